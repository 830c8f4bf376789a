import type { Clock } from '../../time/clock.js';
import { EarliestTimer } from '../../time/earliest-timer.js';
import type { KeyId } from '../backend/interface.js';
import type { StoreQueue } from '../transactions/queue.js';

/** Reads skip expired keys, so deleting them can wait until more have gathered. */
const DELAY = 60_000;
const KEYS_AT_ONCE = 500;

const EXPIRED = 'SELECT owner, space, key FROM natterd.keys WHERE expires <= $1 LIMIT $2';
const NEXT = 'SELECT min(expires) AS expires FROM natterd.keys WHERE expires IS NOT NULL';

/** Deletes expired keys. It has a timer only while some key has a ttl. */
export class ExpirySweeper {
  readonly #dueTimer: EarliestTimer;

  constructor(
    private readonly queue: StoreQueue,
    private readonly clock: Clock,
  ) {
    this.#dueTimer = new EarliestTimer(clock, () => void this.#sweep());
  }

  /** Plans a sweep for the stored key that expires first. */
  async plan(): Promise<void> {
    const [next] = await this.queue.select<{ expires: number | null }>(NEXT);
    this.expect(next?.expires ?? null);
  }

  /** Plans a sweep for a key that expires then, unless an earlier one is planned. */
  expect(expires: number | null): void {
    if (expires !== null && !this.queue.closed) this.#dueTimer.runBy(Math.max(expires, this.clock.now()) + DELAY);
  }

  stop(): void {
    this.#dueTimer.clear();
  }

  async #sweep(): Promise<void> {
    const now = Math.floor(this.clock.now());
    try {
      for (;;) {
        const ids = await this.queue.select<KeyId>(EXPIRED, now, KEYS_AT_ONCE);
        if (ids.length === 0) break;
        await this.queue.write({ keys: ids }, ({ keys }) => {
          // A key may have been written again since the SELECT.
          for (const id of ids) if ((keys.get(id)?.expires ?? Number.POSITIVE_INFINITY) <= now) keys.delete(id);
        });
      }
      await this.plan();
    } catch {
      // The queue has reported the failure.
      this.expect(now);
    }
  }
}
