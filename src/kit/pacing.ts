import type { AdapterContext } from '../api/adapter.js';
import type { Duration } from '../api/common-types.js';
import { toMilliseconds } from '../time/duration.js';
import { Expiring } from '../time/expiring.js';

/** A burst, then one message for each `every`. */
export interface Rate {
  readonly burst: number;
  readonly every: Duration;
}

/**
 * A token bucket for each place, on a platform that limits places one by one. `context.pace` limits the whole link.
 *
 * @example
 * const pacer = new PlacePacer(context, () => ({ burst: 1, every: '1s' }));
 * return { ready: (target) => pacer.ready(target), send: (message) => pacer.send(message.target, () => post(message)) };
 */
export class PlacePacer {
  /** `until` is when the bucket is full again, and `next` when it has a token. */
  readonly #buckets = new Expiring<{ until: number; next: number }>();
  #wake: { at: number; timer: NodeJS.Timeout } | undefined;

  /** `rateOf` gives `false` for a place without a known limit, which only `pause` holds back. */
  constructor(
    private readonly context: Pick<AdapterContext, 'wake' | 'signal'>,
    private readonly rateOf: (target: string) => Rate | false = () => false,
  ) {
    context.signal.addEventListener('abort', () => clearTimeout(this.#wake?.timer));
  }

  /** For `Connection.ready`. After a `false` it wakes the outbox in time. */
  ready(target: string): boolean {
    const now = performance.now();
    const next = this.#buckets.get(target, now)?.next ?? now;
    if (next <= now) return true;
    if (!this.context.signal.aborted && (this.#wake === undefined || next < this.#wake.at)) {
      clearTimeout(this.#wake?.timer);
      const wake = (): void => {
        this.#wake = undefined;
        this.context.wake();
      };
      this.#wake = { at: next, timer: setTimeout(wake, Math.min(Math.ceil(next - now), 2 ** 31 - 1)) };
    }
    return false;
  }

  /** Counts one message. */
  spend(target: string): void {
    const rate = this.rateOf(target);
    if (rate === false) return;
    const [now, every] = [performance.now(), toMilliseconds(rate.every)];
    const bucket = this.#buckets.get(target, now);
    const until = (bucket?.until ?? now) + every;
    this.#buckets.set(target, { until, next: Math.max(bucket?.next ?? 0, until - (rate.burst - 1) * every) }, now);
  }

  /** Holds a place back, as the platform has asked. */
  pause(target: string, duration: Duration): void {
    const now = performance.now();
    const bucket = this.#buckets.get(target, now);
    const next = Math.max(now + toMilliseconds(duration), bucket?.next ?? 0);
    this.#buckets.set(target, { until: Math.max(next, bucket?.until ?? 0), next }, now);
  }

  /** Counts and sends one message. An error with `retryAfter`, such as an `HttpError`, pauses the place that long. */
  async send<Result>(target: string, send: () => Promise<Result>): Promise<Result> {
    this.spend(target);
    try {
      return await send();
    } catch (error) {
      const retryAfter = (error as { retryAfter?: unknown } | undefined)?.retryAfter;
      if (typeof retryAfter === 'number') this.pause(target, retryAfter);
      throw error;
    }
  }
}
