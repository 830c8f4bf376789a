import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoff } from '../../time/backoff.js';
import type { Database, Link } from './database.js';

const HEARTBEAT = 1000;
const FIRST_RETRY = 100;
const LONGEST_RETRY = 1000;

export interface ListenerEvents {
  notified(payload: string): void;
  lost(error: unknown): void;
  /** It listens again. Notifications since `lost`, and some before it, were missed. */
  restored(): void;
}

/** Listens to one channel on a connection of its own, which it checks and replaces. */
export class Listener {
  readonly #closing = new AbortController();
  #link: Link | undefined;

  constructor(
    private readonly database: Database,
    private readonly channel: string,
    private readonly events: ListenerEvents,
  ) {}

  get connected(): boolean {
    return this.#link !== undefined;
  }

  /** Rejects if the first connection fails. */
  async start(): Promise<void> {
    void this.#keep(await this.#listen());
  }

  close(): void {
    this.#closing.abort();
    this.#link?.destroy();
    this.#link = undefined;
  }

  async #listen(): Promise<Link> {
    const link = await this.database.connect();
    try {
      link.client.on('notification', ({ payload }) => this.events.notified(payload ?? ''));
      await link.query(`LISTEN ${this.channel}`);
      this.#closing.signal.throwIfAborted();
    } catch (error) {
      link.destroy();
      throw error;
    }
    this.#link = link;
    return link;
  }

  async #keep(first: Link): Promise<void> {
    let link: Link | undefined = first;
    while (link) {
      const error = await Promise.race([once(link.client, 'error').then(([cause]) => cause), this.#beat(link)]);
      link.destroy();
      this.#link = undefined;
      if (this.#closing.signal.aborted) return;
      this.events.lost(this.database.address.explain(error));
      link = await this.#reconnect();
      if (link) this.events.restored();
    }
  }

  /** Gives the error that ends the link. Only a question shows that a quiet link is alive. */
  async #beat(link: Link): Promise<unknown> {
    try {
      for (;;) {
        await sleep(HEARTBEAT, undefined, { signal: this.#closing.signal });
        await link.query('SELECT 1');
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
        return await this.#listen();
      } catch {
        // The loss has been reported once.
      }
    }
    return undefined;
  }
}
