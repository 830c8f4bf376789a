import { NEXT } from '../../api/handler.js';
import { isThenable } from '../../dispatch/handler-call.js';
import { describeError } from '../../log/describe-error.js';
import { decode, encode } from '../serialize.js';
import { createHandle } from './memory-limit.js';
import { type CallHandle, callbacks, current, decline, post, serveStream } from './rpc.js';

/** What was thrown, in a form that can be sent to the main thread. */
export function serializableError(error: unknown): unknown {
  return error instanceof Error ? error : describeError(error);
}

function finish({ id }: CallHandle, failed: boolean, result: unknown): void {
  if (result === NEXT) {
    decline(id, 'passed');
    return;
  }
  let value: unknown;
  try {
    value = encode(failed ? serializableError(result) : result, serveStream);
  } catch (error) {
    post({ type: 'settle', id, failed: true, value: describeError(failed ? result : error) });
    return;
  }
  post({ type: 'settle', id, failed, value });
}

/** Like `then`, but a value that is not a promise is passed on at once. */
export function andThen<T>(result: unknown, next: (value: unknown) => T): T | Promise<T> {
  return isThenable(result) ? Promise.resolve(result).then(next) : next(result);
}

/** Runs a callback and reports its outcome. One that was cancelled while the call was on its way declines. */
export function invoke(id: number, callbackId: number, encoded: unknown): void {
  const callback = callbacks.get(callbackId);
  if (callback === undefined || callback.declines?.(encoded as never)) {
    decline(id, 'untouched');
    return;
  }
  const handle = createHandle(id);
  const failed = (error: unknown): void => finish(handle, true, error);
  try {
    const result = current.run(handle, () => callback.run(decode(encoded) as never, handle));
    andThen(result, (value) => finish(handle, false, value))?.catch(failed);
  } catch (error) {
    failed(error);
  }
}
