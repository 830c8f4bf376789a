import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Settings } from '../config/settings.js';
import { describeError } from '../dispatch/owner.js';
import { answer, PLAIN, Rejection, requireMethod } from './answers.js';
import type { Dashboard } from './dashboard.js';
import { Guard } from './guard.js';
import { Meter } from './meter.js';
import { Sampler } from './sampler.js';
import { type Subject, unreadiness } from './subject.js';
import { Webhooks } from './webhooks.js';

type HttpSettings = NonNullable<Settings['http']>;

const MOST_CONNECTIONS = 1000;
const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 30_000, connectionsCheckingInterval: 2000 };
/** A client that is still sending cannot read a refusal off a closed socket, so its body is discarded for this long. */
const LINGER = 5000;
const MENDS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is in use. Stop the program that has it, or change "http.port"',
  EACCES: 'this user may not open the port. Set "http.port" to 1024 or more',
  EADDRNOTAVAIL: 'this machine has no such address. Change "http.host"',
};

function authority(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

function urlOf({ url = '', headers: { host = '' } }: IncomingMessage): URL {
  if (!url.startsWith('/')) throw new Rejection(400);
  const usable = /^[\w.:[\]-]+$/.test(host) && URL.canParse(`http://${host}`);
  return new URL(`http://${usable ? host : 'localhost'}${url}`);
}

/** The `http` listener: health, metrics, webhooks and the dashboard. */
export class Listener {
  readonly #server: Server;
  readonly #meter: Meter;
  readonly #sampler: Sampler;
  readonly #guard: Guard;
  readonly #webhooks: Webhooks;
  #token: string;
  #dashboard: Promise<Dashboard> | undefined;

  private constructor(
    private readonly subject: Subject,
    { token }: HttpSettings,
  ) {
    const { environment, handlers, switchboard } = subject;
    this.#token = token;
    this.#meter = new Meter(environment.clock);
    this.#sampler = new Sampler(this.#meter, () =>
      this.#meter.retain(
        (name) => handlers.settingsOf(name) !== undefined,
        (label) => switchboard.links.has(label),
      ),
    );
    this.#guard = new Guard(() => this.#token, environment.clock, environment.log);
    this.#webhooks = new Webhooks(subject, this.#guard);
    const handle = (request: IncomingMessage, response: ServerResponse): void => {
      this.#serve(request, response).catch((error: unknown) => this.#refuse(request, response, error));
    };
    this.#server = createServer(TIMEOUTS, handle).on('checkContinue', handle);
    this.#server.maxConnections = MOST_CONNECTIONS;
    environment.probe = this.#meter;
  }

  /** Rejects with the cause and its mend if the address cannot be had. */
  static async open(subject: Subject, settings: HttpSettings): Promise<Listener> {
    const { log } = subject.environment;
    const listener = new Listener(subject, settings);
    const server = listener.#server;
    try {
      await once(server.listen(settings.port, settings.host), 'listening');
    } catch (cause) {
      listener.close();
      const mend = MENDS[(cause as NodeJS.ErrnoException).code ?? ''] ?? `${describeError(cause)}. Check "http.host"`;
      throw new Error(`http cannot listen on ${authority(settings.host, settings.port)}: ${mend}`, { cause });
    }
    server.on('error', (err) => log.error({ err }, 'the http listener could not accept a connection'));
    const { address, port } = server.address() as AddressInfo;
    log.info({ url: `http://${authority(address, port)}/` }, 'http listening');
    return listener;
  }

  /** Takes a reloaded token. If `http` has been removed, the last one holds until the next start. */
  adopt({ http }: Settings): void {
    this.#token = http?.token ?? this.#token;
  }

  /** Frees the port at once, and cuts the connections that are still open. */
  close(): void {
    this.subject.environment.probe = undefined;
    this.#sampler.stop();
    this.#server.close();
    this.#server.closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { subject } = this;
    const url = urlOf(request);
    const path = url.pathname;
    if (path.startsWith('/hooks/')) return this.#webhooks.serve(request, response, url);
    if (path === '/healthz' || path === '/readyz') {
      requireMethod(request.method, ['GET']);
      const causes = path === '/readyz' ? unreadiness(subject) : [];
      const body = causes.length === 0 ? 'ok\n' : `not ready: ${causes.join(', ')}\n`;
      return answer(response, causes.length === 0 ? 200 : 503, { type: PLAIN, body });
    }
    if (path === '/metrics') {
      requireMethod(request.method, ['GET']);
      this.#guard.require(request);
      const { renderMetrics } = await import('./metrics.js');
      return answer(response, 200, await renderMetrics(subject, this.#meter, this.#sampler.lag));
    }
    this.#dashboard ??= import('./dashboard.js').then(
      ({ Dashboard }) => new Dashboard(subject, this.#guard, this.#meter, this.#sampler),
    );
    return (await this.#dashboard).serve(request, response, path);
  }

  #refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    if (!(error instanceof Rejection)) this.subject.environment.log.error({ err: error }, 'an http request failed');
    if (response.headersSent) {
      response.destroy();
      return;
    }
    const { status, message, headers } = error instanceof Rejection ? error : new Rejection(500);
    answer(response, status, { type: PLAIN, body: `${message}\n` }, headers);
    if (request.complete) return;
    const timer = setTimeout(() => request.complete || request.socket.destroy(), LINGER).unref();
    request.resume().once('close', () => clearTimeout(timer));
  }
}
