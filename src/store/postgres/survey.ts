import { formatOf } from '../backend/format-version.js';
import type { Survey } from '../backend/interface.js';
import { isDaemonLockHeld } from './advisory-locks.js';
import { Database, type Query } from './connections.js';
import { inspect, MIGRATIONS } from './schema.js';
import type { DatabaseUrl } from './url.js';

const MAY_CREATE = {
  tables: "SELECT has_schema_privilege('natterd', 'CREATE') AS may",
  schema: "SELECT has_database_privilege(current_database(), 'CREATE') AS may",
};

/** Makes the checks of `prepare` with plain reads, which take no lock and no lease. */
export async function surveyPostgres(url: DatabaseUrl): Promise<Survey> {
  async function connected<T>(work: (query: Query) => Promise<T>): Promise<T> {
    const database = new Database(url);
    try {
      return await work(database.query);
    } finally {
      await database.close();
    }
  }

  return connected(async (query) => {
    const { version, hasSchema } = await inspect(query, url.name, MIGRATIONS.length);
    if (version === 0) {
      const [row] = await query<{ may: boolean }>(hasSchema ? MAY_CREATE.tables : MAY_CREATE.schema);
      if (!row?.may)
        throw url.explain({ severity: 'ERROR', code: '42501', message: 'this user may not create tables' });
    }
    return {
      name: url.name,
      format: formatOf(version, MIGRATIONS.length),
      held: await isDaemonLockHeld(query),
      select: (sql, parameters) => connected((later) => later(sql, parameters)),
    };
  });
}
