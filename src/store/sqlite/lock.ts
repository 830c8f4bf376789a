import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { connect, createServer, type Server } from 'node:net';
import { basename, dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { StoreError } from '../../api/errors.js';
import { SqliteConnection } from './connection.js';
import { closingOnError, isBusy } from './errors.js';

/** Versions of Node pad a shorter socket name differently, so this one fills the whole field. */
const SOCKET_NAME_BYTES = 108;

function inUse(name: string): StoreError {
  const mend = 'Stop that one first, or give each its own "store". Several daemons can share a PostgreSQL store';
  return new StoreError('locked', `The store ${name} is in use by another natterd. ${mend}`);
}

/** A name in Linux's abstract socket namespace, which has no file that could be copied or removed. */
function socketName(file: string): string | undefined {
  if (process.platform !== 'linux') return undefined;
  const { dev, ino } = statSync(dirname(file), { bigint: true });
  const hash = createHash('sha256').update(`${dev}:${ino}:${basename(file)}`);
  return `\0natterd-store-${hash.digest('hex')}`.padEnd(SOCKET_NAME_BYTES, '-');
}

async function bindSocket(file: string, name: string): Promise<Server | undefined> {
  const path = socketName(file);
  if (!path) return undefined;
  const server = createServer((client) => client.destroy()).unref();
  try {
    await once(server.listen({ path, exclusive: true }), 'listening');
    return server;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') throw inUse(name);
    // A sandbox may forbid such sockets, which leaves the file lock.
    return undefined;
  }
}

/**
 * Keeps other daemons off a store, with two locks that both end with the process. A file lock reaches other containers,
 * but POSIX drops it when any code in this process closes that file, as a handler does that copies the data folder.
 * A bound socket survives that, but only Linux has the kind, and only one network namespace sees it.
 */
export class StoreLock {
  #holder: SqliteConnection | undefined;

  private constructor(
    private readonly file: string,
    private readonly name: string,
    private readonly socket: Server | undefined,
  ) {}

  /** `file` is the store's real path, and `name` is its path in messages. */
  static async take(file: string, name: string): Promise<StoreLock> {
    const lock = new StoreLock(file, name, await bindSocket(file, name));
    closingOnError(lock, () => lock.renew());
    return lock;
  }

  /** Looks without taking either lock, which would turn away a daemon that is starting. */
  static async isHeld(file: string): Promise<boolean> {
    const path = socketName(file);
    const socket = path ? connect({ path }) : undefined;
    const answered = socket && (await once(socket, 'connect').catch(() => undefined));
    socket?.destroy();
    if (answered) return true;
    if (!existsSync(`${file}.lock`)) return false;
    try {
      // Attaching reads the file, which the holder's transaction forbids.
      new SqliteConnection(`${pathToFileURL(`${file}.lock`).href}?mode=ro`, 0).close();
      return false;
    } catch (error) {
      return isBusy(error);
    }
  }

  /** Takes the file lock again, in case it was dropped. It is an exclusive transaction on an empty database. */
  renew(): void {
    try {
      this.#holder ??= new SqliteConnection(pathToFileURL(`${this.file}.lock`).href, 0);
      this.#holder.rollBack();
      this.#holder.exec('PRAGMA natterd.journal_mode = OFF; BEGIN EXCLUSIVE');
    } catch (error) {
      throw isBusy(error) ? inUse(this.name) : error;
    }
  }

  close(): void {
    this.socket?.close();
    this.#holder?.close();
  }
}
