import type { Log } from '../api/basics.js';
import type { Mirror, MirrorChange, Store } from '../api/store.js';
import type { Clock } from '../time/clock.js';
import type { Backend } from './backend.js';
import type { StoreHealth } from './health.js';
import { StoredJobs } from './jobs.js';
import { openBackend } from './location.js';
import { Mirrors } from './mirrors.js';
import { StoredOutbox } from './outbox.js';
import { Scope } from './scope.js';
import { Session } from './session.js';
import { Sweeper } from './sweeper.js';

export interface StorageOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** The limit for the JSON text of a value or of a job's payload. */
  readonly maxValueBytes: number;
}

/** All that a bot keeps. */
export interface Storage {
  /** An owner is a handler's name, `adapter:<label>` or `natterd:<part>`. */
  scope(owner: string, space?: string): Store;
  mirror<T>(owner: string, prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>>;
  readonly outbox: StoredOutbox;
  readonly jobs: StoredJobs;
  health(): StoreHealth;
  /** Resolves when no read or write is under way. */
  idle(): Promise<void>;
  /** Finishes the writes that were asked for, and lets go of the database. */
  close(): Promise<void>;
}

/** Opens a path, `:memory:` or a PostgreSQL URL. Rejects with a `StoreError` that says how to mend the cause. */
export async function openStorage(location: string, options: StorageOptions): Promise<Storage> {
  return storageOn(await openBackend(location, 'write'), options);
}

/** Builds the store on an open database, which it then owns. */
export async function storageOn(backend: Backend, { clock, log, maxValueBytes }: StorageOptions): Promise<Storage> {
  const session = new Session(backend, log, (changes) => {
    for (const { expires } of changes.put.keys) sweeper.expect(expires);
    mirrors.committed(changes);
  });
  const mirrors = new Mirrors(session, clock, log);
  const sweeper = new Sweeper(session, clock);
  const context = { session, clock, maxValueBytes };
  const storage: Storage = {
    scope: (owner, space) => new Scope(context, owner, space),
    mirror: (owner, prefix, onChange) => mirrors.open(owner, prefix, onChange),
    outbox: new StoredOutbox(session),
    jobs: new StoredJobs(session, maxValueBytes),
    health: () => session.health.get(),
    idle: () => session.idle(),
    close: () => {
      sweeper.stop();
      mirrors.close();
      return session.close();
    },
  };
  try {
    await sweeper.plan();
  } catch (error) {
    await storage.close();
    throw error;
  }
  return storage;
}
