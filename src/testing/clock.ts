import { AsyncResource } from 'node:async_hooks';
import type { Registration } from '../api/basics.js';
import type { Clock } from '../time/clock.js';

interface Timer {
  readonly due: number;
  readonly serial: number;
  readonly run: () => void;
}

/** A clock that moves only when told to. */
export class FakeClock implements Clock {
  #now: number;
  /** Latest first, so that the next one is at the end. Timers that are due together run in the order they were set. */
  readonly #timers: Timer[] = [];
  #serial = 0;

  constructor(now: number) {
    this.#now = now;
  }

  readonly now = (): number => this.#now;

  readonly after = (milliseconds: number, run: () => void): Registration => {
    // A real timer also runs in the context that set it, which is how a stray error finds its handler.
    const timer = { due: this.#now + Math.max(0, milliseconds), serial: this.#serial++, run: AsyncResource.bind(run) };
    this.#timers.splice(this.#placeOf(timer), 0, timer);
    return {
      cancel: () => {
        const index = this.#placeOf(timer);
        if (this.#timers[index] === timer) this.#timers.splice(index, 1);
      },
    };
  };

  /** Runs the next timer that is due by `until`, at its own time. If there is none, moves to `until` and says so. */
  step(until: number): boolean {
    const timer = this.#timers.at(-1);
    if (!timer || timer.due > until) {
      this.#now = Math.max(this.#now, until);
      return false;
    }
    this.#timers.pop();
    this.#now = Math.max(this.#now, timer.due);
    timer.run();
    return true;
  }

  /** Moves on without running anything, like time that passes while the process is down. */
  skip(milliseconds: number): void {
    this.#now += milliseconds;
  }

  /** Where a timer is, or belongs. */
  #placeOf({ due, serial }: Timer): number {
    let [low, high] = [0, this.#timers.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const other = this.#timers[middle] as Timer;
      if (other.due > due || (other.due === due && other.serial > serial)) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
