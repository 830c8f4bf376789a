import type { IncomingMessage, ServerResponse } from 'node:http';
import { faultsOf } from '../../daemon/reloader.js';
import type { HttpContext } from '../context.js';
import { Inspector } from '../inspector/stream.js';
import type { MetricsCollector } from '../metrics/collector.js';
import { decoded, ErrorResponse, json, requireMethod, respond } from '../responses.js';
import type { TokenAuth } from '../token-auth.js';
import type { ChartSampler } from './chart-sampler.js';
import { OverviewBuilder } from './overview.js';
import { pageFile } from './page-files.js';

const RELOAD = /^\/api\/handlers\/([^/]+)\/reload$/;

/** Serves the page, and under `/api/` its data and actions. */
export class Dashboard {
  readonly #overview: OverviewBuilder;
  readonly #inspector: Inspector;

  constructor(
    private readonly context: HttpContext,
    private readonly auth: TokenAuth,
    collector: MetricsCollector,
    sampler: ChartSampler,
  ) {
    this.#overview = new OverviewBuilder(context, collector, sampler);
    this.#inspector = new Inspector(context, collector);
  }

  async serve(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
    if (path.startsWith('/api/')) return this.#api(request, response, path);
    const file = path.endsWith('.html') ? undefined : await pageFile(path === '/' ? 'index.html' : path.slice(1));
    if (file === undefined) throw new ErrorResponse(404);
    requireMethod(request.method, ['GET']);
    // A browser cannot send the token when it navigates, so the refusal's body is the page that asks for it.
    const refusal = path === '/' ? this.auth.refusal(request) : undefined;
    respond(response, refusal?.status ?? 200, file, refusal?.headers);
  }

  async #api(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
    this.auth.require(request);
    const [, handler] = RELOAD.exec(path) ?? [];
    if (handler === undefined && path !== '/api/overview' && path !== '/api/inspector') throw new ErrorResponse(404);
    requireMethod(request.method, [handler === undefined ? 'GET' : 'POST']);
    if (handler !== undefined) await this.#reload(decoded(handler), response);
    else if (path === '/api/overview') respond(response, 200, json(await this.#overview.overview()));
    else this.#inspector.watch(response, () => this.auth.hasToken(request));
  }

  async #reload(handler: string, response: ServerResponse): Promise<void> {
    const { daemon, handlers, environment, secrets, phase } = this.context;
    if (phase() !== 'running') throw new ErrorResponse(503);
    if (!handlers.has(handler)) throw new ErrorResponse(404);
    environment.log.info({ handler }, 'reloading from the dashboard');
    try {
      await daemon.reload(handler);
      respond(response, 200, json({ faults: [] }));
    } catch (error) {
      const faults = faultsOf(error);
      for (const fault of faults) environment.log.error({ handler }, `reload failed: ${fault}`);
      respond(response, 422, json({ faults: faults.map((fault) => secrets.mask(fault)) }));
    }
  }
}
