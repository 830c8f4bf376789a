import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { finished } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { RouteEntry, RouteMatch } from '../daemon/routes.js';
import { describeError } from '../log/describe-error.js';
import type { HttpContext } from './context.js';
import { ErrorResponse, requireMethod, type Serve } from './responses.js';
import type { TokenAuth } from './token-auth.js';

/** All requests together may hold this many bodies of the largest size. */
const BODIES_AT_ONCE = 64;
const TRY_AGAIN = { 'retry-after': '5' };
/** They describe one connection, and Node writes its own. */
const FRAMING = ['connection', 'content-length', 'keep-alive', 'trailer', 'transfer-encoding', 'upgrade'];

function responseHeaders({ headers, type }: Response): OutgoingHttpHeaders {
  // A route shares the dashboard's origin, so a page from it gets no script unless it brings a policy of its own.
  const result: OutgoingHttpHeaders = { 'content-security-policy': 'sandbox', 'x-content-type-options': 'nosniff' };
  for (const [name, value] of headers) {
    // `fetch` decodes a body and leaves the header.
    if (FRAMING.includes(name) || (name === 'content-encoding' && type !== 'default')) continue;
    result[name] = name === 'set-cookie' ? headers.getSetCookie() : value;
  }
  return result;
}

/** Serves the handlers' routes under `/hooks/`. */
export function webhookRoutes(context: HttpContext, auth: TokenAuth): Serve {
  let heldBytes = 0;

  async function serve(request: IncomingMessage, response: ServerResponse, url: URL): Promise<void> {
    const first = findRoute(request, url);
    const parts: Buffer[] = [];
    try {
      await read(request, response, parts);
      // The handler may have been reloaded while the body came in.
      const { route, params } =
        first.route.instance.state === 'active' && context.phase() === 'running' ? first : findRoute(request, url);
      const result = await route.call(toRequest(request, url, route, Buffer.concat(parts)), { params }).catch(() => {
        throw new ErrorResponse(500);
      });
      await relay(result, route, response);
    } finally {
      for (const part of parts) heldBytes -= part.length;
    }
  }

  function findRoute(request: IncomingMessage, { pathname }: URL): RouteMatch {
    // A sender tries again after a 503, and gives up after a 404.
    if (context.phase() !== 'running') throw new ErrorResponse(503, TRY_AGAIN);
    const [, handler = '', path = ''] = /^\/hooks\/([^/]+)(.*)$/.exec(pathname) ?? [];
    const routes = context.routes.find(handler, path || '/');
    if (routes.length === 0) throw new ErrorResponse(404);
    requireMethod(request.method, [...new Set(routes.map(({ route }) => route.method))]);
    const match = routes.find(
      ({ route }) => route.method === (request.method === 'HEAD' ? 'GET' : request.method),
    ) as RouteMatch;
    if (!match.route.public) auth.require(request);
    return match;
  }

  function read(request: IncomingMessage, response: ServerResponse, parts: Buffer[]): Promise<void> {
    const limit = context.environment.settings.limits.webhookBodyBytes;
    if (Number(request.headers['content-length']) > limit) throw new ErrorResponse(413);
    if (request.headers.expect !== undefined && request.httpVersion === '1.1') response.writeContinue();
    return new Promise((resolve, reject) => {
      let size = 0;
      const take = (part: Buffer): void => {
        size += part.length;
        if (size <= limit && heldBytes + part.length <= limit * BODIES_AT_ONCE) {
          heldBytes += part.length;
          parts.push(part);
          return;
        }
        request.off('data', take);
        reject(size > limit ? new ErrorResponse(413) : new ErrorResponse(503, TRY_AGAIN));
      };
      request.on('data', take);
      finished(request, (error) => (error ? reject(new ErrorResponse(400)) : resolve()));
    });
  }

  function toRequest(request: IncomingMessage, url: URL, route: RouteEntry, body: Buffer): Request {
    const headers = new Headers();
    for (const [name, value = []] of Object.entries(request.headers)) {
      for (const one of [value].flat()) headers.append(name, one);
    }
    if (!route.public || auth.hasToken(request)) headers.delete('authorization');
    return new Request(url, { method: route.method, headers, body: route.method === 'GET' ? null : body });
  }

  async function relay(
    result: Response,
    { instance, method, path }: RouteEntry,
    response: ServerResponse,
  ): Promise<void> {
    try {
      if (result.bodyUsed || result.body?.locked)
        throw new TypeError('its body has been read; make a new Response each time');
      response.writeHead(result.status, responseHeaders(result));
      if (result.body !== null && response.req.method !== 'HEAD') await pipeline(result.body, response);
      else {
        response.end();
        await result.body?.cancel();
      }
    } catch (error) {
      // The caller has hung up.
      if ((error as NodeJS.ErrnoException | undefined)?.code === 'ERR_STREAM_PREMATURE_CLOSE') return;
      instance.counts.errors++;
      instance.counts.lastError = `route ${method} ${path} gave a Response that cannot be sent: ${describeError(error)}`;
      instance.log.error(instance.counts.lastError);
      throw new ErrorResponse(500);
    }
  }

  return serve;
}
