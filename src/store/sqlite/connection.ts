import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Libsql from 'libsql';
import type { Cell, Row } from '../backend/interface.js';
import { CORRUPT, closingOnError } from './errors.js';

// `require` spares Node the scan for named exports that importing CommonJS takes.
const Database = createRequire(import.meta.url)('libsql') as typeof Libsql;

type RawCell = Cell | Buffer;

interface Prepared {
  readonly statement: Libsql.Statement<unknown[]>;
  readonly columns: readonly string[];
  /** For a SELECT with a LIMIT, its `rowsAsJson` form. */
  readonly page?: Libsql.Statement<unknown[]> | undefined;
}

/** In bytes. It keeps the JSON of a page far below the longest string. */
const LONGEST_JSON_CELL = 16_384;

/** libsql aborts the whole process when it reads text that is not UTF-8, so text is fetched as bytes. */
function textAsBytes(select: string, columns: readonly string[]): string {
  const cells = columns.map((name) => `iif(typeof("${name}") = 'text', CAST("${name}" AS BLOB), "${name}")`);
  return `SELECT ${cells.join(', ')} FROM (${select})`;
}

/**
 * libsql hands over one value several times faster than many rows. This gives the number of rows, and a JSON array of
 * those whose cells are short and survive JSON.
 */
function rowsAsJson(select: string, columns: readonly string[]): string {
  const cells = columns.map((name) => `"${name}"`);
  const fits = cells.map(
    (cell) => `typeof(${cell}) NOT IN ('blob', 'real') AND ifnull(octet_length(${cell}), 0) <= ${LONGEST_JSON_CELL}`,
  );
  const rows = `json_group_array(json_array(${cells.join(', ')})) FILTER (WHERE ${fits.join(' AND ')})`;
  return `SELECT count(*), CAST(${rows} AS BLOB) FROM (${select})`;
}

/** The rows of a `rowsAsJson` statement, unless it had to leave some out. */
function readPage(page: Libsql.Statement<unknown[]>, parameters: readonly Cell[]): RawCell[][] | undefined {
  const [[count, json]] = page.all(parameters) as [[number, Buffer]];
  const rows: RawCell[][] = JSON.parse(decodeCell(json) as string);
  return rows.length === count ? rows : undefined;
}

function decodeCell(cell: RawCell = null): Cell {
  if (cell === null || typeof cell !== 'object') return cell;
  if (isUtf8(cell)) return cell.toString();
  throw Object.assign(new Error('it holds text that is not UTF-8'), { rawCode: CORRUPT });
}

function toRow<T>(cells: readonly RawCell[], columns: readonly string[]): T {
  const row: Record<string, Cell> = {};
  for (const [index, name] of columns.entries()) row[name] = decodeCell(cells[index]);
  return row as T;
}

/**
 * A SQLite database under the schema name `natterd`. libsql keeps a closed file open until its statements are
 * garbage-collected, so the file is attached to a database in memory: detaching lets go of it at once.
 */
export class SqliteConnection {
  readonly #database = new Database(':memory:');
  readonly #prepared = new Map<string, Prepared>();

  /** `target` is a `file:` URI or `:memory:`. `busyTimeout` is how many milliseconds to wait for another's lock. */
  constructor(target: string, busyTimeout: number) {
    closingOnError(this.#database, () => {
      this.exec(`PRAGMA busy_timeout = ${busyTimeout}`);
      this.run('ATTACH $1 AS natterd', [target]);
    });
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  run(sql: string, parameters: readonly Cell[] = []): void {
    this.#use(sql, ({ statement }) => statement.run(parameters));
  }

  all<T = Row>(sql: string, parameters: readonly Cell[] = []): T[] {
    return this.#use(sql, ({ statement, columns, page }) => {
      const rows = (page && readPage(page, parameters)) ?? (statement.all(parameters) as RawCell[][]);
      return rows.map((cells) => toRow<T>(cells, columns));
    });
  }

  first(sql: string, parameters: readonly Cell[] = []): Row | undefined {
    return this.#use(sql, ({ statement, columns }) => {
      const cells = statement.get(parameters) as RawCell[] | undefined;
      return cells && toRow<Row>(cells, columns);
    });
  }

  *iterate(sql: string): Iterable<Row> {
    const { statement, columns } = this.#prepare(sql);
    try {
      for (const cells of statement.iterate([])) yield toRow(cells as RawCell[], columns);
    } finally {
      try {
        // An unfinished statement keeps the file attached, and `get` is libsql's only way to reset one.
        statement.get([]);
      } catch {
        // A statement that fails has finished too.
      }
    }
  }

  /** Runs `work` in a write transaction. */
  transaction(work: () => void): void {
    try {
      // Not a prepared statement: one that met a lock would stay active, and keep the file attached.
      this.exec('BEGIN IMMEDIATE');
      work();
      this.exec('COMMIT');
    } finally {
      this.rollBack();
    }
  }

  /** Ends the open transaction, if any: after some errors SQLite has done so itself. */
  rollBack(): void {
    if (this.#database.inTransaction) this.exec('ROLLBACK');
  }

  close(): void {
    if (!this.#database.open) return;
    try {
      this.rollBack();
      this.exec('DETACH natterd');
    } finally {
      this.#prepared.clear();
      this.#database.close();
    }
  }

  #prepare(source: string): Prepared {
    const sql = source.replaceAll('$', '?');
    const statement = this.#database.prepare(sql);
    const columns = statement.columns().map(({ name }) => name);
    if (columns.length === 0) return { statement, columns };
    const reader = sql.startsWith('SELECT') ? this.#database.prepare(textAsBytes(sql, columns)) : statement;
    const page = /^SELECT .* LIMIT \S+$/s.test(sql) ? this.#database.prepare(rowsAsJson(sql, columns)) : undefined;
    return { statement: reader.raw(), columns, page: page?.raw() };
  }

  #use<T>(sql: string, work: (prepared: Prepared) => T): T {
    const prepared = this.#prepared.get(sql) ?? this.#prepare(sql);
    this.#prepared.set(sql, prepared);
    try {
      return work(prepared);
    } catch (error) {
      // libsql does not reset a statement that failed, and would run it again with its old parameters.
      this.#prepared.delete(sql);
      throw error;
    }
  }
}
