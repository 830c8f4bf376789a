import { type ChildProcess, spawn } from 'node:child_process';
import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { findSynapse } from '../../../scripts/synapse.mjs';
import { tempFolder, writeFiles } from '../daemon.js';
import { freePort } from '../net.js';

export const PASSWORD = 'correct horse battery';
const SECRET = 'test-only';
const UNLIMITED = { per_second: 10_000, burst_count: 10_000 };

/** For `describe.skipIf(!hasSynapse())`. With CI=true a missing Synapse is a failure, not a skip. */
export function hasSynapse(): boolean {
  if (!findSynapse() && process.env.CI === 'true') throw new Error('Synapse is not installed; `npm test` installs it');
  return Boolean(findSynapse());
}

export interface Account {
  user_id: string;
  access_token: string;
  device_id: string;
}

export type Synapse = Awaited<ReturnType<typeof startSynapse>>;

/**
 * A real homeserver on loopback, which talks to no other. It takes some seconds to start, so share it. Only with `onDisk`
 * does its data outlast a `restart`.
 */
export async function startSynapse({ onDisk = false } = {}) {
  const [dir, port] = [tempFolder(), await freePort()];
  const url = `http://127.0.0.1:${port}`;
  writeFiles(dir, {
    'signing.key': `ed25519 test ${randomBytes(32).toString('base64').replace(/=+$/, '')}\n`,
    'log.json': { version: 1, root: { level: 'ERROR' } },
    'synapse.json': {
      server_name: 'localhost',
      report_stats: false,
      listeners: [{ port, bind_addresses: ['127.0.0.1'], type: 'http', resources: [{ names: ['client'] }] }],
      database: { name: 'sqlite3', args: { database: onDisk ? 'synapse.db' : ':memory:' } },
      log_config: 'log.json',
      media_store_path: 'media',
      signing_key_path: 'signing.key',
      macaroon_secret_key: SECRET,
      registration_shared_secret: SECRET,
      trusted_key_servers: [],
      federation_domain_whitelist: [],
      send_federation: false,
      push: { enabled: false },
      update_user_directory_from_worker: 'none',
      bcrypt_rounds: 4,
      rc_message: UNLIMITED,
      rc_room_creation: UNLIMITED,
      rc_joins: { local: UNLIMITED },
      rc_invites: { per_room: UNLIMITED, per_user: UNLIMITED, per_issuer: UNLIMITED },
      rc_login: { address: UNLIMITED, account: UNLIMITED },
    },
  });
  let child: ChildProcess;
  let exited: Promise<unknown>;
  const kill = () => void child.kill('SIGKILL');
  process.on('exit', kill);

  /** A route without `/_` is one of the client API's version 3. */
  async function call(
    who: Account | undefined,
    method: string,
    route: string,
    body?: object,
    signal?: AbortSignal,
    // biome-ignore lint/suspicious/noExplicitAny: tests read the fields of whichever answer they asked for
  ): Promise<any> {
    const response = await fetch(url + (route.startsWith('/_') ? '' : '/_matrix/client/v3') + route, {
      method,
      headers: who ? { authorization: `Bearer ${who.access_token}` } : {},
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
      signal,
    });
    if (!response.ok) throw new Error(`${method} ${route}: ${await response.text()}`);
    return response.json();
  }

  let accounts = 0;
  /** A new user with this display name. A number keeps their id apart from those of other tests. */
  async function register(name: string, admin = false): Promise<Account> {
    const route = '/_synapse/admin/v1/register';
    const [{ nonce }, username] = [await call(undefined, 'GET', route), `${name}${++accounts}`];
    const signed = [nonce, username, PASSWORD, admin ? 'admin' : 'notadmin'].join('\0');
    const mac = createHmac('sha1', SECRET).update(signed).digest('hex');
    return call(undefined, 'POST', route, { nonce, username, displayname: name, password: PASSWORD, admin, mac });
  }

  async function close(): Promise<void> {
    kill();
    await exited;
    process.off('exit', kill);
    rmSync(dir, { recursive: true, force: true });
  }

  async function start(): Promise<void> {
    child = spawn(findSynapse() as string, ['-m', 'synapse.app.homeserver', '-c', 'synapse.json'], {
      cwd: dir,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    exited = once(child, 'exit');
    let output = '';
    child.stderr?.on('data', (data) => {
      output = (output + data).slice(-4000);
    });
    const deadline = performance.now() + 110_000;
    while (!(await call(undefined, 'GET', '/_matrix/client/versions').catch(() => false))) {
      if (child.exitCode !== null || child.signalCode !== null || performance.now() > deadline) {
        await close();
        throw new Error(`Synapse did not start:\n${output}`);
      }
      await sleep(100);
    }
  }

  /** Kills the server, and resolves when it is back on the same port. */
  async function restart(): Promise<void> {
    kill();
    await exited;
    await start();
  }

  await start();
  return { url, port, call, register, restart, close };
}
