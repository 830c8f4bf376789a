import type { Log } from '../api/basics.js';
import { DeliveryError } from '../api/errors.js';
import type { Store } from '../api/store.js';
import { covers, type Place } from '../roles/places.js';

/** Kept by name, so the counts outlast a reload. */
export interface HandlerCounts {
  calls: number;
  errors: number;
  lastError: string | undefined;
}

/** One loaded version of a handler, as the chain knows it. */
export interface Owner {
  readonly name: string;
  /** Its position in the chain. */
  rank: number;
  /** `staged` while it is being set up beside the version that it will replace. */
  state: 'staged' | 'active' | 'unloaded';
  readonly only: readonly string[] | undefined;
  readonly log: Log;
  readonly counts: HandlerCounts;
  storeIn(space: string): Store;
  /** Why it may not act, if it has been unloaded and `call` is not one of its own that is still under way. */
  refusal(call?: { readonly owner: Owner; readonly underWay: boolean }): DeliveryError | undefined;
}

export function serves(owner: Owner, place: Place): boolean {
  return owner.state === 'active' && (owner.only === undefined || covers(owner.only, place));
}

/** The text of anything that was thrown, even of a value that refuses to become a string. */
export function describeError(error: unknown): string {
  try {
    return error instanceof Error ? error.message || error.name : String(error);
  } catch {
    return 'an error without a text';
  }
}

/** Logs and counts a handler's failure. */
export function blame(owner: Owner, what: string, error: unknown): void {
  // A stop or an unload is no fault of the handler's, and a message that it cost has been logged.
  if (error instanceof DeliveryError && (error.code === 'stopped' || error.code === 'aborted')) return;
  owner.counts.errors++;
  owner.counts.lastError = `${what}: ${describeError(error)}`;
  owner.log.error(error instanceof Error ? { err: error } : {}, `${what} failed: ${describeError(error)}`);
}
