import type { Registration } from '../api/basics.js';
import type { Clock } from './clock.js';

/** One timer for many dates: it rings at the earliest, and is then unset. */
export class EarliestTimer {
  #due = Number.POSITIVE_INFINITY;
  #timer: Registration | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  /** Makes sure that it rings no later than `due`. */
  runBy(due: number): void {
    if (due >= this.#due) return;
    this.clear();
    this.#due = due;
    this.#timer = this.clock.at(due, () => {
      this.clear();
      this.ring();
    });
  }

  clear(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#due = Number.POSITIVE_INFINITY;
  }
}
