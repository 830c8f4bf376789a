import type { Changes, JobId, JobRow, KeyId, KeyRow, LockedRows, MessageId, MessageRow } from '../backend/interface.js';

// A row's primary key as one string. A stored name holds no NUL, so it is unambiguous.
export const keyPath = ({ owner, space, key }: KeyId): string => `${owner}\0${space}\0${key}`;
export const jobPath = ({ owner, name, id }: JobId): string => `${owner}\0${name}\0${id}`;

/** One table's rows within a transaction. However often a row changes, only its last state is written. */
class TableChanges<Id, Row extends Id> {
  readonly #rows: Map<string, Row>;
  readonly #changed = new Map<string, Id>();

  constructor(
    private readonly pathOf: (id: Id) => string,
    stored: readonly Row[],
  ) {
    this.#rows = new Map(stored.map((row) => [pathOf(row), row]));
  }

  get put(): Row[] {
    return [...this.#changed.keys()].flatMap((path) => this.#rows.get(path) ?? []);
  }

  get removed(): Id[] {
    return [...this.#changed].flatMap(([path, id]) => (this.#rows.has(path) ? [] : [id]));
  }

  get(id: Id): Row | undefined {
    return this.#rows.get(this.pathOf(id));
  }

  set(row: Row): void {
    this.#rows.set(this.pathOf(row), row);
    this.#changed.set(this.pathOf(row), row);
  }

  delete(id: Id): void {
    this.#rows.delete(this.pathOf(id));
    this.#changed.set(this.pathOf(id), id);
  }
}

/** The writes of one transaction are applied to this in memory, in the order of their calls. */
export class ChangeSet {
  readonly keys: TableChanges<KeyId, KeyRow>;
  readonly jobs: TableChanges<JobId, JobRow>;
  readonly outbox = new TableChanges<MessageId, MessageRow>(({ id }) => id, []);

  constructor(stored: LockedRows = { keys: [], jobs: [] }) {
    this.keys = new TableChanges(keyPath, stored.keys);
    this.jobs = new TableChanges(jobPath, stored.jobs);
  }

  changes(): Changes {
    const { keys, jobs, outbox } = this;
    return {
      put: { keys: keys.put, jobs: jobs.put, outbox: outbox.put },
      remove: { keys: keys.removed, jobs: jobs.removed, outbox: outbox.removed },
    };
  }
}
