import type { AdapterStatus } from '../api/adapter-control.js';
import type { Connection } from '../api/connection.js';
import type { AdapterSettings } from '../config/settings.js';
import { EARLIER_RUN } from '../delivery/outbox/job-duplicates.js';
import { fromRow, toRow } from '../delivery/outbox/message.js';
import type { Outbox } from '../delivery/outbox/outbox.js';
import { type RowChange, StoreWriter } from '../delivery/outbox/store-writer.js';
import { RunningAdapter } from './running-adapter.js';
import { ConnectionSupervisor } from './supervisor.js';

/** An adapter outside a cluster, which has one connection. */
export class LocalAdapter extends RunningAdapter {
  readonly #writer = new StoreWriter(this.environment, {
    write: (changes, written) => Promise.all(changes.map((change) => this.#write(change).then(() => written(change)))),
  });
  readonly #supervisor = new ConnectionSupervisor(this, { writer: this.#writer });
  readonly outbox: Outbox = this.#supervisor.outbox;

  readonly status = (): AdapterStatus => this.#supervisor.status();
  readonly start = (): void => this.#supervisor.connect();
  readonly stop = (reason: string): Promise<void> => this.#supervisor.stop(reason);
  readonly reconnect = (): void => this.#supervisor.connect();
  readonly quit = (reason: string): Promise<void> => this.#supervisor.quit(reason);
  protected readonly settingsChanged = (before: AdapterSettings): void => this.#supervisor.settingsChanged(before);

  get connection(): Connection | undefined {
    return this.#supervisor.connection;
  }

  get latest(): Connection | undefined {
    return this.#supervisor.latest;
  }

  /** Restores the messages that an earlier run left in the store. */
  async open(): Promise<void> {
    for (const row of await this.environment.storage.outbox.load(this.label)) {
      const message = fromRow(row, EARLIER_RUN, this.environment);
      if (message) this.outbox.add(message);
    }
  }

  async closeOutbox(): Promise<void> {
    const messages = this.outbox.takeAll();
    this.#writer.close();
    await this.#writer.abandon(() => messages);
    const waiting = messages.filter(({ settled }) => !settled).length;
    if (waiting > 0) this.log.info({ waiting }, 'messages stay in the outbox for the next start');
  }

  async #write({ message, kind }: RowChange): Promise<void> {
    const table = this.environment.storage.outbox;
    await (kind === 'remove' ? table.remove(message.id) : table.save(toRow(message)));
  }
}
