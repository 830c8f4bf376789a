import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreError } from '../../api/errors.js';
import { backoff } from '../../time/backoff.js';
import type { Database, Link, Query } from './database.js';
import { takeDaemonLock } from './locks.js';
import { proveNotifications } from './notification-check.js';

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
  #link: Link | undefined;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    private readonly alone: boolean,
    private readonly events: ListenerEvents,
  ) {}

  get connected(): boolean {
    return this.#link !== undefined;
  }

  /** Rejects if the first connection fails. */
  async start(): Promise<void> {
    // The pool's connections change their settings, which a pooler in transaction mode would pass to other clients.
    const { query, destroy } = await this.database.connect('');
    void this.#keep(await this.#listen(query).finally(destroy));
  }

  close(): void {
    this.#closing.abort();
    this.#link?.destroy();
    this.#link = undefined;
  }

  readonly #pooled: Query = (sql, parameters) => this.database.query(sql, parameters);

  /** `other` runs statements on another connection. */
  async #listen(other: Query): Promise<Link> {
    const link = await this.database.connect('');
    try {
      await proveNotifications(link, other, this.database.address);
      await takeDaemonLock(link.query, this.alone, this.database.address);
      link.client.on('notification', ({ channel, payload }) => {
        if (channel === this.channel) this.events.notified(payload ?? '');
      });
      await link.query(`LISTEN ${this.channel}`);
      this.#closing.signal.throwIfAborted();
    } catch (error) {
      link.destroy();
      throw error;
    }
    this.#link = link;
    this.failure = undefined;
    return link;
  }

  async #keep(first: Link): Promise<void> {
    let link: Link | undefined = first;
    while (link) {
      const error = await Promise.race([once(link.client, 'error').then(([cause]) => cause), this.#beat(link)]);
      link.destroy();
      this.#link = undefined;
      if (this.#closing.signal.aborted) return;
      this.failure = this.database.address.explain(error);
      this.events.lost(this.failure);
      link = await this.#reconnect();
      if (link) this.events.restored();
    }
  }

  /** Gives the error that ends the link. Only a question shows that a quiet link is alive. */
  async #beat(link: Link): Promise<unknown> {
    try {
      for (let beat = 1; ; beat++) {
        await sleep(HEARTBEAT, undefined, { signal: this.#closing.signal });
        await (beat % BEATS_PER_PROOF === 0
          ? proveNotifications(link, this.#pooled, this.database.address)
          : link.query('SELECT 1'));
      }
    } catch (error) {
      return error;
    }
  }

  async #reconnect(): Promise<Link | undefined> {
    const { signal } = this.#closing;
    for (let attempt = 0; !signal.aborted; attempt++) {
      try {
        await sleep(backoff(attempt, FIRST_RETRY, LONGEST_RETRY), undefined, { signal });
        return await this.#listen(this.#pooled);
      } catch (error) {
        this.failure = this.database.address.explain(error);
      }
    }
    return undefined;
  }
}
