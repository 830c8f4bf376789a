import type { Json, Log } from '../../api/basics.js';
import type { DeliveryError } from '../../api/errors.js';
import { describeError } from '../../log/describe-error.js';
import { Activity } from '../../time/activity.js';
import type { Clock } from '../../time/clock.js';
import { within } from '../../time/deadline.js';
import { fromStored, type OutboxMessage, toStored } from './message.js';

/** The part of the store that holds waiting messages. */
export interface OutboxTable {
  save(row: { id: string; adapter: string; body: Json }): Promise<unknown>;
  remove(id: string): Promise<unknown>;
  load(adapter: string): Promise<readonly { id: string; body: Json }[]>;
}

/** Keeps an outbox's waiting messages through a crash. */
export interface Keeping {
  load(): Promise<OutboxMessage[]>;
  save(message: OutboxMessage): void;
  saveIfUnconfirmed(message: OutboxMessage): void;
  /** A settled message leaves the store. */
  forget(message: OutboxMessage, error?: DeliveryError): void;
  /** Makes a last try at the failed writes, and waits a little for all writes. */
  close(): Promise<void>;
}

/** How long a sent message may go unconfirmed before it is stored: all that a crash can lose. */
export const UNCONFIRMED_WINDOW = 100;
/** How long an adapter that stops waits for the store to take its messages. */
export const LAST_WRITES = 800;
const RETRY_AFTER = 5000;

/** Keeps the store's copy of one outbox in step. If the store fails, messages go on from memory. */
export class Keeper implements Keeping {
  /** Messages whose row is not as it should be, after a failed write. */
  readonly #behind = new Set<OutboxMessage>();
  #retry: { cancel(): void } | undefined;
  readonly #writes = new Activity();
  #closed = false;

  constructor(
    private readonly label: string,
    private readonly table: OutboxTable,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly activity: Activity,
  ) {}

  async load(): Promise<OutboxMessage[]> {
    const messages: OutboxMessage[] = [];
    for (const { id, body } of await this.table.load(this.label)) {
      try {
        messages.push(fromStored(id, body));
      } catch (error) {
        this.log.error({ id }, `an outbox entry cannot be read, and stays in the store: ${describeError(error)}`);
      }
    }
    return messages;
  }

  saveIfUnconfirmed(message: OutboxMessage): void {
    message.storeTimer = this.clock.after(UNCONFIRMED_WINDOW, () => this.save(message));
  }

  save(message: OutboxMessage): void {
    message.storeTimer?.cancel();
    message.stored = true;
    this.#write(message);
  }

  forget(message: OutboxMessage): void {
    message.storeTimer?.cancel();
    if (message.stored) this.#write(message);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#catchUp();
    await within(LAST_WRITES, this.#writes.idle());
  }

  #catchUp(): void {
    this.#retry?.cancel();
    this.#retry = undefined;
    const messages = [...this.#behind];
    this.#behind.clear();
    for (const message of messages) this.#write(message);
  }

  async #write(message: OutboxMessage): Promise<void> {
    this.activity.begin();
    this.#writes.begin();
    try {
      if (message.settled) await this.table.remove(message.id);
      else {
        await this.table.save({ id: message.id, adapter: this.label, body: toStored(message) });
        message.durable = true;
        message.waiter?.stored?.();
      }
    } catch (error) {
      if (this.#behind.size === 0)
        this.log.error(`the outbox cannot write to the store, so a crash would lose messages: ${describeError(error)}`);
      this.#behind.add(message);
      if (!this.#closed) this.#retry ??= this.clock.after(RETRY_AFTER, () => this.#catchUp());
    } finally {
      this.#writes.end();
      this.activity.end();
    }
  }
}
