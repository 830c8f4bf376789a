import type { Json, Log } from '../api/basics.js';
import type { DeliveryError } from '../api/errors.js';
import { describeError } from '../log/describe-error.js';
import { Activity } from '../time/activity.js';
import type { Clock } from '../time/clock.js';
import { within } from '../time/deadline.js';
import { fromStored, type Letter, toStored } from './letter.js';

/** The part of the store that holds waiting messages. */
export interface OutboxTable {
  save(row: { id: string; adapter: string; body: Json }): Promise<unknown>;
  remove(id: string): Promise<unknown>;
  load(adapter: string): Promise<readonly { id: string; body: Json }[]>;
}

/** Keeps an outbox's waiting letters through a crash. */
export interface Keeping {
  load(): Promise<Letter[]>;
  save(letter: Letter): void;
  saveIfUnconfirmed(letter: Letter): void;
  /** A settled letter leaves the store. */
  forget(letter: Letter, error?: DeliveryError): void;
  /** Makes a last try at the failed writes, and waits a little for all writes. */
  close(): Promise<void>;
}

/** How long a sent message may go unconfirmed before it is stored: all that a crash can lose. */
export const UNCONFIRMED_WINDOW = 100;
/** How long an adapter that stops waits for the store to take its messages. */
export const LAST_WRITES = 800;
const RETRY_AFTER = 5000;

/** Keeps the store's copy of one outbox in step. If the store fails, letters go on from memory. */
export class Keeper implements Keeping {
  /** Letters whose row is not as it should be, after a failed write. */
  readonly #behind = new Set<Letter>();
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

  async load(): Promise<Letter[]> {
    const letters: Letter[] = [];
    for (const { id, body } of await this.table.load(this.label)) {
      try {
        letters.push(fromStored(id, body));
      } catch (error) {
        this.log.error({ id }, `an outbox entry cannot be read, and stays in the store: ${describeError(error)}`);
      }
    }
    return letters;
  }

  saveIfUnconfirmed(letter: Letter): void {
    letter.storeTimer = this.clock.after(UNCONFIRMED_WINDOW, () => this.save(letter));
  }

  save(letter: Letter): void {
    letter.storeTimer?.cancel();
    letter.stored = true;
    this.#write(letter);
  }

  forget(letter: Letter): void {
    letter.storeTimer?.cancel();
    if (letter.stored) this.#write(letter);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#catchUp();
    await within(LAST_WRITES, this.#writes.idle());
  }

  #catchUp(): void {
    this.#retry?.cancel();
    this.#retry = undefined;
    const letters = [...this.#behind];
    this.#behind.clear();
    for (const letter of letters) this.#write(letter);
  }

  async #write(letter: Letter): Promise<void> {
    this.activity.begin();
    this.#writes.begin();
    try {
      if (letter.settled) await this.table.remove(letter.id);
      else {
        await this.table.save({ id: letter.id, adapter: this.label, body: toStored(letter) });
        letter.durable = true;
        letter.waiter?.stored?.();
      }
    } catch (error) {
      if (this.#behind.size === 0)
        this.log.error(`the outbox cannot write to the store, so a crash would lose messages: ${describeError(error)}`);
      this.#behind.add(letter);
      if (!this.#closed) this.#retry ??= this.clock.after(RETRY_AFTER, () => this.#catchUp());
    } finally {
      this.#writes.end();
      this.activity.end();
    }
  }
}
