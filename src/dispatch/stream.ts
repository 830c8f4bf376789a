import type { Content } from '../packet/index.js';
import type { ChatEvent } from './chat-event.js';
import type { HandlerCall } from './handler-call.js';
import type { Replies } from './replies.js';

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/**
 * Sends each item of an async iterable as a reply. The time-out applies to each item. The next is asked for once the
 * one before is delivered or stored, and after other traffic has had a turn, so an endless one starves nobody.
 */
export function relayStream(
  stream: AsyncIterable<unknown>,
  run: HandlerCall,
  replies: Replies,
  event: ChatEvent,
  ended: (failure?: { error: unknown }) => void,
): void {
  let iterator: AsyncIterator<unknown> | undefined;
  const step = async (): Promise<boolean> => {
    iterator ??= stream[Symbol.asyncIterator]();
    const { done, value } = await iterator.next();
    if (done || iterator === undefined || run.instance.state === 'unloaded') return false;
    if (value !== null && value !== undefined) {
      await new Promise<unknown>((resolve, failed) => {
        replies.send(event, run.instance.name, value as Content, undefined, {
          delivered: resolve,
          stored: () => resolve(true),
          failed,
        });
      });
    }
    await new Promise(setImmediate);
    return !event.muted;
  };
  const end = (failure?: { error: unknown }): void => {
    const abandoned = iterator;
    iterator = undefined;
    run.invoke(async () => abandoned?.return?.(), undefined).catch(() => {});
    ended(failure);
  };
  const pull = (): void =>
    run.watch(
      run.invoke(step, undefined),
      (more) => (more ? pull() : end()),
      (error) => end({ error }),
    );
  pull();
}
