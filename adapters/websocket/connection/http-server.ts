import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Server as SecureServer } from 'node:https';
import { type AddressInfo, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { AdapterError, BoundedCache } from 'natterd';
import { WebSocketServer } from 'ws';
import { type Config, hostOf, portOf } from '../config.js';
import { fileId } from '../state/files.js';
import { answerText, servePage } from './page-files.js';
import { readPem } from './pem-files.js';
import { addressGroup, createRequestChecks, type RequestChecks } from './request-checks.js';
import { serveFile } from './serve-file.js';
import type { ServerDependencies } from './server-dependencies.js';
import { ServerSocket } from './server-socket.js';

const GOING_AWAY = 1001;
/** How long a client gets to answer a close frame. */
const CLOSE_TIMEOUT = 1000;
/** Sockets allowed past a connection limit, so that the page still loads and a refusal can give its reason. */
const SPARE_SOCKETS = 256;

/** A proxy that serves the page under a path may strip it, leave its last slash, or pass on that of `publicUrl`. */
function pathOf(request: IncomingMessage, { publicUrl, origins, proxies }: Config): string {
  const [path = ''] = (request.url ?? '').split('?', 1);
  const base = publicUrl === undefined ? '' : new URL(publicUrl).pathname.replace(/\/$/, '');
  const inner = `${path}/`.startsWith(`${base}/`) && fileId(path) === undefined ? path.slice(base.length) : path;
  const proxied = (publicUrl ?? origins ?? proxies) !== undefined;
  return inner === '//' && !proxied ? inner : inner.replace(/^\/*/, '/');
}

/** Counts a socket under an address until it closes. */
function countSocket(counts: Map<string, number>, address: string, socket: Duplex): void {
  counts.set(address, (counts.get(address) ?? 0) + 1);
  socket.once('close', () => {
    const left = (counts.get(address) ?? 0) - 1;
    if (left > 0) counts.set(address, left);
    else counts.delete(address);
  });
}

/** The HTTP side: serves the page, and lets WebSocket connections in within the limits. */
export class HttpServer {
  readonly clients = new Set<ServerSocket>();
  #checks: RequestChecks;
  #server: Server | SecureServer | undefined;
  #heartbeat: NodeJS.Timeout | undefined;
  #closed: Promise<void> | undefined;
  readonly #upgrader: WebSocketServer;
  readonly #sockets = new Set<Socket>();
  readonly #socketsFrom = new Map<string, number>();
  readonly #clientsFrom = new Map<string, number>();
  readonly #warned = new BoundedCache<string, true>(100, { ttl: '1m' });

  constructor(
    private readonly parts: ServerDependencies,
    private readonly onHeartbeat: () => void,
  ) {
    const { config } = parts.chat;
    this.#checks = createRequestChecks(config);
    const options = { noServer: true, clientTracking: false, closeTimeout: CLOSE_TIMEOUT };
    this.#upgrader = new WebSocketServer({ ...options, maxPayload: config.limits.frameBytes });
  }

  /** Starts to listen, and gives the page's address. */
  async listen(): Promise<string> {
    const { config, context } = this.parts.chat;
    const [host, port] = [hostOf(config), portOf(config)];
    const server = config.tls ? await this.#secureServer() : createServer();
    server.on('connection', (socket: Socket) => this.#accept(socket));
    server.on('request', (request, response) => this.#answer(request, response));
    server.on('upgrade', (request, socket, head) => this.#upgrade(request, socket, head));
    try {
      await once(server.listen({ host, port, backlog: 4096 }), 'listening');
    } catch (cause) {
      const { code } = cause as NodeJS.ErrnoException;
      const why = code === 'EADDRINUSE' ? 'another program uses that port: stop it, or change "port"' : undefined;
      throw new Error(`cannot listen on ${host}:${port} (${code}): ${why ?? 'check "host" and "port"'}`, { cause });
    }
    server.on('error', (err) => context.log.error({ err }, 'could not accept a connection'));
    this.#server = server;
    this.#applyTimes();
    const bound = (server.address() as AddressInfo).port;
    return `${config.tls ? 'https' : 'http'}://${isIP(host) === 6 ? `[${host}]` : host}:${bound}/`;
  }

  /** Follows the chat's config, and reads the certificate again for the connections to come. */
  configure(): void {
    const { config, context } = this.parts.chat;
    this.#checks = createRequestChecks(config);
    this.#upgrader.options.maxPayload = config.limits.frameBytes;
    this.#applyTimes();
    try {
      if (this.#server && 'setSecureContext' in this.#server) this.#server.setSecureContext(this.#credentials());
    } catch (err) {
      context.log.error({ err }, 'could not load the new TLS certificate; keeping the old one');
    }
  }

  close(reason: string): Promise<void> {
    clearInterval(this.#heartbeat);
    this.#closed ??= this.#shutDown(reason);
    return this.#closed;
  }

  async #shutDown(reason: string): Promise<void> {
    const server = this.#server;
    if (!server) return;
    const closed = new Promise((resolve) => server.close(resolve));
    // A close frame's reason holds 123 bytes.
    const short = Buffer.byteLength(reason) <= 123 ? reason : [...reason].slice(0, 30).join('');
    for (const { writer } of this.clients) writer.close(GOING_AWAY, short);
    server.closeAllConnections();
    const timer = setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, CLOSE_TIMEOUT);
    await closed;
    clearTimeout(timer);
  }

  #credentials(): { cert: Buffer | undefined; key: Buffer | undefined } {
    const { config, context } = this.parts.chat;
    const read = (key: 'cert' | 'key'): Buffer | undefined => readPem(context.directory, key, config.tls?.[key]);
    return { cert: read('cert'), key: read('key') };
  }

  async #secureServer(): Promise<SecureServer> {
    const https = await import('node:https');
    const credentials = this.#credentials();
    try {
      return https.createServer({ ...credentials, handshakeTimeout: this.parts.chat.config.limits.helloTimeout });
    } catch (cause) {
      const why = (cause as Error).message;
      throw new AdapterError('fatal', `tls.cert and tls.key must be a matching pair in PEM form: ${why}`, { cause });
    }
  }

  #applyTimes(): void {
    const { config } = this.parts.chat;
    this.#server?.setTimeout(config.limits.helloTimeout);
    clearInterval(this.#heartbeat);
    this.#heartbeat = setInterval(() => {
      for (const client of this.clients) client.heartbeat();
      this.onHeartbeat();
    }, config.pingEvery);
  }

  #accept(socket: Socket): void {
    const { limits } = this.parts.chat.config;
    const peer = socket.remoteAddress ?? '';
    const address = addressGroup(peer);
    const crowded = (this.#socketsFrom.get(address) ?? 0) >= limits.connectionsPerAddress + SPARE_SOCKETS;
    if (this.#sockets.size >= limits.connections + SPARE_SOCKETS || (crowded && !this.#checks.isProxy(peer))) {
      this.#warn('Far too many open sockets.', { address });
      socket.destroy();
      return;
    }
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
    countSocket(this.#socketsFrom, address, socket);
  }

  #answer(request: IncomingMessage, response: ServerResponse): void {
    const fault = this.#checks.hostFault(request.headers);
    if (fault) {
      this.#warn(fault, { host: request.headers.host });
      answerText(response, 403, fault);
      return;
    }
    const path = pathOf(request, this.parts.chat.config);
    const id = request.method === 'GET' || request.method === 'HEAD' ? fileId(path) : undefined;
    const served = id ? serveFile(this.parts.chat.files, id, request, response) : servePage(request, response, path);
    served.catch(() => response.destroy());
  }

  #refusal(request: IncomingMessage, address: string): [status: number, text: string] | undefined {
    const { limits } = this.parts.chat.config;
    const fault = this.#checks.hostFault(request.headers) ?? this.#checks.originFault(request.headers);
    if (fault) return [403, fault];
    if (pathOf(request, this.parts.chat.config) !== '/ws') return [404, 'The WebSocket endpoint is /ws.'];
    if (this.#closed) return [503, 'The server is stopping.'];
    if (this.clients.size >= limits.connections) return [503, 'The chat is full (limits.connections).'];
    if ((this.#clientsFrom.get(address) ?? 0) < limits.connectionsPerAddress) return undefined;
    return [429, 'Too many connections from one address (limits.connectionsPerAddress).'];
  }

  #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const address = this.#checks.clientAddress(request.socket.remoteAddress ?? '', request.headers);
    const refusal = this.#refusal(request, address);
    if (refusal) {
      const [status, text] = refusal;
      this.#warn(text, { address, host: request.headers.host, origin: request.headers.origin });
      const headers = `Connection: close\r\nContent-Type: text/plain\r\nContent-Length: ${text.length}`;
      socket.on('error', () => socket.destroy());
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${text}`, () => socket.destroy());
      return;
    }
    this.#upgrader.handleUpgrade(request, socket, head, (ws) => {
      const client = new ServerSocket(this.parts, ws, socket, address);
      this.clients.add(client);
      ws.once('close', () => this.clients.delete(client));
      countSocket(this.#clientsFrom, address, socket);
    });
  }

  /** Logs each kind of refusal at most once a minute, as strangers decide how many there are. */
  #warn(reason: string, fields: object): void {
    if (this.#warned.get(reason)) return;
    this.#warned.set(reason, true);
    this.parts.chat.context.log.warn({ ...fields, reason }, 'refused a request');
  }
}
