import type { Pacer } from '../api/adapter.js';
import type { Registration } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';

/** A token bucket for one connection. Protocol traffic that waits for a turn goes before the outbox. */
export class TokenBucket implements Pacer {
  /** When the bucket will be full again, by the monotonic clock. */
  #fullAt = 0;
  #timer: Registration | undefined;
  #burst = 1;
  #every = 0;
  #closed = false;
  #paused = false;
  readonly #urgent: (() => void)[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly refilled: () => void,
  ) {}

  /** Until this is called, and with `every` 0, there is no limit. */
  setRate(burst: number, every: number): void {
    this.#burst = Math.max(1, burst);
    this.#every = every;
  }

  spend(): void {
    this.#fullAt = Math.max(this.#fullAt, this.clock.monotonic()) + this.#every;
  }

  turn(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#closed) return;
      this.#urgent.push(resolve);
      this.#serve();
    });
  }

  setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (!paused && !this.#closed) this.#retryIn(0);
  }

  /** Takes a token for the outbox. After a `false`, `refilled` is called when it is worth trying again. */
  take(): boolean {
    if (this.#urgent.length > 0 || !this.#available()) return false;
    if (this.#every > 0) this.spend();
    return true;
  }

  close(): void {
    this.#closed = true;
    this.#urgent.length = 0;
    this.#timer?.cancel();
  }

  #available(): boolean {
    if (this.#paused) return false;
    if (this.#every === 0) return true;
    const wait = this.#fullAt - (this.#burst - 1) * this.#every - this.clock.monotonic();
    if (wait > 0) this.#retryIn(wait);
    return wait <= 0;
  }

  #retryIn(wait: number): void {
    this.#timer ??= this.clock.after(wait, () => {
      this.#timer = undefined;
      this.#serve();
      this.refilled();
    });
  }

  #serve(): void {
    while (this.#urgent.length > 0 && this.#available()) {
      this.spend();
      this.#urgent.shift()?.();
    }
  }
}
