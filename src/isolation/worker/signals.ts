import { setMaxListeners } from 'node:events';
import { UNLOAD_CALLBACK } from '../protocol.js';
import { type CallHandle, call, callbacks, callSync } from './rpc.js';

/** Gives `bot.signal`. */
export const unloaded = new AbortController();
setMaxListeners(0, unloaded.signal);
callbacks.set(UNLOAD_CALLBACK, { run: (reason: Error) => unloaded.abort(reason) });

/** A signal that follows the one of the main thread's call. */
export function signalOf(handle: CallHandle): AbortSignal {
  const controller = new AbortController();
  const follow = (reason: unknown): void => {
    if (reason !== undefined) controller.abort(reason);
  };
  follow(callSync('abortReason', [], handle));
  void call('whenAborted', [], handle).then(follow);
  return controller.signal;
}
