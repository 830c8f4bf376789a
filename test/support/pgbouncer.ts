import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { freePort } from './net.js';
import { account, type Postgres } from './postgres.js';
import { systemPath } from './system.js';

export type PoolMode = 'session' | 'transaction';

/** A real pgbouncer before all databases of a server, on a free loopback port. */
export async function startPgbouncer(postgres: Postgres, mode: PoolMode) {
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'natterd-pgbouncer-'));
  const configure = (poolMode: PoolMode): void => {
    const lines = [
      '[databases]',
      `* = host=127.0.0.1 port=${postgres.port}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = scram-sha-256',
      'auth_file = users.txt',
      `pool_mode = ${poolMode}`,
    ];
    writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`);
  };
  // It refuses to run as root.
  chmodSync(folder, 0o755);
  configure(mode);
  writeFileSync(join(folder, 'users.txt'), `"natterd" "${postgres.password}"\n`);
  const child = spawn(systemPath('pgbouncer'), ['pgbouncer.ini'], { ...account(), cwd: folder });
  const exited = once(child, 'close').then(() => rmSync(folder, { recursive: true, force: true }));
  await new Promise<void>((resolve, reject) => {
    const lines: string[] = [];
    createInterface({ input: child.stderr }).on('line', (line) =>
      line.includes('process up') ? resolve() : lines.push(line),
    );
    void exited.then(() => reject(new Error(`pgbouncer did not start:\n${lines.join('\n')}`)));
  });
  return {
    port,
    /** Reloads it with another mode, which keeps its clients connected. */
    switchTo(poolMode: PoolMode): void {
      configure(poolMode);
      child.kill('SIGHUP');
    },
    async close(): Promise<void> {
      child.kill('SIGKILL');
      await exited;
    },
  };
}
