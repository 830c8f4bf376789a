import type { Log } from '../../api/basics.js';
import { StoreError } from '../../api/errors.js';

export interface StoreHealth {
  readonly ok: boolean;
  readonly error?: string;
}

// Disks and networks mend in real time, so these waits do not use the engine's clock.
const PROBE_EVERY = 1000;
const LOG_EVERY = 60_000;

/** Whether the store works. While it does not, `probe` is tried until it resolves. */
export class HealthMonitor {
  #failure: StoreError | undefined;
  #timer: NodeJS.Timeout | undefined;
  #probing = false;
  #closed = false;
  #loggedAt = Number.NEGATIVE_INFINITY;
  #unlogged = 0;
  #reported = false;

  constructor(
    private readonly log: Log,
    private readonly probe: () => Promise<void>,
  ) {}

  get(): StoreHealth {
    return this.#failure ? { ok: false, error: this.#failure.message } : { ok: true };
  }

  failed(error: unknown): void {
    if (this.#closed || !(error instanceof StoreError)) return;
    if (this.#failure?.code !== 'damaged') this.#failure = error;
    this.#unlogged++;
    if (performance.now() - this.#loggedAt >= LOG_EVERY) {
      this.log.error({ error: error.message, code: error.code, failures: this.#unlogged }, 'store failing');
      this.#loggedAt = performance.now();
      this.#unlogged = 0;
      this.#reported = true;
    }
    // Damage does not heal, however well other pages of the file take writes.
    if (this.#probing || this.#failure.code === 'damaged') return;
    this.#probing = true;
    this.#timer = setTimeout(() => void this.#check(), PROBE_EVERY).unref();
  }

  async #check(): Promise<void> {
    try {
      await this.probe();
    } catch (error) {
      this.#probing = false;
      this.failed(error);
      return;
    }
    this.#probing = false;
    if (this.#closed || this.#failure?.code === 'damaged') return;
    this.#failure = undefined;
    if (this.#reported) this.log.info('store recovered');
    this.#reported = false;
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }
}
