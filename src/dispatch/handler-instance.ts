import type { Log } from '../api/common-types.js';
import { DeliveryError } from '../api/errors.js';
import type { Store } from '../api/store.js';
import { describeError } from '../log/describe-error.js';
import { type Place, type PlaceLists, runsIn } from '../roles/places.js';

/** Kept by name, so the counts outlast a reload. */
export interface HandlerCounts {
  calls: number;
  errors: number;
  lastError: string | undefined;
}

/** One loaded version of a handler, as the chain knows it. */
export interface HandlerInstance extends PlaceLists {
  readonly name: string;
  /** Its position in the chain. */
  rank: number;
  /** `staged` while it is being set up beside the version that it will replace. */
  state: 'staged' | 'active' | 'unloaded';
  readonly log: Log;
  readonly counts: HandlerCounts;
  /** Aborts when it is unloaded. */
  readonly signal: AbortSignal;
  storeIn(space: string): Store;
  /** Why it may not act, if it has been unloaded and `call` is not one of its own that is still under way. */
  refusal(call?: { readonly instance: HandlerInstance; readonly underWay: boolean }): DeliveryError | undefined;
}

export function serves(instance: HandlerInstance, place: Place): boolean {
  return instance.state === 'active' && runsIn(instance, place);
}

/** Logs and counts a handler's failure. Logging it within its `call` tells the dashboard which event it is about. */
export function blame(
  instance: HandlerInstance,
  what: string,
  error: unknown,
  call?: { invoke(code: () => void): void },
): void {
  // A stop or an unload is no fault of the handler's, and a message that it cost has been logged.
  const cause = error instanceof Error && error.name === 'AbortError' ? error.cause : error;
  if (cause instanceof DeliveryError && (cause.code === 'stopped' || cause.code === 'aborted')) return;
  instance.counts.errors++;
  instance.counts.lastError = `${what}: ${describeError(error)}`;
  const fields = { during: what, err: error instanceof Error ? error : undefined };
  const log = (): void => instance.log.error(fields, `${what} failed: ${describeError(error)}`);
  if (call) call.invoke(log);
  else log();
}
