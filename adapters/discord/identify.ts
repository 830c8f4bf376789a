import { setTimeout as sleep } from 'node:timers/promises';
import { formatDuration } from 'natterd';
import type { Context } from './config.js';

/** A token bucket, as the time by which all sessions so far are paid for, and each lane's last identify. */
export interface Ledger {
  paidUntil: number;
  lanes: Record<number, number>;
}

/** What Discord tells about its own limit. */
export interface SessionLimit {
  total: number;
  remaining: number;
  max_concurrency: number;
}

const KEY = 'identifies';
/** Each lane takes one identify in 5 s. */
const SPACING = 5100;

/** The ledger outlives the process, so it holds wall times. If the clock has stepped back, they move back with it. */
function alignedTo(now: number, ledger: Ledger): Ledger {
  const step = Math.max(...Object.values(ledger.lanes)) - now;
  if (step <= 0) return ledger;
  const lanes = Object.entries(ledger.lanes).map(([lane, time]) => [lane, time - step]);
  return { paidUntil: ledger.paidUntil - step, lanes: Object.fromEntries(lanes) };
}

/**
 * Spaces out new sessions. The ledger is in the store, so it holds across restarts and for all nodes of a cluster; the
 * copy in `memory` serves while the store fails.
 */
export class IdentifyBudget {
  #identified = false;

  constructor(
    private readonly context: Context,
    private readonly memory: { ledger: Ledger },
    private readonly shards: number,
    private readonly limit: SessionLimit,
  ) {}

  /** Resolves when the budget has room, without using it: a connection that fails first costs nothing. */
  async available(signal: AbortSignal): Promise<void> {
    const { config, store, log } = this.context;
    const ledger = (await store.get<Ledger>(KEY).catch(() => undefined)) ?? this.memory.ledger;
    // Discord's own count covers a store that is wiped by each restart.
    const overused = !this.#identified && this.limit.remaining < this.limit.total / 2;
    const now = Date.now();
    const wait = Math.max(this.#debt(alignedTo(now, ledger), now), overused ? config.identifyLimit.every : 0);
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
    const lane = shard % Math.max(1, this.limit.max_concurrency);
    // A lone shard's first identify goes at once. If it is too soon, Discord only asks for another.
    const spaced = this.shards > 1 || this.#identified;
    for (;;) {
      let wait = 0;
      const spend = (last = this.memory.ledger): Ledger => {
        const now = Date.now();
        const ledger = alignedTo(now, last);
        const laneWait = spaced ? Math.min(SPACING, (ledger.lanes[lane] ?? 0) + SPACING - now) : 0;
        wait = Math.max(this.#debt(ledger, now), laneWait);
        if (wait > 0) return ledger;
        const paidUntil = Math.max(ledger.paidUntil, now) + config.identifyLimit.every;
        return { paidUntil, lanes: { ...ledger.lanes, [lane]: now } };
      };
      const stored = await store.update<Ledger>(KEY, spend).catch(() => undefined);
      this.memory.ledger = stored ?? spend();
      if (wait <= 0) break;
      await sleep(wait, undefined, { signal });
    }
    this.#identified = true;
    signal.throwIfAborted();
  }

  /** How long until one more session is earned. Every shard can always start once. */
  #debt({ paidUntil }: Ledger, now: number): number {
    const { burst, every } = this.context.config.identifyLimit;
    return paidUntil - now - (burst + this.shards - 2) * every;
  }
}
