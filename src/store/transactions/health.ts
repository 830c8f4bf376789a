import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../api/common-types.js';
import { StoreError } from '../../api/errors.js';

export interface StoreHealth {
  readonly ok: boolean;
  readonly error?: string;
}

// Disks and networks recover in real time, so these waits do not use the engine's clock.
const PROBE_EVERY = 1000;
const LOG_EVERY = 60_000;

/** Tracks whether the store works. While it does not, `probe` is tried until it resolves. */
export class HealthMonitor {
  #failure: StoreError | undefined;
  #closed = false;
  #loggedAt = Number.NEGATIVE_INFINITY;
  #unlogged = 0;

  constructor(
    private readonly log: Log,
    private readonly probe: () => Promise<void>,
  ) {}

  get(): StoreHealth {
    return this.#failure ? { ok: false, error: this.#failure.message } : { ok: true };
  }

  failed(error: unknown): void {
    if (this.#closed || !(error instanceof StoreError)) return;
    if (this.#failure === undefined) void this.#awaitRecovery();
    if (this.#failure?.code !== 'damaged') this.#failure = error;
    this.#unlogged++;
    if (performance.now() - this.#loggedAt < LOG_EVERY) return;
    this.log.error({ error: error.message, code: error.code, failures: this.#unlogged }, 'store failing');
    this.#loggedAt = performance.now();
    this.#unlogged = 0;
  }

  close(): void {
    this.#closed = true;
  }

  async #awaitRecovery(): Promise<void> {
    const failedAt = performance.now();
    // Damage does not heal, however well other pages of the file take writes.
    const hopeless = (): boolean => this.#closed || this.#failure?.code === 'damaged';
    do {
      await sleep(PROBE_EVERY, undefined, { ref: false });
      if (hopeless()) return;
      try {
        await this.probe();
        if (!hopeless()) this.#failure = undefined;
      } catch (error) {
        this.failed(error);
      }
    } while (this.#failure);
    if (this.#loggedAt >= failedAt) this.log.info('store recovered');
  }
}
