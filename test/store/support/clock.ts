import { setImmediate as nextTick } from 'node:timers/promises';
import { FakeClock } from '../../../src/testing/clock.js';
import type { Clock } from '../../../src/time/clock.js';

/** A fake clock that counts its timers. */
export class TestClock implements Clock {
  readonly #clock: FakeClock;
  readonly #live = new Set<object>();
  fired = 0;

  constructor(start = '2025-01-01T00:00:00Z') {
    this.#clock = new FakeClock(Date.parse(start));
  }

  get timers(): number {
    return this.#live.size;
  }

  now(): number {
    return this.#clock.now();
  }

  monotonic(): number {
    return this.#clock.monotonic();
  }

  stepWall(milliseconds: number): void {
    this.#clock.stepWall(milliseconds);
  }

  after(milliseconds: number, run: () => void) {
    return this.#count(this.#clock.after, milliseconds, run);
  }

  at(date: number, run: () => void) {
    return this.#count(this.#clock.at, date, run);
  }

  #count(set: Clock['after'], time: number, run: () => void) {
    const timer = set(time, () => {
      this.#live.delete(timer);
      this.fired++;
      run();
    });
    this.#live.add(timer);
    return { cancel: () => void (this.#live.delete(timer) && timer.cancel()) };
  }

  skip(milliseconds: number): void {
    this.#clock.skip(milliseconds);
  }

  /** Runs each timer at its own time, and lets `busy` finish what the timer started. */
  async advance(milliseconds: number, busy?: { idle(): Promise<void> }): Promise<void> {
    const until = this.now() + milliseconds;
    do {
      await busy?.idle();
      await nextTick();
      await busy?.idle();
    } while (this.#clock.step(until));
  }
}
