import type { Registration } from '../api/basics.js';
import type { RouteMethod } from '../api/handler.js';
import type { HandlerInstance } from '../dispatch/handler-instance.js';

export interface RouteEntry {
  readonly instance: HandlerInstance;
  readonly method: RouteMethod;
  /** Below `/hooks/<handler name>`, with its leading slash. */
  readonly path: string;
  readonly public: boolean;
  /** Rejects if the handler fails or times out, which is logged under its name. */
  call(request: Request): Promise<Response>;
}

const METHODS: readonly string[] = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/** The webhooks that handlers serve. */
export class Routes {
  readonly #entries = new Set<RouteEntry>();

  add(entry: RouteEntry): Registration {
    const { method, path } = entry;
    if (!METHODS.includes(method))
      throw new RangeError(`'${method}' is no method for a route; use one of ${METHODS.join(', ')}`);
    if (!/^\/[^\s?#]*$/.test(path)) throw new RangeError(`'${path}' is no path for a route; write it as in '/done'`);
    this.#entries.add(entry);
    return { cancel: () => void this.#entries.delete(entry) };
  }

  /** The routes at a handler's path, one for each method. */
  find(handler: string, path: string): RouteEntry[] {
    return this.list().filter((entry) => entry.instance.name === handler && entry.path === path);
  }

  list(): RouteEntry[] {
    return [...this.#entries].filter(({ instance }) => instance.state === 'active');
  }
}
