import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { chmod, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { type ClientOptions, IrcClient } from './irc-client.js';
import { freePort } from './net.js';
import { systemPath } from './system.js';

export type IrcdKind = 'ngircd' | 'inspircd';

export interface IrcdOptions {
  /** The server password. */
  password?: string;
  /** InspIRCd only: disconnect a client that is 10 commands ahead of one a second. */
  floodLimits?: boolean;
  /** InspIRCd only: link Atheme, for accounts, NickServ and SASL. */
  services?: boolean;
  /** InspIRCd only: also listen on `tlsPort`, with a self-signed certificate. */
  tls?: boolean;
  /** InspIRCd only: modules to leave out, such as `ircv3_accounttag`, or Atheme's `nickserv/enforce`. */
  without?: readonly string[];
  /** InspIRCd only: more lines for its config. `@TLSPORT@` is filled in. */
  more?: string;
  /** ngIRCd only: its name and that of a peer. With the peer's port, an operator's `CONNECT <peer>` links the two. */
  link?: { name: string; peer: string; port?: number };
}

export interface Certificate {
  /** Paths of PEM files. */
  readonly cert: string;
  readonly key: string;
  readonly fingerprint: string;
}

/** A real IRC server on loopback. Its operator is `tester`, with the password `testpass`. */
export interface Ircd {
  readonly port: number;
  readonly tlsPort: number;
  /** The path of the TLS port's certificate. */
  readonly ca: string;
  /** A registered client, which `stop` closes. */
  client(nick: string, options?: ClientOptions): Promise<IrcClient>;
  /** Makes a self-signed certificate in the server's folder. */
  certificate(name: string): Promise<Certificate>;
  /** Kills the server. `start` brings it back on the same ports. */
  kill(): Promise<void>;
  start(): Promise<void>;
  restart(): Promise<void>;
  /** Stops Atheme, which saves its accounts. `startServices` brings it back. */
  stopServices(): Promise<void>;
  startServices(): Promise<void>;
  /** Ends the server and its clients, and removes its folder. */
  stop(): Promise<void>;
}

const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Starts a server, and resolves when its output has the text `ready`. */
export function launch(
  program: string,
  args: string[],
  ready: string,
  user?: { uid: number; gid: number },
): Promise<ChildProcess> {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], ...user });
  running.add(child);
  return new Promise((resolve, reject) => {
    let output = '';
    const timer = setTimeout(() => child.kill('SIGKILL'), 30_000);
    const read = (data: Buffer): void => {
      output = (output + data).slice(-20_000);
      if (!output.includes(ready)) return;
      clearTimeout(timer);
      resolve(child);
    };
    child.stdout.on('data', read);
    child.stderr.on('data', read);
    child.on('error', reject).on('close', () => {
      running.delete(child);
      clearTimeout(timer);
      reject(new Error(`${program} ended before it was ready:\n${output}`));
    });
  });
}

/**
 * InspIRCd gives flood credit only for the seconds in which its loop runs. A network's other users keep that running; with
 * one client, a little lag skips a second, and the loss adds up over a long answer.
 */
function keepAwake(server: ChildProcess, port: number): void {
  const knock = (): unknown =>
    connect(port, '127.0.0.1')
      .on('error', () => {})
      .end()
      .resume();
  const timer = setInterval(knock, 100).unref();
  server.once('close', () => clearInterval(timer));
}

export async function end(child: ChildProcess, signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
  if (!running.has(child)) return;
  child.kill(signal);
  await once(child, 'close');
}

async function makeCertificate(dir: string, name: string): Promise<Certificate> {
  const [cert, key] = [join(dir, `${name}cert.pem`), join(dir, `${name}key.pem`)];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=localhost';
  const names = ['-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  await promisify(execFile)(systemPath('openssl'), [...request.split(' '), ...names, '-keyout', key, '-out', cert]);
  const fingerprint = new X509Certificate(await readFile(cert)).fingerprint256.replaceAll(':', '').toLowerCase();
  return { cert, key, fingerprint };
}

/** Starts ngIRCd (no IRCv3) or InspIRCd on free loopback ports. */
export async function startIrcd(kind: IrcdKind, options: IrcdOptions = {}): Promise<Ircd> {
  const dir = await mkdtemp(join(tmpdir(), 'natterd-ircd-'));
  // Started as root, ngIRCd goes on as the user nobody.
  await chmod(dir, 0o755);
  const [port, tlsPort, linkPort] = [await freePort(), await freePort(), await freePort()];
  const flood = options.floodLimits
    ? 'threshold="10" commandrate="1000" fakelag="no" recvq="8K"'
    : 'threshold="1000000" commandrate="1000000000" fakelag="no" recvq="16M"';
  const values: Record<string, unknown> = {
    DIR: dir,
    PORT: port,
    TLSPORT: tlsPort,
    LINKPORT: linkPort,
    NAME: options.link?.name ?? 'ngircd.test',
    PEER: options.link?.peer,
    PEERPORT: options.link?.port ? `Port = ${options.link.port}` : '',
    PASSWORD: options.password ?? '',
    LIMITS: options.password ? `${flood} password="${options.password}"` : flood,
  };

  async function configure(...parts: string[]): Promise<string> {
    const texts = await Promise.all(parts.map((part) => readFile(new URL(`ircd/${part}.conf`, import.meta.url))));
    const more = parts[0] === 'inspircd' ? (options.more ?? '') : '';
    let text = [...texts, more].join('\n').replace(/@([A-Z]+)@/g, (_, name) => String(values[name]));
    for (const module of options.without ?? []) {
      text = text.replace(`<module name="${module}">`, '').replace(`loadmodule "modules/${module}";`, '');
    }
    const file = join(dir, `${parts[0]}.conf`);
    await writeFile(file, text);
    return file;
  }

  const children: ChildProcess[] = [];
  const clients: IrcClient[] = [];

  async function start(): Promise<void> {
    if (kind === 'ngircd') {
      const file = await configure('ngircd', ...(options.link ? ['ngircd-link'] : []));
      const args = ['--nodaemon', '--passive', '--config', file];
      children.push(await launch(systemPath(kind), args, 'Now listening on'));
      return;
    }
    const extras = [...(options.services ? ['inspircd-services'] : []), ...(options.tls ? ['inspircd-tls'] : [])];
    const args = ['--nofork', '--nopid', '--runasroot', '--config', await configure('inspircd', ...extras)];
    const server = await launch(systemPath(kind), args, 'is now running');
    children.push(server);
    if (options.floodLimits) keepAwake(server, port);
    if (options.services) await startServices();
  }

  async function startServices(): Promise<void> {
    const files = ['-D', dir, '-l', join(dir, 'atheme.log'), '-p', join(dir, 'atheme.pid')];
    children.push(
      await launch(systemPath('atheme'), ['-n', '-c', await configure('atheme'), ...files], 'finished synching'),
    );
  }

  async function kill(): Promise<void> {
    await Promise.all(children.splice(0).map((child) => end(child)));
  }

  async function stop(): Promise<void> {
    for (const client of clients.splice(0)) client.close();
    await kill();
    await rm(dir, { recursive: true, force: true });
  }

  try {
    if (options.tls) await makeCertificate(dir, '');
    await start();
  } catch (error) {
    await stop();
    throw error;
  }

  return {
    port,
    tlsPort,
    ca: join(dir, 'cert.pem'),
    async client(nick, more) {
      const client = await IrcClient.connect(port, nick, { password: options.password, ...more });
      clients.push(client);
      return client;
    },
    certificate: (name) => makeCertificate(dir, `${name}-`),
    kill,
    start,
    async restart() {
      await kill();
      await start();
    },
    stopServices: () => end(children.pop() as ChildProcess, 'SIGTERM'),
    startServices,
    stop,
  };
}
