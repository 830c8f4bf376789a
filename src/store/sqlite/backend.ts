import type {
  Access,
  Backend,
  Cell,
  Changes,
  JobClaim,
  JobRow,
  LockedRows,
  Row,
  Rows,
  RowsToLock,
  Table,
  WatchOptions,
} from '../backend/interface.js';
import { COLUMNS, columnsOf, dumpQuery, replaceClause, TABLES } from '../backend/interface.js';
import type { SqliteConnection } from './connection.js';
import { explain, isBusy } from './errors.js';
import { openForReading, openForWriting } from './open.js';
import { MIGRATIONS } from './schema.js';
import type { OpenDatabase } from './store-file.js';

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

/** Opens a SQLite file or `:memory:`. */
export async function openSqlite(
  location: string,
  access: Access,
  migrations: readonly string[] = MIGRATIONS,
): Promise<Backend> {
  try {
    const database = await (access === 'write' ? openForWriting : openForReading)(location, migrations);
    return new SqliteBackend(database, location);
  } catch (error) {
    throw explain(error, location);
  }
}

class SqliteBackend implements Backend {
  readonly shared = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly database: OpenDatabase,
    private readonly location: string,
  ) {}

  get #connection(): SqliteConnection {
    return this.database.connection;
  }

  async watch({ lost }: WatchOptions): Promise<undefined> {
    if (!this.database.checkFiles) return;
    this.#timer = setInterval(() => {
      try {
        this.database.renewLock?.();
        this.check();
      } catch (error) {
        lost(explain(error, this.location));
      }
    }, CHECK_EVERY).unref();
  }

  check(): void {
    this.#explained(() => this.database.checkFiles?.());
  }

  async select<T>(sql: string, parameters: readonly Cell[]): Promise<T[]> {
    return this.#explained(() => this.#connection.all<T>(sql, parameters));
  }

  async transact(wanted: RowsToLock, decide: (found: LockedRows) => Changes): Promise<void> {
    this.check();
    try {
      this.#connection.transaction(() => {
        const { put, remove } = decide({
          keys: this.#find('keys', wanted.keys),
          jobs: this.#find('jobs', wanted.jobs),
        });
        for (const table of TABLES) {
          for (const id of remove[table]) this.#connection.run(SQL[table].remove, cells(id, COLUMNS[table].id));
        }
        this.#put(put);
      });
    } catch (error) {
      if (!isBusy(error)) this.#makeRoom();
      throw explain(error, this.location);
    }
    // The file may have been replaced during the commit.
    this.check();
  }

  /** One write may be too big for the disk, or lie on a damaged page. A lock or a replaced file stops them all. */
  worthSplitting(error: unknown): boolean {
    const { cause } = error as Error;
    return cause !== undefined && !isBusy(cause);
  }

  claim({ owner, name, now, revisionPrefix, skip, limit }: JobClaim): Promise<JobRow[]> {
    return this.select(DUE, [owner, name, now, `${revisionPrefix}%`, JSON.stringify(skip), limit]);
  }

  /** There is nothing to release: the lock on the file keeps every other daemon from all jobs. */
  async release(): Promise<void> {}

  async *dump(): AsyncIterable<Partial<Rows>> {
    try {
      this.#connection.exec('BEGIN');
      for (const table of TABLES) {
        let rows: Row[] = [];
        for (const row of this.#connection.iterate(dumpQuery(table))) {
          if (rows.push(row) < ROWS_AT_ONCE) continue;
          yield { [table]: rows };
          rows = [];
        }
        yield { [table]: rows };
      }
    } catch (error) {
      throw explain(error, this.location);
    } finally {
      this.#connection.rollBack();
    }
  }

  async load(source: AsyncIterable<Rows>): Promise<void> {
    try {
      this.#connection.exec('BEGIN IMMEDIATE');
      for await (const rows of source) this.#put(rows);
      this.#connection.exec('COMMIT');
    } catch (error) {
      throw explain(error, this.location);
    } finally {
      this.#connection.rollBack();
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    try {
      this.check();
    } catch {
      // The check ran only for its effect: it empties the log of a replaced file, which would damage the new one.
    }
    this.#explained(() => this.database.close());
  }

  #find<T extends Row>(table: Table, ids: readonly Row[]): T[] {
    return ids.flatMap((id): T[] => {
      const data = this.#connection.first(SQL[table].get, cells(id, COLUMNS[table].id));
      return data ? [{ ...id, ...data } as T] : [];
    });
  }

  #put(rows: Rows): void {
    for (const table of TABLES) {
      for (const row of rows[table]) this.#connection.run(SQL[table].put, cells(row, SQL[table].columns));
    }
  }

  /** On a full disk the log cannot grow, but once it is written back, its space is used again. */
  #makeRoom(): void {
    try {
      this.#connection.exec('PRAGMA natterd.wal_checkpoint(PASSIVE)');
    } catch {
      // The caller reports the write that failed.
    }
  }

  #explained<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw explain(error, this.location);
    }
  }
}
