import { closeSync, existsSync, mkdirSync, openSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { StoreError } from '../../api/errors.js';
import { missingStore, refuseNewer, requireCurrent } from '../backend/format-version.js';
import { SqliteConnection } from './connection.js';
import { closingOnError, damaged } from './errors.js';
import { StoreLock } from './lock.js';
import { APPLICATION_ID, migrate, versionOf } from './schema.js';
import { type OpenDatabase, StoreFile } from './store-file.js';

/** A wait for a lock stops the event loop, so a daemon's is short. Readers such as an export never make it wait. */
const WRITER_BUSY_TIMEOUT = 100;
const READER_BUSY_TIMEOUT = 5000;
const SMALLEST_DATABASE = 512;
const WAL_BYTES_KEPT = 8 * 1024 * 1024;

function sizeOf(file: string): number {
  return statSync(file, { throwIfNoEntry: false })?.size ?? 0;
}

/** Refuses another program's database and a later version's, and gives the format's version. */
function identify(connection: SqliteConnection, name: string, latest: number): number {
  const version = versionOf(connection);
  const id = connection.first('PRAGMA natterd.application_id')?.application_id;
  const blank = id === 0 && version === 0 && !connection.first('SELECT rootpage FROM natterd.sqlite_schema');
  if (id !== APPLICATION_ID && !blank) {
    throw new StoreError('damaged', `${name} is another program's database. Set "store" to another file`);
  }
  refuseNewer(`The store ${name}`, version, latest);
  return version;
}

/** Reads and leaves no trace. It creates no log, and is read-only because closing a writer copies the log into the file. */
export function readUntouched<T>(file: string, read: (reader: SqliteConnection) => T): T {
  const mode = sizeOf(`${file}-wal`) > 0 ? 'mode=ro' : 'immutable=1';
  const reader = new SqliteConnection(`${pathToFileURL(file).href}?${mode}`, READER_BUSY_TIMEOUT);
  try {
    return read(reader);
  } finally {
    reader.close();
  }
}

/** Checks the file without changing it, and gives the format's version. */
export function inspect(file: string, name: string, latest: number): number {
  const size = sizeOf(file);
  if (size === 0 && sizeOf(`${file}-wal`) === 0) return 0;
  // SQLite would take such a file for a new one, and delete its log.
  if (size < SMALLEST_DATABASE) throw damaged(name, 'it is too short');
  return readUntouched(file, (reader) => {
    const version = identify(reader, name, latest);
    const verdict = String(reader.all('PRAGMA natterd.quick_check(1)')[0]?.quick_check);
    if (verdict !== 'ok') throw damaged(name, verdict.split('\n').at(-1) ?? verdict);
    return version;
  });
}

function connect(target: string, migrations: readonly string[]): SqliteConnection {
  const connection = new SqliteConnection(target, WRITER_BUSY_TIMEOUT);
  closingOnError(connection, () => {
    // NORMAL hands each commit to the system, which is enough to outlive the process, without waiting for the disk.
    connection.exec(`PRAGMA natterd.journal_mode = WAL; PRAGMA natterd.synchronous = NORMAL;
      PRAGMA natterd.journal_size_limit = ${WAL_BYTES_KEPT}`);
    migrate(connection, migrations);
    // A log that a killed daemon left counts as a checkpoint under way, during which `FileMonitor` can tell less.
    connection.exec('PRAGMA natterd.wal_checkpoint(PASSIVE)');
  });
  return connection;
}

/** For a store whose file is missing. Starting empty would lose the writes that its log still holds. */
export function refuseLoneLog(name: string): void {
  if (sizeOf(`${name}-wal`) === 0) return;
  const mend = `Put the store back, or remove ${name}-wal to start empty`;
  throw new StoreError('damaged', `The store ${name} is gone, but the log of its last writes is there. ${mend}`);
}

export function refuseFolder(name: string): void {
  if (statSync(name).isFile()) return;
  throw new StoreError('invalid', `The store ${name} is not a file. Set "store" to a path such as data/natterd.db`);
}

/** Creates or checks the store, takes its lock and brings it to the latest format. */
export async function openForWriting(name: string, migrations: readonly string[]): Promise<OpenDatabase> {
  if (name === ':memory:') {
    const connection = connect(name, migrations);
    return { connection, close: () => connection.close() };
  }
  const existed = existsSync(name);
  if (!existed) {
    refuseLoneLog(name);
    mkdirSync(dirname(name), { recursive: true });
    // It holds private messages, and SQLite gives its other files the same mode.
    closeSync(openSync(name, 'a', 0o600));
  }
  refuseFolder(name);
  const file = realpathSync(name);
  // An empty file may have been put there for a first start, but not once a daemon has used it.
  const used = existed && existsSync(`${file}.lock`);
  const lock = await StoreLock.take(file, name);
  return closingOnError(lock, () => {
    if (used && sizeOf(file) === 0) throw damaged(name, 'it has been emptied');
    inspect(file, name, migrations.length);
    return new StoreFile(file, name, lock, () => connect(pathToFileURL(file).href, migrations));
  });
}

export function openForReading(name: string, migrations: readonly string[]): OpenDatabase {
  if (name === ':memory:' || sizeOf(name) === 0) throw missingStore(name);
  refuseFolder(name);
  const connection = new SqliteConnection(`${pathToFileURL(name).href}?mode=ro`, READER_BUSY_TIMEOUT);
  closingOnError(connection, () =>
    requireCurrent(name, identify(connection, name, migrations.length), migrations.length),
  );
  return { connection, close: () => connection.close() };
}
