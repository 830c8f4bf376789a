import type { Registration } from '../api/common-types.js';
import type { RouteContext, RouteMethod } from '../api/handler.js';
import type { HandlerInstance } from '../dispatch/handler-instance.js';

export interface RouteEntry {
  readonly instance: HandlerInstance;
  readonly method: RouteMethod;
  /** Below `/hooks/<handler name>`, with its leading slash. */
  readonly path: string;
  readonly public: boolean;
  /** Rejects if the handler fails or times out, which is logged under its name. */
  call(request: Request, context: RouteContext): Promise<Response>;
}

const METHODS: readonly string[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

export interface RouteMatch extends RouteContext {
  readonly route: RouteEntry;
}

const PARAMETER = /^:[\p{L}_][\p{L}\p{N}_]*$/u;

function decode(segment: string): string | undefined {
  try {
    return decodeURIComponent(segment);
  } catch {
    return undefined;
  }
}

/** The values of a route's parameters, if the segments of a request's path fit it. */
function paramsOf({ path }: RouteEntry, segments: readonly string[]): RouteContext['params'] | undefined {
  const parts = path.split('/');
  const fits = (part: string, index: number): boolean =>
    PARAMETER.test(part) ? segments[index] !== '' : part === segments[index];
  if (parts.length !== segments.length || !parts.every(fits)) return undefined;
  return Object.fromEntries(
    parts.flatMap((part, index) => (PARAMETER.test(part) ? [[part.slice(1), segments[index] as string]] : [])),
  );
}

/** Sorts a path with a fixed segment before one that has a parameter there. */
function rank({ route }: RouteMatch): string {
  return route.path
    .split('/')
    .map((part) => Number(PARAMETER.test(part)))
    .join('');
}

/** Checks what a route's code has returned. */
export function toResponse(result: unknown): Response {
  const response = result ?? new Response(null, { status: 204 });
  if (response instanceof Response) return response;
  throw new TypeError('a route must give a Response, or nothing');
}

/** The webhooks that handlers serve. */
export class Routes {
  readonly #entries = new Set<RouteEntry>();

  add(entry: RouteEntry): Registration {
    const { method, path } = entry;
    if (!METHODS.includes(method))
      throw new RangeError(`'${method}' is no method for a route; use one of ${METHODS.join(', ')}`);
    if (!/^\/[^\s?#]*$/.test(path)) throw new RangeError(`'${path}' is no path for a route; write it as in '/done'`);
    const names = path.split('/').filter((part) => part.startsWith(':'));
    const faulty = names.find((name, index) => !PARAMETER.test(name) || names.indexOf(name) < index);
    if (faulty !== undefined)
      entry.instance.log.warn(
        `route ${path}: a parameter is a whole segment with a name of its own, as in '/say/:room', which '${faulty}' is not`,
      );
    this.#entries.add(entry);
    return { cancel: () => void this.#entries.delete(entry) };
  }

  /** A handler's routes that fit a path as it is in a URL, the most specific first. */
  find(handler: string, path: string): RouteMatch[] {
    // Each segment is decoded alone, so that a parameter can hold a slash, as a place does.
    const segments = path.split('/').map(decode);
    const matches = this.list().flatMap((route) => {
      if (route.instance.name !== handler) return [];
      const params =
        (segments.every((one) => one !== undefined) && paramsOf(route, segments)) || (route.path === path && {});
      return params ? [{ route, params }] : [];
    });
    return matches.sort((one, other) => rank(one).localeCompare(rank(other)));
  }

  list(): RouteEntry[] {
    return [...this.#entries].filter(({ instance }) => instance.state === 'active');
  }
}
