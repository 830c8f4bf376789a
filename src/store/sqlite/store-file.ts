import { closeSync, openSync, rmSync } from 'node:fs';
import { StoreError } from '../../api/errors.js';
import type { SqliteConnection } from './connection.js';
import { FileMonitor } from './file-monitor.js';
import type { StoreLock } from './lock.js';

/** An open SQLite database. The two checks are absent when it is in memory or opened for reading. */
export interface OpenDatabase {
  readonly connection: SqliteConnection;
  /** Throws unless a write would reach the file that the next start opens. */
  checkFiles?(): void;
  /** Throws if another daemon has got the store. */
  renewLock?(): void;
  close(): void;
}

/** A store's file, open for writing and locked. */
export class StoreFile implements OpenDatabase {
  connection: SqliteConnection;
  #monitor: FileMonitor | undefined;
  #lockError: unknown;
  #replaced: StoreError | undefined;

  constructor(
    private readonly file: string,
    private readonly name: string,
    private readonly lock: StoreLock,
    private readonly connect: () => SqliteConnection,
  ) {
    this.connection = connect();
    this.#monitor = new FileMonitor(file);
  }

  checkFiles(): void {
    if (this.#lockError) throw this.#lockError;
    const change = this.#monitor ? this.#monitor.look() : 'log-removed';
    if (change === 'log-removed') this.#reopen();
    else if (change === 'overwritten') {
      const mend = `Stop natterd, and put the file in place again without ${this.name}-wal. If it was only touched, just restart`;
      throw new StoreError('damaged', `The store ${this.name} was overwritten while in use. ${mend}`);
    } else if (change === 'replaced') {
      this.#replaced ??= new StoreError(
        'unavailable',
        `The store ${this.name} was replaced or removed while in use, so nothing more is saved. ` +
          `Restart natterd to use what is there now${this.#rescue()}`,
      );
      throw this.#replaced;
    }
    this.#replaced = undefined;
  }

  renewLock(): void {
    try {
      this.lock.renew();
      this.#lockError = undefined;
    } catch (error) {
      if (error instanceof StoreError) this.#lockError = error;
      throw error;
    }
  }

  close(): void {
    try {
      this.#disconnect();
    } finally {
      this.lock.close();
    }
  }

  #disconnect(): void {
    this.connection.close();
    this.#monitor?.close();
    this.#monitor = undefined;
  }

  /** Moves all that the log holds into the database, and empties it. */
  #emptyLog(): void {
    if (this.connection.all('PRAGMA natterd.wal_checkpoint(TRUNCATE)')[0]?.busy === 0) return;
    throw new StoreError('unavailable', `The log of the store ${this.name} was removed while another program reads it`);
  }

  /** Another SQLite program removes the log as it closes, if this process's file locks were dropped. */
  #reopen(): void {
    if (this.#monitor) this.#emptyLog();
    this.#disconnect();
    this.connection = this.connect();
    this.#monitor = new FileMonitor(this.file);
  }

  /** Copies the open database, and says where to. Its log is emptied, or the next start would mix it into the new file. */
  #rescue(): string {
    const copy = `${this.file}.replaced-${Date.now()}`;
    try {
      closeSync(openSync(copy, 'wx', 0o600));
      this.connection.run('VACUUM natterd INTO $1', [copy]);
    } catch {
      rmSync(copy, { force: true });
      return '';
    }
    this.connection.exec('PRAGMA natterd.wal_checkpoint(TRUNCATE)');
    return `. What it held before is in ${copy}`;
  }
}
