import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from 'natterd';
import type { Context } from '../config.js';

/** The budget's state, as it is stored. Both are wall times. */
export interface IdentifyHistory {
  /** When the token bucket will be full again. */
  paidUntil: number;
  /** The last identify in each of Discord's concurrency buckets. */
  lanes: Record<number, number>;
}

/** What Discord tells about its own limit. */
export interface SessionLimit {
  total: number;
  remaining: number;
  max_concurrency: number;
}

const KEY = 'identifies';
/** Each concurrency bucket takes one identify in 5 s. */
const SPACING = 5100;

/** The history outlives the process, so it holds wall times. If the clock has stepped back, they move back with it. */
function alignedTo(now: number, history: IdentifyHistory): IdentifyHistory {
  const step = Math.max(...Object.values(history.lanes)) - now;
  if (step <= 0) return history;
  const lanes = Object.entries(history.lanes).map(([bucket, time]) => [bucket, time - step]);
  return { paidUntil: history.paidUntil - step, lanes: Object.fromEntries(lanes) };
}

/**
 * Spaces out new sessions. The history is in the store, so it holds across restarts and for all nodes of a cluster; the
 * copy in `retained` serves while the store fails.
 */
export class IdentifyBudget {
  #identified = false;

  constructor(
    private readonly context: Context,
    private readonly retained: { identifies: IdentifyHistory },
    private readonly shards: number,
    private readonly limit: SessionLimit,
  ) {}

  /** Resolves when the budget has room, without using it: a connection that fails first costs nothing. */
  async available(signal: AbortSignal): Promise<void> {
    const { config, store, log } = this.context;
    const history = (await store.get<IdentifyHistory>(KEY).catch(() => undefined)) ?? this.retained.identifies;
    // Discord's own count covers a store that is wiped by each restart.
    const overused = !this.#identified && this.limit.remaining < this.limit.total / 2;
    const now = Date.now();
    const wait = Math.max(
      this.#timeUntilAllowed(alignedTo(now, history), now),
      overused ? config.identifyLimit.every : 0,
    );
    if (wait <= 0) return;
    log.warn(
      { wait },
      `too many new Discord sessions of late, so the next waits ${formatDuration(wait)}: look for a restart loop`,
    );
    await sleep(wait, undefined, { signal });
  }

  /** Resolves when a shard may identify, and counts it. */
  async take(shard: number, signal: AbortSignal): Promise<void> {
    const { config, store } = this.context;
    const bucket = shard % Math.max(1, this.limit.max_concurrency);
    // A lone shard's first identify goes at once. If it is too soon, Discord only asks for another.
    const spaced = this.shards > 1 || this.#identified;
    for (;;) {
      let wait = 0;
      const spend = (last = this.retained.identifies): IdentifyHistory => {
        const now = Date.now();
        const history = alignedTo(now, last);
        const bucketWait = spaced ? Math.min(SPACING, (history.lanes[bucket] ?? 0) + SPACING - now) : 0;
        wait = Math.max(this.#timeUntilAllowed(history, now), bucketWait);
        if (wait > 0) return history;
        const paidUntil = Math.max(history.paidUntil, now) + config.identifyLimit.every;
        return { paidUntil, lanes: { ...history.lanes, [bucket]: now } };
      };
      const stored = await store.update<IdentifyHistory>(KEY, spend).catch(() => undefined);
      this.retained.identifies = stored ?? spend();
      if (wait <= 0) break;
      await sleep(wait, undefined, { signal });
    }
    this.#identified = true;
    signal.throwIfAborted();
  }

  /** How long until one more session is earned. Every shard can always start once. */
  #timeUntilAllowed({ paidUntil }: IdentifyHistory, now: number): number {
    const { burst, every } = this.context.config.identifyLimit;
    return paidUntil - now - (burst + this.shards - 2) * every;
  }
}
