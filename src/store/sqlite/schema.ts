import type { SqliteConnection } from './connection.js';

/** "natd" in the file's header, which tells a store from other programs' databases. */
export const APPLICATION_ID = 0x6e617464;

/** Step n takes the format from version n to n + 1. A released step never changes: add another. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE natterd.keys (
     owner TEXT NOT NULL, space TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, expires INTEGER,
     PRIMARY KEY (owner, space, key)
   ) STRICT;
   CREATE INDEX natterd.keys_by_expiry ON keys (expires) WHERE expires IS NOT NULL;
   CREATE TABLE natterd.jobs (
     owner TEXT NOT NULL, name TEXT NOT NULL, id TEXT NOT NULL,
     due INTEGER NOT NULL, attempt INTEGER NOT NULL, payload TEXT NOT NULL, revision TEXT NOT NULL,
     PRIMARY KEY (owner, name, id)
   ) STRICT;
   CREATE INDEX natterd.jobs_by_due ON jobs (owner, name, due, revision);
   CREATE TABLE natterd.outbox (id TEXT NOT NULL PRIMARY KEY, adapter TEXT NOT NULL, body TEXT NOT NULL) STRICT;`,
];

export function versionOf(connection: SqliteConnection): number {
  return Number(connection.first('PRAGMA natterd.user_version')?.user_version);
}

/** Applies the missing steps: all of them or none. */
export function migrate(connection: SqliteConnection, migrations: readonly string[]): void {
  const steps = migrations.slice(versionOf(connection));
  if (steps.length === 0) return;
  connection.transaction(() => {
    for (const step of steps) connection.exec(step);
    connection.exec(`PRAGMA natterd.application_id = ${APPLICATION_ID}`);
    connection.exec(`PRAGMA natterd.user_version = ${migrations.length}`);
  });
}
