import { randomUUID } from 'node:crypto';
import { within } from '../../time/deadline.js';
import { type Access, type Backend, dumpQuery, type KeyId, TABLES, type WatchOptions } from '../backend/interface.js';
import { jobPath, keyPath } from '../transactions/change-set.js';
import { ALL_ROW_LOCKS, rowLock, takeLocks } from './advisory-locks.js';
import { Database } from './connections.js';
import { JobLeases } from './job-leases.js';
import { Bus, publishIn } from './notifications/bus.js';
import { findRows, putRows, removeRows } from './row-queries.js';
import { MIGRATIONS, prepare } from './schema.js';
import { DatabaseUrl } from './url.js';

/** Its payload is the changed keys as `[owner, space, key]`, or `null` for all. */
const CHANGED = 'store:keys';
type ChangedKeys = [string, string, string][] | null;
const MOST_NAMED_KEYS = 1000;

const ROWS_AT_ONCE = 200;
/** How long the transaction of an export or import may be idle, while its file is written or read. */
const FILE_TIMEOUT = 60_000;
const CLOSE_TIMEOUT = 1000;

function namesOf(ids: readonly KeyId[]): ChangedKeys {
  return ids.length > MOST_NAMED_KEYS ? null : ids.map(({ owner, space, key }) => [owner, space, key]);
}

export async function openPostgres(url: string, access: Access, migrations = MIGRATIONS): Promise<Backend> {
  const database = new Database(new DatabaseUrl(url));
  await prepare(database, access, migrations).catch(async (error: unknown) => {
    await database.close();
    throw error;
  });
  const node = randomUUID();
  const leases = new JobLeases(database, node);
  let bus: Bus | undefined;
  let onChange: WatchOptions['changed'] | undefined;

  return {
    shared: true,
    select: database.query,
    async watch({ log, alone, changed, lost }) {
      bus = new Bus(database, node, log, alone);
      onChange = changed;
      bus.listener.on('lost', lost).on('restored', () => changed());
      bus.subscribeToOthers<ChangedKeys>(CHANGED, (names) =>
        changed(names?.map(([owner, space, key]) => ({ owner, space, key }))),
      );
      await bus.listener.start();
      return alone ? undefined : { node, database, bus };
    },
    /** Writes may work while notifications do not, and then mirrors go stale. */
    async check() {
      if (bus?.listener.failure) throw bus.listener.failure;
    },
    async transact(wanted, decide) {
      try {
        const removedJobs = await database.transaction(async (query) => {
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
          if (changed.length > 0) await publishIn(query, node, CHANGED, namesOf(changed));
          return remove.jobs;
        });
        leases.forget(removedJobs);
      } catch (error) {
        // The commit may have happened although its answer was lost.
        onChange?.(wanted.keys);
        throw error;
      }
    },
    /** Over a network, a commit that failed may have happened. */
    worthSplitting: () => false,
    claim: (claim) => leases.claim(claim),
    release: (job) => leases.release(job),
    async *dump() {
      const { query, destroy } = await database.beginLongWork('REPEATABLE READ READ ONLY', FILE_TIMEOUT);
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
    },
    async load(source) {
      const { query, destroy } = await database.beginLongWork('READ COMMITTED', FILE_TIMEOUT);
      try {
        await takeLocks(query, ALL_ROW_LOCKS);
        for await (const rows of source) for (const table of TABLES) await putRows(query, table, rows[table]);
        await publishIn(query, node, CHANGED, null);
        await query('COMMIT');
      } finally {
        destroy();
      }
    },
    async close() {
      await within(CLOSE_TIMEOUT, Promise.all([leases.close(), bus?.close()]));
      await database.close();
    },
  };
}
