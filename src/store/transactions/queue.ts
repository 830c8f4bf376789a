import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../api/basics.js';
import { StoreError } from '../../api/errors.js';
import type { Backend, Cell, Changes, JobId, KeyId, RowsToLock } from '../backend/interface.js';
import { ChangeSet, jobPath, keyPath } from './change-set.js';
import { HealthMonitor } from './health.js';

interface Write {
  readonly wanted: Partial<RowsToLock>;
  /** Changes the changeSet, and gives what resolves the caller's promise. If it throws, it has changed nothing. */
  stage(changeSet: ChangeSet): () => void;
  reject(error: unknown): void;
}

const ROWS_PER_TURN = 100;
const CLOSE_PATIENCE = 3000;
const PROBE: KeyId = { owner: 'natterd:store', space: '', key: 'probe' };
/** Large, because a full disk often has room for one more small write. */
const PROBE_BYTES = 256 * 1024;

/** The one way to the backend: it puts reads and writes in order, and gathers a tick's writes in one transaction. */
export class StoreQueue {
  readonly health: HealthMonitor;
  #batch: Write[] | undefined;
  #tail: Promise<unknown> = Promise.resolve();
  readonly #pending = new Set<Promise<unknown>>();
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
    return this.#pending.size > 0;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** Resolves with what `apply` gave, once that is committed. `apply` may read only the wanted rows. */
  write<T>(wanted: Partial<RowsToLock>, apply: (changeSet: ChangeSet) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#refuseIfClosed();
      const stage = (changeSet: ChangeSet): (() => void) => {
        const result = apply(changeSet);
        return () => resolve(result);
      };
      this.#batch ??= this.#openBatch();
      this.#batch.push({ wanted, stage, reject });
    });
  }

  /** Reads after all earlier writes, awaited or not. */
  async read<T>(task: (backend: Backend) => Promise<T>): Promise<T> {
    this.#refuseIfClosed();
    return this.#track(this.#tail.then(() => task(this.backend)));
  }

  select<T>(sql: string, ...parameters: Cell[]): Promise<T[]> {
    return this.read(() => this.selectNow<T>(sql, parameters));
  }

  /**
   * For a task that already has its place in the order. It yields to the event loop now and then, because SQLite answers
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
  exclusively<T>(task: (backend: Backend) => Promise<T>): Promise<T> {
    const result = this.read(task);
    this.#tail = Promise.allSettled([this.#tail, result]).then(() => undefined);
    return result;
  }

  /** Like `exclusively`, for work whose failure says nothing about the store's health. */
  async pause<T>(work: () => Promise<T>): Promise<T> {
    const { result } = await this.exclusively(async () => {
      const result = work();
      await Promise.allSettled([result]);
      return { result };
    });
    return result;
  }

  async idle(): Promise<void> {
    while (this.#pending.size > 0) {
      await Promise.allSettled(this.#pending);
      // Whoever awaited that work may follow it with more.
      await nextTick();
    }
  }

  /** Finishes what was asked before, and refuses the rest. */
  close(): Promise<void> {
    this.health.close();
    // Closing a shared backend fails the work that a silent link still holds up.
    const patience = this.backend.shared ? [sleep(CLOSE_PATIENCE, undefined, { ref: false })] : [];
    this.#closing ??= Promise.race([this.idle(), ...patience]).then(() => this.backend.close());
    return this.#closing;
  }

  #refuseIfClosed(): void {
    if (this.#closing) throw new StoreError('unavailable', 'The store is closed, because the bot has stopped');
  }

  async #track<T>(work: Promise<T>): Promise<T> {
    this.#pending.add(work);
    try {
      return await work;
    } catch (error) {
      this.health.failed(error);
      throw error;
    } finally {
      this.#pending.delete(work);
    }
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
        outcomes = batch.map((write) => outcomeOf(write, changeSet));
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
    this.backend.check();
    const row = { ...PROBE, value: `"${'.'.repeat(PROBE_BYTES)}"`, expires: 0 };
    for (const change of [
      (changeSet: ChangeSet) => changeSet.keys.set(row),
      (changeSet: ChangeSet) => changeSet.keys.delete(PROBE),
    ]) {
      await this.exclusively((backend) =>
        backend.transact({ keys: [PROBE], jobs: [] }, (found) => {
          const changeSet = new ChangeSet(found);
          change(changeSet);
          return changeSet.changes();
        }),
      );
    }
  }
}

function outcomeOf(write: Write, changeSet: ChangeSet): () => void {
  try {
    return write.stage(changeSet);
  } catch (error) {
    return () => write.reject(error);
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
