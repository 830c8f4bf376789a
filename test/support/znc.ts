import { chown, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { end, launch } from './ircd.js';
import { freePort } from './net.js';
import { systemPath } from './system.js';

const NOBODY = { uid: 65_534, gid: 65_534 };

export interface Znc {
  readonly port: number;
  /** The server password that logs a client in. */
  readonly password: string;
  stop(): Promise<void>;
}

/** A real ZNC on loopback, which keeps the nick natter on the IRC server at `serverPort`. */
export async function startZnc(serverPort: number): Promise<Znc> {
  const dir = await mkdtemp(join(tmpdir(), 'natterd-znc-'));
  const [configs, file] = [join(dir, 'configs'), join(dir, 'configs', 'znc.conf')];
  const port = await freePort();
  const template = await readFile(new URL('ircd/znc.conf', import.meta.url), 'utf8');
  await mkdir(configs);
  await writeFile(file, template.replace('@PORT@', String(port)).replace('@SERVERPORT@', String(serverPort)));
  // As root, ZNC refuses to start.
  const user = process.getuid?.() === 0 ? NOBODY : undefined;
  if (user) for (const path of [dir, configs, file]) await chown(path, user.uid, user.gid);
  const child = await launch(systemPath('znc'), ['--foreground', '--datadir', dir], 'Staying open', user);
  return {
    port,
    password: 'natter:bouncer-pass',
    async stop() {
      await end(child);
      await rm(dir, { recursive: true, force: true });
    },
  };
}
