import type { Access, Backend, Cell, Row, Rows, Table } from '../backend/interface.js';
import { COLUMNS, columnsOf, dumpQuery, replaceClause, TABLES } from '../backend/interface.js';
import type { SqliteConnection } from './connection.js';
import { explain, isBusy } from './errors.js';
import { openForReading, openForWriting } from './open.js';
import { MIGRATIONS } from './schema.js';

const ROWS_AT_ONCE = 200;
const CHECK_EVERY = 1000;

function statementsFor(table: Table): { columns: string[]; get: string; put: string; remove: string } {
  const columns = columnsOf(table);
  const match = COLUMNS[table].id.map((name) => `${name} = ?`).join(' AND ');
  const marks = columns.map(() => '?').join(', ');
  return {
    columns,
    get: `SELECT ${COLUMNS[table].data.join(', ')} FROM natterd.${table} WHERE ${match}`,
    put: `INSERT INTO natterd.${table} (${columns.join(', ')}) VALUES (${marks}) ${replaceClause(table)}`,
    remove: `DELETE FROM natterd.${table} WHERE ${match}`,
  };
}

const SQL = { keys: statementsFor('keys'), jobs: statementsFor('jobs'), outbox: statementsFor('outbox') };

const DUE = `SELECT ${SQL.jobs.columns.join(', ')} FROM natterd.jobs
  WHERE owner = $1 AND name = $2 AND due <= $3 AND revision LIKE $4 AND id NOT IN (SELECT value FROM json_each($5))
  ORDER BY due, revision LIMIT $6`;

function cells(row: Row, columns: readonly string[]): Cell[] {
  return columns.map((name) => row[name] ?? null);
}

function find<T extends Row>(connection: SqliteConnection, table: Table, ids: readonly Row[]): T[] {
  return ids.flatMap((id): T[] => {
    const data = connection.first(SQL[table].get, cells(id, COLUMNS[table].id));
    return data ? [{ ...id, ...data } as T] : [];
  });
}

function putAll(connection: SqliteConnection, rows: Rows): void {
  for (const table of TABLES) {
    for (const row of rows[table]) connection.run(SQL[table].put, cells(row, SQL[table].columns));
  }
}

function write(connection: SqliteConnection, ...[{ keys, jobs }, decide]: Parameters<Backend['transact']>): void {
  const { put, remove } = decide({ keys: find(connection, 'keys', keys), jobs: find(connection, 'jobs', jobs) });
  for (const table of TABLES) {
    for (const id of remove[table]) connection.run(SQL[table].remove, cells(id, COLUMNS[table].id));
  }
  putAll(connection, put);
}

/** On a full disk the log cannot grow, but once it is written back, its space is used again. */
function makeRoom(connection: SqliteConnection): void {
  try {
    connection.exec('PRAGMA natterd.wal_checkpoint(PASSIVE)');
  } catch {
    // The caller reports the write that failed.
  }
}

/** Opens a SQLite file or `:memory:`. */
export async function openSqlite(location: string, access: Access, migrations = MIGRATIONS): Promise<Backend> {
  async function explained<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explain(error, location);
    }
  }
  const database = await explained(() => (access === 'write' ? openForWriting : openForReading)(location, migrations));
  const select: Backend['select'] = (sql, parameters) => explained(() => database.connection.all(sql, parameters));
  let timer: NodeJS.Timeout | undefined;

  return {
    shared: false,
    select,
    check: () => explained(() => database.checkFiles?.()),
    async watch({ lost }) {
      const look = (): void => {
        database.renewLock?.();
        database.checkFiles?.();
      };
      if (database.checkFiles) timer = setInterval(() => explained(look).catch(lost), CHECK_EVERY).unref();
      return undefined;
    },
    transact: (wanted, decide) =>
      explained(() => {
        database.checkFiles?.();
        const { connection } = database;
        try {
          connection.transaction(() => write(connection, wanted, decide));
        } catch (error) {
          if (!isBusy(error)) makeRoom(connection);
          throw error;
        }
        // The file may have been replaced during the commit.
        database.checkFiles?.();
      }),
    /** One write may be too big for the disk, or lie on a damaged page. A lock or a replaced file stops them all. */
    worthSplitting: ({ cause }: Error) => cause !== undefined && !isBusy(cause),
    claim: ({ owner, name, now, revisionPrefix, skip, limit }) =>
      select(DUE, [owner, name, now, `${revisionPrefix}%`, JSON.stringify(skip), limit]),
    /** There is nothing to release: the lock on the file keeps every other daemon from all jobs. */
    async release() {},
    async *dump() {
      const { connection } = database;
      try {
        connection.exec('BEGIN');
        for (const table of TABLES) {
          const rows: Row[] = [];
          for (const row of connection.iterate(dumpQuery(table))) {
            if (rows.push(row) === ROWS_AT_ONCE) yield { [table]: rows.splice(0) };
          }
          yield { [table]: rows };
        }
      } catch (error) {
        throw explain(error, location);
      } finally {
        connection.rollBack();
      }
    },
    load: (source) =>
      explained(async () => {
        database.connection.exec('BEGIN IMMEDIATE');
        for await (const rows of source) putAll(database.connection, rows);
        database.connection.exec('COMMIT');
      }).finally(() => database.connection.rollBack()),
    async close() {
      clearInterval(timer);
      // This runs only for its effect: it empties the log of a replaced file, which would damage the new one.
      await explained(() => database.checkFiles?.()).catch(() => {});
      await explained(() => database.close());
    },
  };
}
