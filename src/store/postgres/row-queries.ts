import { type Cell, COLUMNS, columnsOf, type Row, replaceClause, type Table } from '../backend/interface.js';
import type { Query } from './connections.js';

const NUMBERS: ReadonlySet<string> = new Set(['expires', 'due', 'attempt']);
const ROWS_AT_ONCE = 1000;

/** Rows go as one array for each column, so that a statement has the same parameters for any number of them. */
function unnest(columns: readonly string[]): string {
  const arrays = columns.map((name, index) => `$${index + 1}::${NUMBERS.has(name) ? 'bigint' : 'text'}[]`);
  return `SELECT * FROM unnest(${arrays.join(', ')})`;
}

/** The condition for the rows whose ids `byColumn` has put in the first parameters. */
export function matchIds(table: Table): string {
  return `(${COLUMNS[table].id.join(', ')}) IN (${unnest(COLUMNS[table].id)})`;
}

export function byColumn(rows: readonly Row[], columns: readonly string[]): Cell[][] {
  return columns.map((name) => rows.map((row) => row[name] ?? null));
}

async function inParts<T>(query: Query, sql: string, rows: readonly Row[], columns: readonly string[]): Promise<T[]> {
  const results: T[] = [];
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    results.push(...(await query<T>(sql, byColumn(rows.slice(start, start + ROWS_AT_ONCE), columns))));
  }
  return results;
}

export function findRows<T>(query: Query, table: Table, ids: readonly Row[]): Promise<T[]> {
  const sql = `SELECT ${columnsOf(table).join(', ')} FROM natterd.${table} WHERE ${matchIds(table)}`;
  return inParts<T>(query, sql, ids, COLUMNS[table].id);
}

export async function putRows(query: Query, table: Table, rows: readonly Row[]): Promise<void> {
  const columns = columnsOf(table);
  const sql = `INSERT INTO natterd.${table} (${columns.join(', ')}) ${unnest(columns)} ${replaceClause(table)}`;
  await inParts(query, sql, rows, columns);
}

export async function removeRows(query: Query, table: Table, ids: readonly Row[]): Promise<void> {
  await inParts(query, `DELETE FROM natterd.${table} WHERE ${matchIds(table)}`, ids, COLUMNS[table].id);
}
