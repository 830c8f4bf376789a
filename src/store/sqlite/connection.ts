import { createRequire } from 'node:module';
import type Libsql from 'libsql';
import type { Cell } from '../backend.js';

// `require` spares Node the scan for named exports that importing CommonJS takes.
const Database = createRequire(import.meta.url)('libsql') as typeof Libsql;

/**
 * A SQLite database under the schema name `natterd`. libsql keeps a closed file open until its statements are
 * garbage-collected, so the file is attached to a database in memory: detaching lets go of it at once.
 */
export class Connection {
  readonly #database = new Database(':memory:');
  readonly #statements = new Map<string, Libsql.Statement<unknown[]>>();

  /** `target` is a `file:` URI or `:memory:`. `patience` is how many milliseconds to wait for another's lock. */
  constructor(target: string, patience: number) {
    try {
      this.exec(`PRAGMA busy_timeout = ${patience}`);
      this.run('ATTACH $1 AS natterd', [target]);
    } catch (error) {
      this.#database.close();
      throw error;
    }
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  run(sql: string, parameters: readonly Cell[] = []): void {
    this.#use(sql, (statement) => statement.run(parameters));
  }

  all<T>(sql: string, parameters: readonly Cell[] = []): T[] {
    return this.#use(sql, (statement) => statement.all(parameters) as T[]);
  }

  *iterate<T>(sql: string): Iterable<T> {
    const statement = this.#database.prepare(sql);
    try {
      yield* statement.iterate([]) as Iterable<T>;
    } finally {
      // An unfinished statement keeps the file attached, and `get` is libsql's only way to reset one.
      this.#reset(statement);
    }
  }

  /** The cells of the first row. */
  first(sql: string, parameters: readonly Cell[] = []): Cell[] | undefined {
    return this.#use(sql, (statement) => statement.raw().get(parameters) as Cell[] | undefined);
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
      this.#statements.clear();
      this.#database.close();
    }
  }

  #reset(statement: Libsql.Statement<unknown[]>): void {
    try {
      statement.get([]);
    } catch {
      // A statement that fails has finished too.
    }
  }

  #use<T>(sql: string, work: (statement: Libsql.Statement<unknown[]>) => T): T {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#database.prepare(sql.replaceAll('$', '?'));
      this.#statements.set(sql, statement);
    }
    try {
      return work(statement);
    } catch (error) {
      // libsql does not reset a statement that failed, and would run it again with its old parameters.
      this.#statements.delete(sql);
      throw error;
    }
  }
}
