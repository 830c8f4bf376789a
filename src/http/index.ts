import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Settings } from '../config/settings.js';
import { describeError } from '../log/describe-error.js';
import type { HttpContext } from './context.js';
import { ChartSampler } from './dashboard/chart-sampler.js';
import { redact } from './dashboard/private-errors.js';
import { serveFile } from './files.js';
import { MetricsCollector } from './metrics/collector.js';
import { notReadyCauses } from './readiness.js';
import { ErrorResponse, PLAIN, requireMethod, respond, type Serve } from './responses.js';
import { TokenAuth } from './token-auth.js';
import { webhookRoutes } from './webhooks.js';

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

export interface HttpServer {
  /** Takes a reloaded token. If `http` has been removed, the last one holds until the next start. */
  adopt(settings: Settings): void;
  /** Frees the port at once, and cuts the connections that are still open. */
  close(): void;
}

/** The `http` listener: health, metrics, webhooks and the dashboard. Rejects with the mend if the address cannot be had. */
export async function listen(context: HttpContext, { host, port, token }: HttpSettings): Promise<HttpServer> {
  const { environment } = context;
  const { clock, log } = environment;
  const collector = new MetricsCollector(clock);
  const sampler = new ChartSampler(collector, () => collector.retain(context));
  const auth = new TokenAuth(() => token, clock, log);
  const webhooks = webhookRoutes(context, auth);
  let dashboard: Promise<Serve> | undefined;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const url = urlOf(request);
    const path = url.pathname;
    if (path.startsWith('/hooks/')) return webhooks(request, response, url);
    if (path.startsWith('/files/')) return serveFile(context, request, response, path);
    if (path === '/healthz' || path === '/readyz') {
      requireMethod(request.method, ['GET']);
      const causes = path === '/readyz' ? notReadyCauses(context) : [];
      const body = causes.length === 0 ? 'ok\n' : `not ready: ${causes.join(', ')}\n`;
      return respond(response, causes.length === 0 ? 200 : 503, { type: PLAIN, body });
    }
    if (path === '/metrics') {
      requireMethod(request.method, ['GET']);
      auth.require(request);
      const { renderMetrics } = await import('./metrics/prometheus.js');
      return respond(response, 200, await renderMetrics(context, collector, sampler.lag));
    }
    dashboard ??= import('./dashboard/routes.js').then(({ dashboardRoutes }) =>
      dashboardRoutes(context, auth, collector, sampler),
    );
    return (await dashboard)(request, response, url);
  }

  function refuse(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    if (!(error instanceof ErrorResponse)) log.error({ err: error }, 'an http request failed');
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

  function close(): void {
    environment.probe = undefined;
    sampler.stop();
    server.close();
    server.closeAllConnections();
  }

  const handle = (request: IncomingMessage, response: ServerResponse): unknown =>
    serve(request, response).catch((error: unknown) => refuse(request, response, error));
  const server = createServer(TIMEOUTS, handle).on('checkContinue', handle);
  server.maxConnections = MOST_CONNECTIONS;
  environment.probe = collector;
  context.problems.redact = (line) => redact(collector, line);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (cause) {
    close();
    const mend = MENDS[(cause as NodeJS.ErrnoException).code ?? ''] ?? `${describeError(cause)}. Check "http.host"`;
    throw new Error(`http cannot listen on ${authority(host, port)}: ${mend}`, { cause });
  }
  server.on('error', (err) => log.error({ err }, 'the http listener could not accept a connection'));
  const bound = server.address() as AddressInfo;
  log.info({ url: `http://${authority(bound.address, bound.port)}/` }, 'http listening');
  return {
    close,
    adopt({ http }) {
      token = http?.token ?? token;
    },
  };
}
