import type { Changes, JobId, JobRow, KeyId, KeyRow, LockedRows, MessageId, MessageRow } from '../backend/interface.js';

// A stored name holds no NUL, so these are unambiguous.
export const keyPath = ({ owner, space, key }: KeyId): string => `${owner}\0${space}\0${key}`;
export const jobPath = ({ owner, name, id }: JobId): string => `${owner}\0${name}\0${id}`;

/** One table's rows within a transaction. However often a row changes, only its last state is written. */
class TableChanges<Id, Row extends Id> {
  readonly #found = new Map<string, Row>();
  readonly put = new Map<string, Row>();
  readonly removed = new Map<string, Id>();

  constructor(
    private readonly pathOf: (id: Id) => string,
    found: readonly Row[],
  ) {
    for (const row of found) this.#found.set(pathOf(row), row);
  }

  get(id: Id): Row | undefined {
    const path = this.pathOf(id);
    return this.removed.has(path) ? undefined : (this.put.get(path) ?? this.#found.get(path));
  }

  set(row: Row): void {
    const path = this.pathOf(row);
    this.removed.delete(path);
    this.put.set(path, row);
  }

  delete(id: Id): void {
    const path = this.pathOf(id);
    this.put.delete(path);
    this.removed.set(path, id);
  }
}

/** What the writes of one transaction work on, in memory and in the order of their calls. */
export class ChangeSet {
  readonly keys: TableChanges<KeyId, KeyRow>;
  readonly jobs: TableChanges<JobId, JobRow>;
  readonly outbox = new TableChanges<MessageId, MessageRow>(({ id }) => id, []);

  constructor(found: LockedRows) {
    this.keys = new TableChanges(keyPath, found.keys);
    this.jobs = new TableChanges(jobPath, found.jobs);
  }

  changes(): Changes {
    const { keys, jobs, outbox } = this;
    return {
      put: { keys: [...keys.put.values()], jobs: [...jobs.put.values()], outbox: [...outbox.put.values()] },
      remove: {
        keys: [...keys.removed.values()],
        jobs: [...jobs.removed.values()],
        outbox: [...outbox.removed.values()],
      },
    };
  }
}
