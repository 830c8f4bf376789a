import type { Registration } from '../../api/basics.js';
import type { Environment } from '../../dispatch/environment.js';
import { describeError } from '../../log/describe-error.js';
import type { StoredOutbox } from '../../store/index.js';

/** A sweep reads all of those messages, so sweeps are kept apart. */
const LEAST_INTERVAL = 5000;
const RETRY_AFTER = 60_000;

/**
 * Removes the expired messages of adapters that are no longer configured, which no outbox would ever look at. The
 * others stay until they expire, in case their adapter comes back.
 */
export class OrphanSweeper {
  #timer: Registration | undefined;
  #closed = false;

  constructor(
    private readonly table: StoredOutbox,
    private readonly environment: Environment,
  ) {}

  /** Sweeps now, and again when the next of those messages expires. It never rejects. */
  async sweep(): Promise<void> {
    const { clock, log } = this.environment;
    let next = Number.POSITIVE_INFINITY;
    try {
      for (const label of await this.table.adapters()) {
        if (!this.environment.settings.adapters.some((adapter) => adapter.label === label)) {
          next = Math.min(next, await this.#sweepAdapter(label));
        }
      }
    } catch (error) {
      log.debug(`cannot sweep the outbox: ${describeError(error)}`);
      next = clock.now() + RETRY_AFTER;
    }
    this.#timer?.cancel();
    if (this.#closed || next === Number.POSITIVE_INFINITY) return;
    this.#timer = clock.at(Math.max(next, clock.now() + LEAST_INTERVAL), () => void this.sweep());
  }

  close(): void {
    this.#closed = true;
    this.#timer?.cancel();
  }

  /** Gives the time at which the first of the remaining messages expires. */
  async #sweepAdapter(label: string): Promise<number> {
    const { clock, log } = this.environment;
    const expired: string[] = [];
    let next = Number.POSITIVE_INFINITY;
    for (const { id, body } of await this.table.load(label)) {
      const expires = (body as { expires?: unknown } | null)?.expires;
      if (typeof expires !== 'number') continue;
      if (expires <= clock.now()) expired.push(id);
      else next = Math.min(next, expires);
    }
    await Promise.all(expired.map((id) => this.table.remove(id)));
    if (expired.length > 0) {
      log.warn({ adapter: label, messages: expired.length }, 'messages expired for an adapter that is not configured');
    }
    return next;
  }
}
