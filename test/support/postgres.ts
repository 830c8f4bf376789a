import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import pg from 'pg';
import { freePort } from './net.js';
import { systemPath } from './system.js';

const PASSWORD = 'pg-test-password';
const START_LIMIT = 50_000;
/** Its input ends when this process closes it or dies, even by SIGKILL. `$0` is pg_ctl, and `$1` the folder. */
const CLEAN_UP = 'read line; "$0" stop -D "$1/data" -m immediate; rm -rf "$1"';

export interface PostgresOptions {
  /** The paths of a certificate and its key. The server then takes only TLS connections. */
  readonly tls?: { readonly cert: string; readonly key: string };
}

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
export function account(): { uid: number; gid: number } | undefined {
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
export async function startPostgres({ tls }: PostgresOptions = {}): Promise<Postgres> {
  const initdb = systemPath('postgres');
  const pgCtl = join(dirname(initdb), 'pg_ctl');
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'natterd-pg-'));
  const data = join(folder, 'data');
  const user = account();
  const options = { ...user, cwd: folder };
  const parameters = tls ? '?sslmode=no-verify' : '';
  const urlOf = (database: string): string =>
    `postgres://natterd:${PASSWORD}@127.0.0.1:${port}/${database}${parameters}`;
  let server: ChildProcess | undefined;
  let databases = 0;

  if (user) chownSync(folder, user.uid, user.gid);
  // In a process group of its own, so that it outlives a signal to this one.
  const cleaner = spawn('sh', ['-c', CLEAN_UP, pgCtl, folder], {
    ...options,
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  const cleaned = once(cleaner, 'exit');

  function write(name: string, content: string | Buffer): void {
    writeFileSync(join(folder, name), content, { mode: 0o600 });
    if (user) chownSync(join(folder, name), user.uid, user.gid);
  }

  // `pg_ctl start` would detach the server. A direct child ends with this process group, and is reaped.
  async function start(): Promise<void> {
    const settings = ['listen_addresses=127.0.0.1', 'unix_socket_directories=', 'fsync=off', 'shared_buffers=16MB'];
    if (tls) settings.push('ssl=on');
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
    await Promise.all([
      once(server, 'exit'),
      promisify(execFile)(pgCtl, ['stop', '-D', data, '-m', mode, '-W'], options),
    ]);
  }

  async function close(): Promise<void> {
    cleaner.stdin.end();
    await cleaned;
  }

  try {
    write('password', PASSWORD);
    const flags = ['--username=natterd', '--pwfile=password', '--auth=scram-sha-256', '--encoding=UTF8', '--no-locale'];
    await promisify(execFile)(initdb, ['-D', data, '--no-sync', ...flags], options);
    if (tls) {
      write('data/server.crt', readFileSync(tls.cert));
      write('data/server.key', readFileSync(tls.key));
      write('data/pg_hba.conf', 'hostssl all all 127.0.0.1/32 scram-sha-256\n');
    }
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
    close,
  };
}
