import type { Registration } from '../api/common-types.js';
import type { Clock } from './clock.js';

/** One timer for many deadlines: it runs its callback at the earliest, and is then unset. */
export class EarliestTimer {
  #due = Number.POSITIVE_INFINITY;
  #timer: Registration | undefined;

  /** The deadlines are dates, unless `clock` reads them in another way. */
  constructor(
    private readonly clock: Pick<Clock, 'at'>,
    private readonly run: () => void,
  ) {}

  /** Makes sure that the callback runs no later than `due`. */
  runBy(due: number): void {
    if (due >= this.#due) return;
    this.clear();
    this.#due = due;
    this.#timer = this.clock.at(due, () => {
      this.clear();
      this.run();
    });
  }

  clear(): void {
    this.#timer?.cancel();
    this.#due = Number.POSITIVE_INFINITY;
  }
}
