import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Settings } from '../config/settings.js';
import { describeError } from '../log/describe-error.js';
import type { HttpContext } from './context.js';
import { ChartSampler } from './dashboard/chart-sampler.js';
import { redact } from './dashboard/private-errors.js';
import type { Dashboard } from './dashboard/routes.js';
import { serveFile } from './files.js';
import { MetricsCollector } from './metrics/collector.js';
import { notReadyCauses } from './readiness.js';
import { ErrorResponse, PLAIN, requireMethod, respond } from './responses.js';
import { TokenAuth } from './token-auth.js';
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
  if (!url.startsWith('/')) throw new ErrorResponse(400);
  const usable = /^[\w.:[\]-]+$/.test(host) && URL.canParse(`http://${host}`);
  // A proxy that replaces `/ops` with `/` turns `/ops/main.js` into `//main.js`.
  return new URL(`http://${usable ? host : 'localhost'}${url.replace(/^\/+/, '/')}`);
}

/** The `http` listener: health, metrics, webhooks and the dashboard. */
export class HttpServer {
  readonly #server: Server;
  readonly #collector: MetricsCollector;
  readonly #sampler: ChartSampler;
  readonly #auth: TokenAuth;
  readonly #webhooks: Webhooks;
  #token: string;
  #dashboard: Promise<Dashboard> | undefined;

  private constructor(
    private readonly context: HttpContext,
    { token }: HttpSettings,
  ) {
    const { environment, handlers, adapters } = context;
    this.#token = token;
    this.#collector = new MetricsCollector(environment.clock);
    this.#sampler = new ChartSampler(this.#collector, () =>
      this.#collector.retain(
        (name) => handlers.has(name),
        (label) => adapters.byLabel.has(label),
      ),
    );
    this.#auth = new TokenAuth(() => this.#token, environment.clock, environment.log);
    this.#webhooks = new Webhooks(context, this.#auth);
    const handle = (request: IncomingMessage, response: ServerResponse): void => {
      this.#serve(request, response).catch((error: unknown) => this.#refuse(request, response, error));
    };
    this.#server = createServer(TIMEOUTS, handle).on('checkContinue', handle);
    this.#server.maxConnections = MOST_CONNECTIONS;
    environment.probe = this.#collector;
    context.problems.redact = (line) => redact(this.#collector, line);
  }

  /** Rejects with the cause and its mend if the address cannot be had. */
  static async open(context: HttpContext, settings: HttpSettings): Promise<HttpServer> {
    const { log } = context.environment;
    const instance = new HttpServer(context, settings);
    const server = instance.#server;
    try {
      await once(server.listen(settings.port, settings.host), 'listening');
    } catch (cause) {
      instance.close();
      const mend = MENDS[(cause as NodeJS.ErrnoException).code ?? ''] ?? `${describeError(cause)}. Check "http.host"`;
      throw new Error(`http cannot listen on ${authority(settings.host, settings.port)}: ${mend}`, { cause });
    }
    server.on('error', (err) => log.error({ err }, 'the http listener could not accept a connection'));
    const { address, port } = server.address() as AddressInfo;
    log.info({ url: `http://${authority(address, port)}/` }, 'http listening');
    return instance;
  }

  /** Takes a reloaded token. If `http` has been removed, the last one holds until the next start. */
  adopt({ http }: Settings): void {
    this.#token = http?.token ?? this.#token;
  }

  /** Frees the port at once, and cuts the connections that are still open. */
  close(): void {
    this.context.environment.probe = undefined;
    this.#sampler.stop();
    this.#server.close();
    this.#server.closeAllConnections();
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { context } = this;
    const url = urlOf(request);
    const path = url.pathname;
    if (path.startsWith('/hooks/')) return this.#webhooks.serve(request, response, url);
    if (path.startsWith('/files/')) return serveFile(context, request, response, path);
    if (path === '/healthz' || path === '/readyz') {
      requireMethod(request.method, ['GET']);
      const causes = path === '/readyz' ? notReadyCauses(context) : [];
      const body = causes.length === 0 ? 'ok\n' : `not ready: ${causes.join(', ')}\n`;
      return respond(response, causes.length === 0 ? 200 : 503, { type: PLAIN, body });
    }
    if (path === '/metrics') {
      requireMethod(request.method, ['GET']);
      this.#auth.require(request);
      const { renderMetrics } = await import('./metrics/prometheus.js');
      return respond(response, 200, await renderMetrics(context, this.#collector, this.#sampler.lag));
    }
    this.#dashboard ??= import('./dashboard/routes.js').then(
      ({ Dashboard }) => new Dashboard(context, this.#auth, this.#collector, this.#sampler),
    );
    return (await this.#dashboard).serve(request, response, path);
  }

  #refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    if (!(error instanceof ErrorResponse)) this.context.environment.log.error({ err: error }, 'an http request failed');
    if (response.headersSent) {
      response.destroy();
      return;
    }
    const { status, message, headers } = error instanceof ErrorResponse ? error : new ErrorResponse(500);
    respond(response, status, { type: PLAIN, body: `${message}\n` }, headers);
    if (request.complete) return;
    const timer = setTimeout(() => request.complete || request.socket.destroy(), LINGER).unref();
    request.resume().once('close', () => clearTimeout(timer));
  }
}
