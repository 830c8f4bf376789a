import { AsyncResource } from 'node:async_hooks';
import type { Registration } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';

interface Timer {
  /** On the wall clock. */
  due: number;
  /** It waits for a date, and not for a delay. */
  readonly dated: boolean;
  readonly serial: number;
  readonly run: () => void;
}

/** A clock that moves only when told to. */
export class FakeClock implements Clock {
  #now: number;
  /** The date at which the monotonic clock read 0. */
  #origin: number;
  /** Latest first, so that the next one is at the end. Timers that are due together run in the order they were set. */
  readonly #timers: Timer[] = [];
  #serial = 0;

  constructor(now: number) {
    this.#now = now;
    this.#origin = now;
  }

  readonly now = (): number => this.#now;

  readonly monotonic = (): number => this.#now - this.#origin;

  readonly after = (milliseconds: number, run: () => void): Registration =>
    this.#set(this.#now + Math.max(0, milliseconds), false, run);

  readonly at = (date: number, run: () => void): Registration => this.#set(date, true, run);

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

  /** Sets the wall clock forward or back while no time passes, as NTP or an operator does. */
  stepWall(milliseconds: number): void {
    this.#now += milliseconds;
    this.#origin += milliseconds;
    for (const timer of this.#timers) if (!timer.dated) timer.due += milliseconds;
    this.#timers.sort((one, other) => other.due - one.due || other.serial - one.serial);
  }

  #set(due: number, dated: boolean, run: () => void): Registration {
    // A real timer also runs in the context that set it, which is how a stray error finds its handler.
    const context = new AsyncResource('FakeTimer');
    const timer = { due, dated, serial: this.#serial++, run: () => context.runInAsyncScope(run) };
    this.#timers.splice(this.#placeOf(timer), 0, timer);
    return {
      cancel: () => {
        const index = this.#placeOf(timer);
        if (this.#timers[index] === timer) this.#timers.splice(index, 1);
      },
    };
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
