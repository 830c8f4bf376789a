import type { Environment } from '../../dispatch/environment.js';
import { describeError } from '../../log/describe-error.js';
import type { StoredOutbox } from '../../store/index.js';
import { EarliestTimer } from '../../time/earliest-timer.js';

/** A sweep reads all of those messages, so sweeps are kept apart. */
const LEAST_INTERVAL = 5000;
const RETRY_AFTER = 60_000;

/**
 * Removes the expired messages of adapters that are no longer configured, which no outbox would ever look at. The
 * others stay until they expire, in case their adapter comes back.
 */
export class OrphanSweeper {
  readonly #timer: EarliestTimer;
  #closed = false;

  constructor(
    private readonly table: StoredOutbox,
    private readonly environment: Environment,
  ) {
    this.#timer = new EarliestTimer(environment.clock, () => void this.sweep());
  }

  /** Sweeps now, and again when the next of those messages expires. It never rejects. */
  async sweep(): Promise<void> {
    const { clock, log, settings } = this.environment;
    try {
      for (const label of await this.table.adapters()) {
        if (!settings.adapters.some((adapter) => adapter.label === label)) await this.#sweepAdapter(label);
      }
    } catch (error) {
      log.debug(`cannot sweep the outbox: ${describeError(error)}`);
      this.#sweepAt(clock.now() + RETRY_AFTER);
    }
  }

  close(): void {
    this.#closed = true;
    this.#timer.clear();
  }

  #sweepAt(date: number): void {
    if (!this.#closed) this.#timer.runBy(Math.max(date, this.environment.clock.now() + LEAST_INTERVAL));
  }

  async #sweepAdapter(adapter: string): Promise<void> {
    const { clock, log } = this.environment;
    const removals: Promise<void>[] = [];
    for (const { id, body } of await this.table.load(adapter)) {
      const expires = (body as { expires?: unknown } | null)?.expires;
      if (typeof expires !== 'number') continue;
      if (expires <= clock.now()) removals.push(this.table.remove(id));
      else this.#sweepAt(expires);
    }
    const messages = (await Promise.all(removals)).length;
    if (messages > 0) log.warn({ adapter, messages }, 'messages expired for an adapter that is not configured');
  }
}
