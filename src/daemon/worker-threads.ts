import { setImmediate as nextTick } from 'node:timers/promises';
import type { Registration } from '../api/common-types.js';
import { within } from '../time/deadline.js';
import { PendingWork } from '../time/pending-work.js';

/** The workers of isolated handlers. It is busy while one of them has messages to act on. */
export class WorkerThreads extends PendingWork {
  readonly #enders = new Set<() => Promise<void>>();

  add(end: () => Promise<void>): Registration {
    this.#enders.add(end);
    return { cancel: () => void this.#enders.delete(end) };
  }

  /** Gives the workers some time to act on their last messages, and ends them. */
  async endAll(milliseconds: number): Promise<void> {
    if (this.#enders.size === 0) return;
    await nextTick();
    await within(milliseconds / 2, this.idle());
    await within(milliseconds / 2, Promise.all([...this.#enders].map((end) => end())));
  }
}
