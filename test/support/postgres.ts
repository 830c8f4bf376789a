import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { freePort } from './net.js';
import { systemPath } from './system.js';

const PASSWORD = 'pg-test-password';
const START_LIMIT = 50_000;

export interface Postgres {
  readonly port: number;
  readonly password: string;
  /** Creates an empty database and gives its URL. `options` is the rest of the CREATE DATABASE statement. */
  createDatabase(options?: string): Promise<string>;
  /** Runs SQL in the database that a URL names. */
  query<T = Record<string, unknown>>(url: string, sql: string): Promise<T[]>;
  /** Shuts the server down and keeps its data. `immediate` is a crash. */
  stop(mode?: 'fast' | 'immediate'): Promise<void>;
  /** Starts it again on the same port. */
  start(): Promise<void>;
  restart(mode?: 'fast' | 'immediate'): Promise<void>;
  /** Stops it and removes its folder. */
  close(): Promise<void>;
}

/** The URL of the same database behind another loopback port, such as a proxy's. */
export function throughPort(url: string, port: number): string {
  const changed = new URL(url);
  changed.port = String(port);
  return changed.href;
}

/** PostgreSQL refuses to run as root. */
function account(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

async function query<T>(url: string, sql: string): Promise<T[]> {
  const client = new pg.Client({ connectionString: url }).on('error', () => {});
  try {
    await client.connect();
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}

/** A real PostgreSQL in a temporary folder, on a free loopback port. */
export async function startPostgres(): Promise<Postgres> {
  const initdb = systemPath('postgres');
  const folder = mkdtempSync(join(tmpdir(), 'natterd-pg-'));
  const data = join(folder, 'data');
  const user = account();
  const options = { ...user, cwd: folder };
  const port = await freePort();
  const urlOf = (database: string): string => `postgres://natterd:${PASSWORD}@127.0.0.1:${port}/${database}`;
  let server: ChildProcess | undefined;
  let databases = 0;

  // The server is a direct child, where pg_ctl would detach it: so it ends with this process and is reaped.
  const abandon = (): void => void server?.kill('SIGQUIT');

  async function start(): Promise<void> {
    const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off', 'shared_buffers=16MB'];
    const flags = ['-D', data, '-p', String(port), ...settings.flatMap((setting) => ['-c', setting])];
    const child = spawn(join(dirname(initdb), 'postgres'), flags, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    server = child;
    let output = '';
    child.stderr.on('data', (text) => {
      output = (output + text).slice(-4000);
    });
    const deadline = Date.now() + START_LIMIT;
    for (;;) {
      try {
        await query(urlOf('postgres'), 'SELECT 1');
        return;
      } catch (cause) {
        if (child.exitCode !== null || Date.now() > deadline) {
          throw new Error(`PostgreSQL did not start:\n${output}`, { cause });
        }
        await sleep(50);
      }
    }
  }

  async function stop(mode: 'fast' | 'immediate' = 'fast'): Promise<void> {
    if (!server || server.exitCode !== null || server.signalCode !== null) return;
    server.kill(mode === 'fast' ? 'SIGINT' : 'SIGQUIT');
    await once(server, 'exit');
  }

  async function close(): Promise<void> {
    await stop('immediate');
    process.off('exit', abandon);
    rmSync(folder, { recursive: true, force: true });
  }

  process.on('exit', abandon);
  try {
    if (user) chownSync(folder, user.uid, user.gid);
    writeFileSync(join(folder, 'password'), PASSWORD, { mode: 0o644 });
    const flags = ['--username=natterd', '--pwfile=password', '--auth=scram-sha-256', '--encoding=UTF8', '--no-locale'];
    await promisify(execFile)(initdb, ['-D', data, '--no-sync', ...flags], options);
    await start();
  } catch (error) {
    await close();
    throw error;
  }

  return {
    port,
    password: PASSWORD,
    async createDatabase(rest = '') {
      const name = `bot${++databases}`;
      await query(urlOf('postgres'), `CREATE DATABASE ${name} ${rest}`);
      return urlOf(name);
    },
    query,
    stop,
    start,
    async restart(mode) {
      await stop(mode);
      await start();
    },
    close,
  };
}
