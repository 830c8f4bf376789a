import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreError } from '../../../api/errors.js';
import { backoff } from '../../../time/backoff.js';
import { takeDaemonLock } from '../advisory-locks.js';
import type { Database, DedicatedConnection, Query } from '../connections.js';
import { proveNotifications } from './delivery-check.js';

const HEARTBEAT = 1000;
/** A pooler's mode can be changed while its clients stay connected. */
const BEATS_PER_PROOF = 10;
const FIRST_RETRY = 100;
const LONGEST_RETRY = 1000;

export interface ListenerEvents {
  notified(payload: string): void;
  lost(error: unknown): void;
  /** It listens again. Notifications since `lost`, and some before it, were missed. */
  restored(): void;
}

/** Listens to one channel on a connection of its own, which it checks and replaces. That also holds the daemon's lock. */
export class Listener {
  /** Why it is not listening. */
  failure: StoreError | undefined;
  readonly #closing = new AbortController();
  #connection: DedicatedConnection | undefined;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    private readonly alone: boolean,
    private readonly events: ListenerEvents,
  ) {}

  get connected(): boolean {
    return this.#connection !== undefined;
  }

  /** Rejects if the first connection fails. */
  async start(): Promise<void> {
    // The pool's connections change their settings, which a pooler in transaction mode would pass to other clients.
    const { query, destroy } = await this.database.connect('');
    void this.#keep(await this.#listen(query).finally(destroy));
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.destroy();
    this.#connection = undefined;
  }

  readonly #pooled: Query = (sql, parameters) => this.database.query(sql, parameters);

  /** `other` runs statements on another connection. */
  async #listen(other: Query): Promise<DedicatedConnection> {
    const connection = await this.database.connect('');
    try {
      await proveNotifications(connection, other, this.database.url);
      await takeDaemonLock(connection.query, this.alone, this.database.url);
      connection.client.on('notification', ({ channel, payload }) => {
        if (channel === this.channel) this.events.notified(payload ?? '');
      });
      await connection.query(`LISTEN ${this.channel}`);
      this.#closing.signal.throwIfAborted();
    } catch (error) {
      connection.destroy();
      throw error;
    }
    this.#connection = connection;
    this.failure = undefined;
    return connection;
  }

  async #keep(first: DedicatedConnection): Promise<void> {
    let connection: DedicatedConnection | undefined = first;
    while (connection) {
      const error = await Promise.race([
        once(connection.client, 'error').then(([cause]) => cause),
        this.#beat(connection),
      ]);
      connection.destroy();
      this.#connection = undefined;
      if (this.#closing.signal.aborted) return;
      this.failure = this.database.url.explain(error);
      this.events.lost(this.failure);
      connection = await this.#reconnect();
      if (connection) this.events.restored();
    }
  }

  /** Gives the error that ends the connection. Only a question shows that a quiet connection is alive. */
  async #beat(connection: DedicatedConnection): Promise<unknown> {
    try {
      for (let beat = 1; ; beat++) {
        await sleep(HEARTBEAT, undefined, { signal: this.#closing.signal });
        await (beat % BEATS_PER_PROOF === 0
          ? proveNotifications(connection, this.#pooled, this.database.url)
          : connection.query('SELECT 1'));
      }
    } catch (error) {
      return error;
    }
  }

  async #reconnect(): Promise<DedicatedConnection | undefined> {
    const { signal } = this.#closing;
    for (let attempt = 0; !signal.aborted; attempt++) {
      try {
        await sleep(backoff(attempt, FIRST_RETRY, LONGEST_RETRY), undefined, { signal });
        return await this.#listen(this.#pooled);
      } catch (error) {
        this.failure = this.database.url.explain(error);
      }
    }
    return undefined;
  }
}
