import { readFile } from 'node:fs/promises';
import { connect, isIP, type Socket } from 'node:net';
import { AdapterError, resolvePath } from 'natterd';
import type { IrcConfig, Server } from '../config.js';

const KEEP_ALIVE = 30_000;

async function readPem(key: string, value: string | undefined, directory: string): Promise<string | undefined> {
  if (value === undefined || value.includes('-----BEGIN')) return value;
  const text = await readFile(resolvePath(directory, value), 'utf8').catch((cause: NodeJS.ErrnoException) => {
    throw new AdapterError('fatal', `tls.${key}: cannot read ${value} (${cause.code}). Mend the path`, { cause });
  });
  if (!text.includes('-----BEGIN')) throw new AdapterError('fatal', `tls.${key}: ${value} is not a PEM file`);
  return text;
}

/** Reads what TLS needs, and gives the function that opens the socket. */
export async function prepareSocket(config: IrcConfig, server: Server, directory: string): Promise<() => Socket> {
  const { host, port, secure } = server;
  const { localAddress } = config;
  // A source address can only reach servers of its own family.
  const route = { host, port, localAddress, family: config.family ?? isIP(localAddress ?? '') };
  const tune = (socket: Socket): Socket => socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE);
  if (!secure) return () => tune(connect(route));

  const tls = await import('node:tls');
  const options = typeof config.tls === 'object' ? config.tls : undefined;
  const ca = await readPem('ca', options?.ca, directory);
  const cert = await readPem('cert', options?.cert, directory);
  const key = (await readPem('key', options?.key, directory)) ?? cert;
  try {
    const secureContext = tls.createSecureContext({ ca, cert, key });
    // SNI takes names only.
    const servername = options?.servername ?? (isIP(host) ? undefined : host);
    return () =>
      tune(tls.connect({ ...route, servername, secureContext, rejectUnauthorized: options?.verify ?? true }));
  } catch (cause) {
    const message = `tls.cert and tls.key are not a certificate and its unencrypted key: ${(cause as Error).message}`;
    throw new AdapterError('fatal', message, { cause });
  }
}

/** Adds advice to the errors that a wrong config causes. */
export function explainSocketError(error: NodeJS.ErrnoException, server: Server): Error {
  const code = error.code ?? '';
  let advice = '';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    advice = '. Use a host name that the certificate has, or set tls.servername';
  else if (/SELF_SIGNED|UNABLE_TO_(?:GET|VERIFY)/.test(code)) advice = '. To trust this certificate, set tls.ca';
  else if (/WRONG_VERSION|PACKET_LENGTH/.test(code)) advice = '. If this port does not speak TLS, set tls to false';
  else if (error.syscall === 'bind') advice = '. Set localAddress to an address of this machine';
  if (server.bySts)
    advice += '. The server demands TLS on this port (STS): name the port in the config to set tls options';
  const cause = ('reason' in error && !code.includes('ALTNAME') ? String(error.reason) : error.message) || code;
  return new Error(`${server.host}:${server.port}: ${cause}${advice}`, { cause: error });
}
