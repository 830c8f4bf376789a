import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { toMilliseconds } from '../../time/duration.js';
import { HttpError, parseRetryAfter } from '../http.js';
import { isAllowed, isPublic } from './addresses.js';
import { decodeBody, readBody } from './body.js';
import type { PublicFetchOptions, PublicResponse } from './types.js';

const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS = { 'user-agent': 'Mozilla/5.0 (compatible; natterd)', accept: '*/*', 'accept-encoding': 'gzip, br' };

/** Mail and IRC servers ban an address that speaks HTTP to them. */
const isWebPort = (port: number): boolean =>
  port === 80 || port === 443 || (port > 1023 && port !== 6697 && (port < 6660 || port > 6669));

const resolveHost = async (host: string): Promise<string[]> =>
  (await lookup(host, { all: true })).map(({ address }) => address);

/** Node tries the addresses in turn. The host's name is not passed, so that nothing can look it up a second time. */
function connectTo(addresses: readonly string[], port: number): Socket {
  const found = addresses.map((address) => ({ address, family: isIP(address) }));
  return connect({
    host: 'checked.invalid',
    port,
    autoSelectFamily: true,
    lookup: (_host, _options, done) => process.nextTick(done, null, found),
  });
}

async function open(url: URL, options: PublicFetchOptions, signal: AbortSignal): Promise<IncomingMessage> {
  const { allow = [], resolve = resolveHost, connect = connectTo } = options;
  const secure = url.protocol === 'https:';
  if (!secure && url.protocol !== 'http:') throw new HttpError('the link is not http or https');
  if (url.username || url.password) throw new HttpError('the link holds a user name or password');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = Number(url.port || (secure ? 443 : 80));
  signal.throwIfAborted();
  // A look-up cannot be aborted, only left behind.
  const addresses = isIP(host) ? [host] : await Promise.race([resolve(host), once(signal, 'abort').then(() => [])]);
  signal.throwIfAborted();
  if (addresses.length === 0) throw new HttpError('the host has no address');
  for (const address of addresses.filter((one) => !isAllowed(host, one, allow))) {
    if (!isPublic(address)) throw new HttpError('its address is not public, and the config does not allow it');
    if (!isWebPort(port)) throw new HttpError(`port ${port} is not for the web`);
  }
  const createConnection = (): Socket => {
    const socket = connect(addresses, port);
    return secure ? connectTls({ socket, host, ...(!isIP(host) && { servername: host }) }) : socket;
  };
  const headers = { ...HEADERS, ...options.headers, host: url.host };
  return new Promise((answered, failed) => {
    request({ createConnection, path: url.pathname + url.search, headers, signal }, answered)
      .on('error', failed)
      .on('close', () => failed(new HttpError('the server gave no answer')))
      .end();
  });
}

async function read(url: URL, response: IncomingMessage, options: PublicFetchOptions): Promise<PublicResponse> {
  const { maxBytes = 1_048_576, truncate, types } = options;
  const { statusCode: status = 0 } = response;
  if (status >= 300 && status !== 304) {
    const retryAfter = parseRetryAfter(response.headers['retry-after']);
    throw new HttpError(`the server answered with HTTP status ${status}`, status, undefined, retryAfter);
  }
  const headers = new Headers(Object.entries(response.headers).map(([name, value]) => [name, String(value)]));
  const type = headers.get('content-type') ?? '';
  const wanted = status !== 304 && (types?.test(type) ?? true);
  const bytes = wanted ? await readBody(response, maxBytes) : Buffer.alloc(0);
  if (bytes.length > maxBytes && !truncate) throw new HttpError(`it is larger than ${maxBytes} bytes`);
  return { url: url.href, status, headers, text: decodeBody(bytes.subarray(0, maxBytes), type) };
}

async function follow(start: string, options: PublicFetchOptions, signal: AbortSignal): Promise<PublicResponse> {
  const { maxRedirects = 5 } = options;
  let url = new URL(start);
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const response = await open(url, options, signal);
    try {
      const { location } = response.headers;
      if (!location || !REDIRECTS.includes(response.statusCode ?? 0)) return await read(url, response, options);
      // Node reads a header as Latin-1, and servers write UTF-8.
      url = new URL(Buffer.from(location, 'latin1').toString(), url);
    } finally {
      response.destroy();
    }
  }
  throw new HttpError(`it redirects more than ${maxRedirects} times`);
}

/** The work of `fetchPublic`. */
export async function get(url: string, options: PublicFetchOptions): Promise<PublicResponse> {
  const controller = new AbortController();
  const cancel = (): void => controller.abort(new HttpError('the request was cancelled'));
  const late = (): void => controller.abort(new HttpError('the server did not answer in time'));
  const timer = setTimeout(late, toMilliseconds(options.timeout ?? '10s'));
  options.signal?.addEventListener('abort', cancel);
  if (options.signal?.aborted) cancel();
  try {
    const response = await follow(url, options, controller.signal);
    // A body that ends with its connection looks whole after an abort.
    controller.signal.throwIfAborted();
    return response;
  } catch (error) {
    controller.signal.throwIfAborted();
    if (error instanceof HttpError) throw error;
    throw new HttpError(`the request failed with ${(error as NodeJS.ErrnoException).code ?? 'an invalid answer'}`);
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', cancel);
  }
}
