import { randomUUID } from 'node:crypto';
import { within } from '../../time/deadline.js';
import type {
  Access,
  Backend,
  Cell,
  Changes,
  JobClaim,
  JobId,
  JobRow,
  LockedRows,
  Rows,
  RowsToLock,
  WatchOptions,
} from '../backend/interface.js';
import { dumpQuery, type KeyId, TABLES } from '../backend/interface.js';
import { jobPath, keyPath } from '../transactions/change-set.js';
import { ALL_ROW_LOCKS, rowLock, takeLocks } from './advisory-locks.js';
import { Database } from './connections.js';
import { JobLeases } from './job-leases.js';
import { Bus, publishIn } from './notifications/bus.js';
import { findRows, putRows, removeRows } from './row-queries.js';
import { MIGRATIONS, prepare } from './schema.js';
import type { SharedDatabase } from './shared-database.js';
import { DatabaseUrl } from './url.js';

/** Its payload is the changed keys as `[owner, space, key]`, or `null` for all. */
const CHANGED = 'store:keys';
type ChangedKeys = [string, string, string][] | null;
const MOST_NAMED_KEYS = 1000;

const ROWS_AT_ONCE = 200;
/** How long the transaction of an export or import may be idle, while its file is written or read. */
const FILE_TIMEOUT = 60_000;
const CLOSE_TIMEOUT = 1000;

export async function openPostgres(
  url: string,
  access: Access,
  migrations: readonly string[] = MIGRATIONS,
): Promise<Backend> {
  const database = new Database(new DatabaseUrl(url));
  try {
    await prepare(database, access, migrations);
  } catch (error) {
    await database.close();
    throw error;
  }
  return new PostgresBackend(database);
}

function namesOf(ids: readonly KeyId[]): ChangedKeys {
  return ids.length > MOST_NAMED_KEYS ? null : ids.map(({ owner, space, key }) => [owner, space, key]);
}

class PostgresBackend implements Backend {
  readonly shared = true;
  readonly #node = randomUUID();
  readonly #leases: JobLeases;
  #bus: Bus | undefined;
  #changed: WatchOptions['changed'] | undefined;

  constructor(private readonly database: Database) {
    this.#leases = new JobLeases(database, this.#node);
  }

  async watch({ log, alone, changed, lost }: WatchOptions): Promise<SharedDatabase | undefined> {
    const bus = new Bus(this.database, this.#node, log, alone);
    this.#bus = bus;
    this.#changed = changed;
    bus.listener.on('lost', lost).on('restored', () => changed());
    bus.subscribeToOthers<ChangedKeys>(CHANGED, (names) =>
      changed(names?.map(([owner, space, key]) => ({ owner, space, key }))),
    );
    await bus.listener.start();
    return alone ? undefined : { node: this.#node, database: this.database, bus };
  }

  /** Writes may work while notifications do not, and then mirrors go stale. */
  check(): void {
    if (this.#bus?.listener.failure) throw this.#bus.listener.failure;
  }

  select<T>(sql: string, parameters: readonly Cell[]): Promise<T[]> {
    return this.database.query<T>(sql, parameters);
  }

  async transact(wanted: RowsToLock, decide: (found: LockedRows) => Changes): Promise<void> {
    try {
      const removedJobs = await this.database.transaction(async (query) => {
        await takeLocks(query, [...wanted.keys.map(keyPath), ...wanted.jobs.map(jobPath)].map(rowLock));
        const { put, remove } = decide({
          keys: await findRows(query, 'keys', wanted.keys),
          jobs: await findRows(query, 'jobs', wanted.jobs),
        });
        for (const table of TABLES) {
          await removeRows(query, table, remove[table]);
          await putRows(query, table, put[table]);
        }
        const changed = [...put.keys, ...remove.keys];
        if (changed.length > 0) await publishIn(query, this.#node, CHANGED, namesOf(changed));
        return remove.jobs;
      });
      this.#leases.forget(removedJobs);
    } catch (error) {
      // The commit may have happened although its answer was lost.
      this.#changed?.(wanted.keys);
      throw error;
    }
  }

  /** Over a network, a commit that failed may have happened. */
  worthSplitting(): boolean {
    return false;
  }

  claim(claim: JobClaim): Promise<JobRow[]> {
    return this.#leases.claim(claim);
  }

  release(job: JobId): Promise<void> {
    return this.#leases.release(job);
  }

  async *dump(): AsyncIterable<Partial<Rows>> {
    const { query, destroy } = await this.database.beginLongWork('REPEATABLE READ READ ONLY', FILE_TIMEOUT);
    try {
      for (const table of TABLES) {
        await query(`DECLARE ${table}_cursor NO SCROLL CURSOR FOR ${dumpQuery(table)}`);
        for (;;) {
          const rows = await query(`FETCH ${ROWS_AT_ONCE} FROM ${table}_cursor`);
          if (rows.length === 0) break;
          yield { [table]: rows };
        }
      }
      await query('COMMIT');
    } finally {
      destroy();
    }
  }

  async load(source: AsyncIterable<Rows>): Promise<void> {
    const { query, destroy } = await this.database.beginLongWork('READ COMMITTED', FILE_TIMEOUT);
    try {
      await takeLocks(query, ALL_ROW_LOCKS);
      for await (const rows of source) for (const table of TABLES) await putRows(query, table, rows[table]);
      await publishIn(query, this.#node, CHANGED, null);
      await query('COMMIT');
    } finally {
      destroy();
    }
  }

  async close(): Promise<void> {
    await within(CLOSE_TIMEOUT, Promise.all([this.#leases.close(), this.#bus?.close()]));
    await this.database.close();
  }
}
