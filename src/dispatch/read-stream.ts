import { setImmediate as nextTick } from 'node:timers/promises';
import { DeliveryError } from '../api/errors.js';
import { MessagePacket, markdown } from '../packet/index.js';
import type { TextStream } from '../packet/stream.js';
import type { Environment } from './environment.js';
import { HandlerCall } from './handler-call.js';

/** A source that never waits must still let other traffic through. */
const TEXTS_PER_TICK = 100;

/**
 * Gives a stream's texts as part of the call that sent it. A command's own time-out holds for all of them together,
 * and otherwise `handlerTimeout` holds for each. It throws when the handler is unloaded.
 */
export async function* readStream(
  stream: TextStream,
  call: HandlerCall | undefined,
  environment: Environment,
): AsyncGenerator<string> {
  const invoke = <T>(code: () => T): T => (call ? call.invoke(code) : code());
  const iterator = invoke(() => stream.take()[Symbol.asyncIterator]());
  // A stream that the handler returned uses the call's time-out. One that it sent by itself needs its own, since the
  // call may have ended, or be timing something else.
  const timer = call && (call.underWay || call.ended ? new HandlerCall(call.instance, environment) : call);
  const unloaded = call?.instance.signal;
  let interrupt = (): void => {};
  const onUnload = (): void => interrupt();
  const next = (): Promise<IteratorResult<string>> =>
    new Promise((resolve, reject) => {
      interrupt = () => reject(new DeliveryError('aborted', 'its handler was unloaded before the stream ended'));
      if (unloaded?.aborted) interrupt();
      else invoke(async () => iterator.next()).then(resolve, reject);
    });
  unloaded?.addEventListener('abort', onUnload);
  if (timer !== call) timer?.signal.addEventListener('abort', () => call?.abort(timer.signal.reason));
  try {
    for (let count = 1, left = call?.timeout; ; count++) {
      const began = environment.clock.monotonic();
      const { done, value } = await (timer ? timer.wait(next(), left) : next());
      if (done) return;
      if (left !== undefined) left = Math.max(0, Math.round(left - (environment.clock.monotonic() - began)));
      // The libraries of language models give nothing for a part that has no text.
      if (typeof value === 'string') yield value;
      else if (value !== undefined && value !== null)
        throw new TypeError(`a stream gives strings, but this gave a value of type ${typeof value}`);
      if (count % TEXTS_PER_TICK === 0) await environment.activity.track(nextTick());
    }
  } finally {
    unloaded?.removeEventListener('abort', onUnload);
    invoke(async () => iterator.return?.()).catch(() => {});
  }
}

/** A stream as one packet, of at most `limits.messageLength`. */
export async function collectStream(
  stream: TextStream,
  call: HandlerCall | undefined,
  environment: Environment,
): Promise<MessagePacket> {
  const { messageLength } = environment.settings.limits;
  let text = '';
  for await (const part of readStream(stream, call, environment)) {
    text += part;
    if (text.length >= messageLength) break;
  }
  const masked = environment.secrets.mask(text).slice(0, messageLength);
  return stream.markdown ? markdown(masked) : new MessagePacket(masked);
}
