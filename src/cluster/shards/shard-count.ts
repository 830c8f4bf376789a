import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { Log } from '../../api/common-types.js';
import type { AdapterSettings } from '../../config/settings.js';
import { describeError } from '../../log/describe-error.js';
import type { Query } from '../../store/postgres/connections.js';
import { backoff } from '../../time/backoff.js';
import { proposeShards, reviseShards } from './queries.js';

const REVIEW_EVERY = 10_000;
const WHOLE = { depth: null, sorted: true, maxArrayLength: null, maxStringLength: null };

/** Asks an adapter how many shards it needs under one version of its config, and proposes that number to the cluster. */
export class ShardCount {
  /** The first proposal has been made, or has failed, in which case the node uses the other nodes' number. */
  proposed = false;
  lastError: string | undefined;
  readonly #configHash: string;
  #failures = 0;
  #retry: NodeJS.Timeout | undefined;
  #reviewed = Number.NEGATIVE_INFINITY;
  #closed = false;

  constructor(
    private readonly settings: AdapterSettings,
    private readonly query: Query,
    private readonly log: Log,
    private readonly changed: () => void,
  ) {
    const { definition, config } = settings;
    const text = definition.shards ? inspect(config, WHOLE) : '';
    this.#configHash = createHash('sha256').update(text).digest('base64');
    void this.#propose();
  }

  /** Asks the platform again, since a shard may have failed for want of more shards. */
  review(): void {
    if (!this.settings.definition.shards || performance.now() - this.#reviewed < REVIEW_EVERY) return;
    this.#reviewed = performance.now();
    this.#askAndWrite(reviseShards).then(this.changed, (error: unknown) => this.log.debug(describeError(error)));
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#retry);
  }

  async #propose(): Promise<void> {
    try {
      await this.#askAndWrite(proposeShards);
      this.lastError = undefined;
    } catch (error) {
      if (this.#closed) return;
      const retryIn = backoff(this.#failures++, 1000, 60_000);
      this.lastError = describeError(error);
      this.log.warn({ retryIn }, `cannot settle how many connections the adapter has: ${this.lastError}`);
      this.#retry = setTimeout(() => void this.#propose(), retryIn);
    }
    this.proposed = true;
    this.changed();
  }

  async #askAndWrite(write: typeof proposeShards): Promise<void> {
    const { label, definition, config } = this.settings;
    const count = definition.shards ? await definition.shards(config) : 1;
    if (!Number.isInteger(count) || count < 1) throw new RangeError(`shards must give 1 or more, not ${count}`);
    if (!this.#closed) await write(this.query, label, count, this.#configHash);
  }
}
