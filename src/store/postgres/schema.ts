import { StoreError } from '../../api/errors.js';
import { refuseNewer, requireCurrent } from '../backend/format-version.js';
import type { Access } from '../backend/interface.js';
import { MIGRATION_LOCK, takeLocks } from './advisory-locks.js';
import type { Database, Query } from './connections.js';

/** The collation "C" orders by code point, whatever the database's locale. */
const NAME = 'text COLLATE "C" NOT NULL';

/** Step n takes the format from version n to n + 1. A released step never changes: add another. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE natterd.format (version integer NOT NULL);
   INSERT INTO natterd.format VALUES (0);
   CREATE TABLE natterd.keys (
     owner ${NAME}, space ${NAME}, key ${NAME}, value text NOT NULL, expires bigint,
     PRIMARY KEY (owner, space, key)
   );
   CREATE INDEX keys_by_expiry ON natterd.keys (expires) WHERE expires IS NOT NULL;
   CREATE TABLE natterd.jobs (
     owner ${NAME}, name ${NAME}, id ${NAME},
     due bigint NOT NULL, attempt integer NOT NULL, payload text NOT NULL, revision ${NAME},
     holder text, held_until timestamptz,
     PRIMARY KEY (owner, name, id)
   );
   CREATE INDEX jobs_by_due ON natterd.jobs (owner, name, due, revision);
   CREATE TABLE natterd.nodes (
     id ${NAME} PRIMARY KEY, name text NOT NULL, report text NOT NULL,
     joined timestamptz NOT NULL DEFAULT now(), seen timestamptz NOT NULL DEFAULT now()
   );
   CREATE TABLE natterd.adapters (
     label ${NAME} PRIMARY KEY, shards integer NOT NULL, basis text NOT NULL,
     away text, round integer NOT NULL DEFAULT 0, wishes jsonb NOT NULL DEFAULT '{}'
   );
   CREATE TABLE natterd.seats (
     adapter ${NAME}, shard integer NOT NULL, count integer NOT NULL,
     holder ${NAME} REFERENCES natterd.nodes ON DELETE CASCADE,
     PRIMARY KEY (adapter, shard)
   );
   CREATE TABLE natterd.outbox (
     id ${NAME} PRIMARY KEY, adapter ${NAME}, body text NOT NULL,
     holder text COLLATE "C" REFERENCES natterd.nodes ON DELETE SET NULL, sender text
   );
   CREATE INDEX outbox_by_holder ON natterd.outbox (holder, adapter, id);
   CREATE TABLE natterd.receipts (
     id ${NAME} PRIMARY KEY, sender ${NAME}, outcome text NOT NULL, written timestamptz NOT NULL DEFAULT now()
   );
   CREATE INDEX receipts_by_sender ON natterd.receipts (sender, id);
   CREATE TABLE natterd.occurrences (name ${NAME} PRIMARY KEY, due bigint NOT NULL, node text NOT NULL);`,
];

type Found = { version: number; hasSchema: boolean };

// Plain reads of the catalog: `to_regclass` may answer from a cache that predates another node's migration.
const CATALOG = `SELECT current_setting('server_encoding') AS encoding,
  EXISTS (SELECT FROM pg_namespace WHERE nspname = 'natterd') AS "hasSchema",
  ARRAY(SELECT tablename::text FROM pg_tables WHERE schemaname = 'natterd') AS tables`;

/** Refuses a database that natterd cannot use. Gives the format's version, which is 0 before the first start. */
export async function inspect(query: Query, name: string, latest: number): Promise<Found> {
  const [found] = await query<{ encoding: string; hasSchema: boolean; tables: string[] }>(CATALOG);
  if (found?.encoding !== 'UTF8') {
    const mend = 'Create one with: createdb --encoding=UTF8 --template=template0';
    throw new StoreError('invalid', `The database ${name} has the encoding ${found?.encoding}, not UTF8. ${mend}`);
  }
  if (found.tables.length === 0) return { version: 0, hasSchema: found.hasSchema };
  const [format] = found.tables.includes('format') ? await query<{ version: number }>('TABLE natterd.format') : [];
  if (!format?.version) {
    throw new StoreError('damaged', `The schema natterd in ${name} holds no store of natterd. Use another database`);
  }
  refuseNewer(`The store ${name}`, format.version, latest);
  return { version: format.version, hasSchema: true };
}

/** Checks the database, and for writing brings it to the latest format. Of nodes that start together, one does so. */
export async function prepare(database: Database, access: Access, migrations: readonly string[]): Promise<void> {
  const { name } = database.url;
  const { query, destroy } = await database.beginLongWork('READ COMMITTED');
  try {
    const { version: seen } = await inspect(query, name, migrations.length);
    if (access === 'read') requireCurrent(name, seen, migrations.length);
    if (seen === migrations.length) return;
    await takeLocks(query, [MIGRATION_LOCK]);
    const { version, hasSchema } = await inspect(query, name, migrations.length);
    // `IF NOT EXISTS` would need the right to create schemas even where an administrator has made this one.
    if (!hasSchema) await query('CREATE SCHEMA natterd');
    for (const step of migrations.slice(version)) await query(step);
    await query('UPDATE natterd.format SET version = $1', [migrations.length]);
    await query('COMMIT');
  } finally {
    destroy();
  }
}
