import type { Registration } from '../../api/common-types.js';
import { DeliveryError } from '../../api/errors.js';
import type { AdapterEnvironment } from '../../connections/adapter-environment.js';
import { describeError } from '../../log/describe-error.js';
import { within } from '../../time/deadline.js';
import { SerialTask } from '../../time/serial-task.js';
import type { OutboxMessage } from './message.js';

/** How long a sent message may go unconfirmed before it is stored, which is all that a crash can lose. */
const UNCONFIRMED_WINDOW = 100;
/** How long an adapter that stops waits for the store to take its messages. */
const STOP_TIMEOUT = 800;
const RETRY_AFTER = 5000;
export const ROWS_AT_ONCE = 1000;

export interface RowChange {
  readonly message: OutboxMessage;
  /** `release` is for a cluster: it saves the row for whichever node has the adapter's connection. */
  readonly kind: 'save' | 'release' | 'remove';
}

/** Where the rows go: a single daemon's table, or the one that a cluster shares. */
export interface RowSink {
  /** While this gives `false`, changes wait for a later `flush`. */
  available?(): boolean;
  /** Calls `written` for each change that the store has taken, and rejects if any is left. */
  write(changes: readonly RowChange[], written: (change: RowChange) => void): Promise<unknown>;
  /** Runs after each successful round of writes, and before the next. Tells whether it worked, and never rejects. */
  afterWrites?(): Promise<boolean>;
}

/** Keeps the stored rows in step with the messages in memory. While the store fails, messages go on from memory. */
export class StoreWriter {
  /** By message id, the latest change that has not been written. */
  readonly #changes = new Map<string, RowChange>();
  readonly #writing = new SerialTask(() => this.#writeAll());
  #retry: Registration | undefined;
  #failing = false;
  #closed = false;

  constructor(
    private readonly environment: AdapterEnvironment,
    private readonly sink: RowSink,
  ) {}

  save(message: OutboxMessage, kind: RowChange['kind'] = 'save'): void {
    const { activity } = this.environment;
    message.saveTimer?.cancel();
    if (message.storage === 'none') message.storage = 'queued';
    this.#changes.set(message.id, { message, kind });
    activity.begin();
    void this.flush().then(() => activity.end());
  }

  saveIfUnconfirmed(message: OutboxMessage): void {
    message.saveTimer = this.environment.clock.after(UNCONFIRMED_WINDOW, () => this.save(message));
  }

  /** Ends a message: its row is removed, and its sender is told. */
  settle(message: OutboxMessage, error?: DeliveryError): void {
    message.settled = true;
    message.error = error;
    message.saveTimer?.cancel();
    if (message.storage === 'queued') this.#changes.delete(message.id);
    else if (message.storage !== 'none') this.save(message, 'remove');
    this.environment.settled(message, error);
  }

  isRemoving(id: string): boolean {
    return this.#changes.get(id)?.kind === 'remove';
  }

  /** Writes all changes, and tells whether that worked. */
  flush(): Promise<boolean> {
    return this.#writing.run();
  }

  /**
   * For an adapter that stops: after a last try at writing, it tells the senders of the messages that `take` gives that
   * this process will not deliver them. Those that the store has not taken are lost.
   */
  async abandon(take: () => readonly OutboxMessage[]): Promise<void> {
    if (this.#changes.size > 0) await within(STOP_TIMEOUT, this.flush());
    const stopped = new DeliveryError('stopped', 'the adapter stopped first; the message stays in the stored outbox');
    const aborted = new DeliveryError('aborted', 'the adapter stopped first, and the store did not take the message');
    for (const message of take()) {
      if (message.storage !== 'stored') this.settle(message, aborted);
      else if (message.waiter?.stored) message.waiter.stored();
      else message.waiter?.failed(stopped);
    }
  }

  /** Ends the retries. */
  close(): void {
    this.#closed = true;
    this.#retry?.cancel();
  }

  async #writeAll(): Promise<boolean> {
    const { clock, log } = this.environment;
    this.#retry?.cancel();
    if (this.sink.available?.() === false) return false;
    try {
      for (let more = this.#changes.size > 0; more; ) {
        const changes = [...this.#changes.values()].slice(0, ROWS_AT_ONCE);
        more = this.#changes.size > changes.length;
        for (const { message } of changes) if (message.storage === 'queued') message.storage = 'attempted';
        await this.sink.write(changes, this.#written);
      }
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) {
        log.error(`the outbox cannot write to the store, so a crash would lose messages: ${describeError(error)}`);
      }
      this.#failing = true;
      if (!this.#closed) this.#retry = clock.after(RETRY_AFTER, () => void this.flush());
      return false;
    }
    return this.sink.afterWrites?.() ?? true;
  }

  readonly #written = (change: RowChange): void => {
    const { message, kind } = change;
    if (this.#changes.get(message.id) === change) this.#changes.delete(message.id);
    if (kind === 'remove') return;
    message.storage = 'stored';
    message.waiter?.stored?.();
  };
}
