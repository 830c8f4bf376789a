import { randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { createSecureContext } from 'node:tls';
import { AdapterError, type DoctorContext } from 'natterd';
import { WebSocket } from 'ws';
import { claimRules } from './claims.js';
import { type Config, channelsOf, onLoopback } from './config.js';
import { ClientSocket } from './connection/client-socket.js';
import { readPem } from './connection/pem-files.js';

type Context = DoctorContext<Config>;

const HANDSHAKE_TIMEOUT = 8000;

function checkCertificate({ config, directory, ok, fail }: Context): void {
  try {
    const cert = readPem(directory, 'cert', config.tls?.cert) ?? '';
    createSecureContext({ cert, key: readPem(directory, 'key', config.tls?.key) });
    const { validTo } = new X509Certificate(cert);
    if (Date.parse(validTo) < Date.now()) fail('TLS', `the certificate expired on ${validTo}`, 'Renew it');
    else ok('TLS', `the key fits the certificate, which is valid until ${validTo}`);
  } catch (error) {
    fail('TLS', (error as Error).message, 'Set tls.cert and tls.key to a matching pair of PEM files');
  }
}

/** The port is checked with all others. The config's own check has refused any place that is no channel here. */
async function checkServer(context: Context): Promise<void> {
  const { config, ok, warn } = context;
  if (config.tls) checkCertificate(context);
  const guests = config.guests ?? onLoopback(config);
  const users = Object.keys(config.users ?? {}).length;
  if (guests || users > 0) ok('sign-in', `${guests ? 'guests and ' : ''}${users} user${users === 1 ? '' : 's'}`);
  else warn('sign-in', 'there are no users, and guests may not come in', 'Add "users", or set "guests" to true');
  ok('channels', channelsOf(config).join(', ') || 'none');
  await context.checkPlaces(() => undefined);
  await context.checkRoles((key) => {
    const never = { problem: 'nobody signs in so', warning: true };
    if (key === 'guest') return guests ? undefined : { ...never, mend: 'Set "guests" to true, or remove this key' };
    return claimRules.warn?.(key, 0, config)
      ? { ...never, mend: 'Add them to "users", or remove this key' }
      : undefined;
  });
}

/** Opens a socket and says nothing on it. */
async function reach(context: Context, url: string): Promise<boolean> {
  const ca = readPem(context.directory, 'ca', context.config.tls?.ca);
  const ws = new WebSocket(url, { ca, handshakeTimeout: HANDSHAKE_TIMEOUT }).on('error', () => {});
  try {
    await once(ws, 'open');
    context.ok(url, 'connected');
    return true;
  } catch (error) {
    context.unreachable(url, error, '"url" and "tls"');
    return false;
  } finally {
    ws.terminate();
  }
}

/** Says hello as the daemon does, and gives the channels that the server lets it into. */
async function signIn(context: Context, url: string): Promise<readonly string[] | undefined> {
  const { name = context.name, token, channels } = context.config;
  const key = token ? undefined : ((await context.store.get<string>('key')) ?? randomBytes(24).toString('base64url'));
  const parts = { ...context, log: { warn(): void {} } };
  return new Promise((resolve) => {
    let joined: readonly string[] | undefined;
    const socket = new ClientSocket(parts, url, { type: 'hello', name, token, key, channels, bot: true }, (frame) => {
      if (frame.type !== 'welcome' || joined) return;
      joined = frame.channels;
      context.ok('login', `welcomed as ${frame.user}`);
      socket.close('natterd doctor');
    });
    void socket.ended.then((error) => {
      const mend = error instanceof AdapterError ? '' : 'Check "url", "name" and "token"';
      if (!joined) context.fail('login', error.message, mend);
      resolve(joined);
    });
  });
}

async function checkClient(context: Context, url: string): Promise<void> {
  if (!(await reach(context, url))) return;
  if (context.running) return context.skip('login', 'a server may drop the running bot for a second one of its name');
  const joined = await signIn(context, url);
  if (!joined) return;
  const outside = { problem: 'the bot is not let into it', mend: 'Check "channels" against those of the server' };
  for (const channel of context.config.channels ?? joined) {
    if (joined.includes(channel)) context.ok(channel, 'joined');
    else context.fail(channel, outside.problem, outside.mend);
  }
  await context.checkPlaces((target) => {
    if (target.startsWith('@')) return 'skip';
    return joined.includes(target) ? undefined : outside;
  });
}

export function doctor(context: Context): Promise<void> {
  const { url } = context.config;
  return url === undefined ? checkServer(context) : checkClient(context, url);
}
