import type { IncomingMessage, ServerResponse } from 'node:http';
import { faultsOf } from '../../daemon/reloader.js';
import type { HttpContext } from '../context.js';
import { inspector } from '../inspector/stream.js';
import type { MetricsCollector } from '../metrics/collector.js';
import { decoded, ErrorResponse, json, requireMethod, respond, type Serve } from '../responses.js';
import type { TokenAuth } from '../token-auth.js';
import type { ChartSampler } from './chart-sampler.js';
import { overviewReader } from './overview.js';
import { pageFile } from './page-files.js';

const RELOAD = /^\/api\/handlers\/([^/]+)\/reload$/;

/** Serves the page, and under `/api/` its data and actions. */
export function dashboardRoutes(
  context: HttpContext,
  auth: TokenAuth,
  collector: MetricsCollector,
  sampler: ChartSampler,
): Serve {
  const overview = overviewReader(context, collector, sampler);
  const inspect = inspector(context, collector);

  async function api(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
    auth.require(request);
    const [, handler] = RELOAD.exec(path) ?? [];
    if (handler === undefined && path !== '/api/overview' && path !== '/api/inspector') throw new ErrorResponse(404);
    requireMethod(request.method, [handler === undefined ? 'GET' : 'POST']);
    if (handler !== undefined) await reload(decoded(handler), response);
    else if (path === '/api/overview') respond(response, 200, json(await overview()));
    else inspect(response, () => auth.hasToken(request));
  }

  async function reload(handler: string, response: ServerResponse): Promise<void> {
    const { daemon, handlers, environment, phase } = context;
    if (phase() !== 'running') throw new ErrorResponse(503);
    if (!handlers.has(handler)) throw new ErrorResponse(404);
    environment.log.info({ handler }, 'reloading from the dashboard');
    try {
      await daemon.reload(handler);
      respond(response, 200, json({ faults: [] }));
    } catch (error) {
      const faults = faultsOf(error);
      for (const fault of faults) environment.log.error({ handler }, `reload failed: ${fault}`);
      respond(response, 422, json({ faults: faults.map((fault) => environment.secrets.mask(fault)) }));
    }
  }

  return async (request, response, { pathname: path }) => {
    if (path.startsWith('/api/')) return api(request, response, path);
    const file = path.endsWith('.html') ? undefined : await pageFile(path === '/' ? 'index.html' : path.slice(1));
    if (file === undefined) throw new ErrorResponse(404);
    requireMethod(request.method, ['GET']);
    // A browser cannot send the token when it navigates, so the refusal's body is the page that asks for it.
    const refusal = path === '/' ? auth.refusal(request) : undefined;
    respond(response, refusal?.status ?? 200, file, refusal?.headers);
  };
}
