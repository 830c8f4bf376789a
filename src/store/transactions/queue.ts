import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../api/common-types.js';
import { StoreError } from '../../api/errors.js';
import { PendingWork } from '../../time/pending-work.js';
import type { Backend, Cell, Changes, JobId, KeyId, RowsToLock } from '../backend/interface.js';
import { ChangeSet, jobPath, keyPath } from './change-set.js';
import { HealthMonitor } from './health.js';

interface Write {
  readonly wanted: Partial<RowsToLock>;
  /** Applies the write in memory. Gives a function that settles the caller's promise, to be called after the commit. */
  stage(changeSet: ChangeSet): () => void;
  reject(error: unknown): void;
}

const ROWS_PER_TURN = 100;
const CLOSE_TIMEOUT = 3000;
const PROBE: KeyId = { owner: 'natterd:store', space: '', key: 'probe' };
/** Large, because a full disk often has room for one more small write. */
const PROBE_BYTES = 256 * 1024;

/** Puts all reads and writes in order, and gathers the writes of one turn of the event loop in one transaction. */
export class StoreQueue {
  readonly health: HealthMonitor;
  #batch: Write[] | undefined;
  /** Settles when the last transaction, or other exclusive task, has ended. */
  #tail: Promise<unknown> = Promise.resolve();
  readonly #activity = new PendingWork();
  #rowsRead = 0;
  #closing: Promise<void> | undefined;

  /** `committed` sees each transaction's changes before its writes resolve. */
  constructor(
    readonly backend: Backend,
    log: Log,
    private readonly committed: (changes: Changes) => void,
  ) {
    this.health = new HealthMonitor(log, () => this.#probe());
  }

  get busy(): boolean {
    return this.#activity.busy;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /**
   * Resolves with what `apply` gave, once that is committed. `apply` may read only the wanted rows, and if it
   * throws, it must have changed nothing.
   */
  write<T>(wanted: Partial<RowsToLock>, apply: (changeSet: ChangeSet) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#refuseIfClosed();
      const stage = (changeSet: ChangeSet): (() => void) => {
        try {
          const result = apply(changeSet);
          return () => resolve(result);
        } catch (error) {
          return () => reject(error);
        }
      };
      this.#batch ??= this.#openBatch();
      this.#batch.push({ wanted, stage, reject });
    });
  }

  /** Reads after all earlier writes, awaited or not. */
  async read<T>(task: () => Promise<T>): Promise<T> {
    this.#refuseIfClosed();
    try {
      return await this.#activity.track(this.#tail.then(task));
    } catch (error) {
      this.health.failed(error);
      throw error;
    }
  }

  select<T>(sql: string, ...parameters: Cell[]): Promise<T[]> {
    return this.read(() => this.selectNow<T>(sql, parameters));
  }

  /**
   * For use inside `read` or `exclusively`. It yields to the event loop now and then, because SQLite answers
   * at once and a loop of reads would let nothing else run.
   */
  async selectNow<T>(sql: string, parameters: readonly Cell[]): Promise<T[]> {
    const rows = await this.backend.select<T>(sql, parameters);
    this.#rowsRead += rows.length + 1;
    if (this.#rowsRead >= ROWS_PER_TURN) {
      this.#rowsRead = 0;
      await nextTick();
    }
    return rows;
  }

  /** Like `read`, but no write commits until the task has ended. */
  exclusively<T>(task: () => Promise<T>): Promise<T> {
    const result = this.read(task);
    this.#tail = Promise.allSettled([this.#tail, result]).then(() => undefined);
    return result;
  }

  async idle(): Promise<void> {
    while (this.busy) {
      await this.#activity.idle();
      // Whoever awaited that work may follow it with more.
      await nextTick();
    }
  }

  /** Finishes what was asked before, and refuses the rest. */
  close(): Promise<void> {
    this.health.close();
    // A network can go silent, so work on it is not awaited for long. Closing the backend then rejects that work.
    const timeout = this.backend.shared ? [sleep(CLOSE_TIMEOUT, undefined, { ref: false })] : [];
    this.#closing ??= Promise.race([this.idle(), ...timeout]).then(() => this.backend.close());
    return this.#closing;
  }

  #refuseIfClosed(): void {
    if (this.#closing) throw new StoreError('unavailable', 'The store is closed, because the bot has stopped');
  }

  #openBatch(): Write[] {
    const batch: Write[] = [];
    void this.exclusively(async () => {
      await nextTick();
      this.#batch = undefined;
      await this.#commit(batch);
    });
    return batch;
  }

  async #commit(batch: readonly Write[]): Promise<void> {
    let outcomes: (() => void)[] = [];
    let changes: Changes | undefined;
    try {
      await this.backend.transact(wantedBy(batch), (found) => {
        const changeSet = new ChangeSet(found);
        outcomes = batch.map((write) => write.stage(changeSet));
        changes = changeSet.changes();
        return changes;
      });
    } catch (error) {
      this.health.failed(error);
      const singly = batch.length > 1 && this.backend.worthSplitting(error);
      for (const write of batch) {
        if (singly) await this.#commit([write]);
        else write.reject(error);
      }
      return;
    }
    if (changes) this.committed(changes);
    for (const settle of outcomes) settle();
  }

  async #probe(): Promise<void> {
    await this.backend.check();
    const row = { ...PROBE, value: `"${'.'.repeat(PROBE_BYTES)}"`, expires: 0 };
    await this.write({ keys: [PROBE] }, ({ keys }) => keys.set(row));
    await this.write({ keys: [PROBE] }, ({ keys }) => keys.delete(PROBE));
  }
}

function wantedBy(batch: readonly Write[]): RowsToLock {
  const keys = new Map<string, KeyId>();
  const jobs = new Map<string, JobId>();
  for (const { wanted } of batch) {
    for (const id of wanted.keys ?? []) keys.set(keyPath(id), id);
    for (const id of wanted.jobs ?? []) jobs.set(jobPath(id), id);
  }
  return { keys: [...keys.values()], jobs: [...jobs.values()] };
}
