import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreError } from '../../../api/errors.js';
import { backoff } from '../../../time/backoff.js';
import { takeDaemonLock } from '../advisory-locks.js';
import type { Database, DedicatedConnection, Query } from '../connections.js';
import { checkNotifications } from './delivery-check.js';

export const CHANNEL = 'natterd';
const HEARTBEAT = 1000;
/** The check is repeated, because a pooler's mode can be changed while its clients stay connected. */
const HEARTBEATS_PER_CHECK = 10;

/**
 * Receives notifications on a connection of its own, which also holds the daemon's lock, and reconnects when that
 * fails. Notifications between `lost` and `restored`, and some just before, are missed.
 */
export class NotificationListener extends EventEmitter<{
  notified: [payload: string];
  lost: [StoreError];
  restored: [];
}> {
  /** Why it is not listening. A connection that has gone silent shows here within about 8 s. */
  failure: StoreError | undefined;
  readonly #closing = new AbortController();
  #connection: DedicatedConnection | undefined;

  constructor(
    private readonly database: Database,
    private readonly alone: boolean,
  ) {
    super();
  }

  /** Rejects if the first connection fails. */
  async start(): Promise<void> {
    // The pool's connections change their settings, which a pooler in transaction mode would pass to other clients.
    const { query, destroy } = await this.database.connect({ setup: '' });
    void this.#stayConnected(await this.#listen(query).finally(destroy));
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.destroy();
  }

  /** `other` runs statements on another connection. */
  async #listen(other: Query): Promise<DedicatedConnection> {
    const connection = await this.database.connect({ setup: '' });
    this.#connection = connection;
    await checkNotifications(connection, other, this.database.url);
    await takeDaemonLock(connection.query, this.alone, this.database.url);
    connection.client.on('notification', ({ channel, payload = '' }) => {
      if (channel === CHANNEL) this.emit('notified', payload);
    });
    await connection.query(`LISTEN ${CHANNEL}`);
    return connection;
  }

  /** Each round of the loop lasts as long as one connection. `failures` counts those since the last good one. */
  async #stayConnected(first: DedicatedConnection): Promise<void> {
    const { signal } = this.#closing;
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        if (failures > 0) await sleep(backoff(failures - 1, 100, 1000), undefined, { signal });
        const connection = failures > 0 ? await this.#listen(this.database.query) : first;
        this.failure = undefined;
        if (failures > 0) this.emit('restored');
        failures = 0;
        await Promise.race([
          once(connection.client, 'error').then(([error]) => Promise.reject(error)),
          this.#sendHeartbeats(connection),
        ]);
      } catch (error) {
        this.#connection?.destroy();
        this.failure = this.database.url.explain(error);
        if (failures === 0 && !signal.aborted) this.emit('lost', this.failure);
      }
    }
  }

  async #sendHeartbeats(connection: DedicatedConnection): Promise<never> {
    for (let count = 1; ; count++) {
      await sleep(HEARTBEAT, undefined, { signal: this.#closing.signal });
      if (count % HEARTBEATS_PER_CHECK > 0) await connection.query('SELECT 1');
      else await checkNotifications(connection, this.database.query, this.database.url);
    }
  }
}
