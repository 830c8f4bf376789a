import type { Log } from '../api/common-types.js';
import type { Mirror, MirrorChange, Store } from '../api/store.js';
import type { Clock } from '../time/clock.js';
import type { Rows } from './backend/interface.js';
import { openBackend } from './backend/open.js';
import { StoredJobs } from './job-table.js';
import { ExpirySweeper } from './keys/expiry-sweeper.js';
import { KeyStore } from './keys/key-store.js';
import { MirrorSync } from './keys/mirror-sync.js';
import { StoredOutbox } from './outbox-table.js';
import type { SharedDatabase } from './postgres/shared-database.js';
import type { StoreHealth } from './transactions/health.js';
import { StoreQueue } from './transactions/queue.js';
import { exportStore, writeExport } from './transfer/export.js';
import type { TransferCounts } from './transfer/format.js';

export interface StorageOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** The limit for the JSON text of a value or of a job's payload. */
  readonly maxValueBytes: number;
  /** No other daemon may use a PostgreSQL store, so there is no cluster. */
  readonly alone?: boolean;
}

/** All that a bot keeps. */
export interface Storage {
  /** An owner is a handler's name, `adapter:<label>` or `natterd:<part>`. */
  scope(owner: string, space?: string): Store;
  mirror<T>(owner: string, prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>>;
  readonly outbox: StoredOutbox;
  readonly jobs: StoredJobs;
  /** What the nodes of a cluster coordinate through. Only PostgreSQL has it. */
  readonly cluster: SharedDatabase | undefined;
  health(): StoreHealth;
  /** Writes an export that has all earlier writes. */
  backup(file: string): Promise<TransferCounts>;
  /** Resolves when no read or write is under way. */
  idle(): Promise<void>;
  /** Finishes the writes that were asked for, and lets go of the database. */
  close(): Promise<void>;
}

/** Opens a path, `:memory:` or a PostgreSQL URL. Rejects with a `StoreError` that says how to mend the cause. */
export async function openStorage(location: string, options: StorageOptions): Promise<Storage> {
  const { clock, log, maxValueBytes, alone = false } = options;
  const backend = await openBackend(location, 'write');
  const queue = new StoreQueue(backend, log, (changes) => {
    for (const { expires } of changes.put.keys) sweeper.expect(expires);
    mirrors.committed(changes);
  });
  const mirrors = new MirrorSync(queue, clock, log);
  const sweeper = new ExpirySweeper(queue, clock);
  const lost = (error: unknown): void => queue.health.failed(error);
  const context = { queue, clock, maxValueBytes };
  const close = (): Promise<void> => {
    sweeper.stop();
    mirrors.close();
    return queue.close();
  };
  let cluster: SharedDatabase | undefined;
  try {
    cluster = await backend.watch({ log, alone, changed: (ids) => mirrors.refresh(ids), lost });
    await sweeper.plan();
  } catch (error) {
    await close();
    throw error;
  }
  return {
    scope: (owner, space) => new KeyStore(context, owner, space),
    mirror: (owner, prefix, onChange) => mirrors.open(owner, prefix, onChange),
    outbox: new StoredOutbox(queue),
    jobs: new StoredJobs(queue, maxValueBytes),
    cluster,
    health: () => queue.health.get(),
    backup: async (file) => {
      // No second connection can read a store in memory, so its rows are copied between two transactions.
      const copied: Partial<Rows>[] = [];
      await queue.exclusively(async () => {
        if (location === ':memory:') for await (const rows of backend.dump()) copied.push(rows);
      });
      return location === ':memory:' ? writeExport(copied, file, location) : exportStore(location, file);
    },
    idle: () => queue.idle(),
    close,
  };
}
