import { Api, type HttpError } from 'grammy';
import { AdapterError } from 'natterd';
import type { Context } from '../config.js';

/** How many times `requestTimeout` a slow method gets. */
const PATIENCE: Readonly<Record<string, number>> = { getUpdates: 3, sendDocument: 8, sendPhoto: 8 };

/** grammY's client, whose requests end with the connection or at their time-out. It repeats none. */
export function createApi(context: Pick<Context, 'config' | 'signal' | 'secret'>): Api {
  const { token, api: apiRoot, requestTimeout } = context.config;
  context.secret(token.slice(token.indexOf(':') + 1));
  const api = new Api(token, { apiRoot });
  const open = new Set<AbortController>();
  context.signal.addEventListener('abort', () => {
    for (const request of open) request.abort();
  });
  api.config.use(async (call, method, payload, signal) => {
    if (context.signal.aborted) throw new AdapterError('disconnected', 'The connection to Telegram has ended');
    const request = new AbortController();
    const abort = (): void => request.abort();
    const limit = requestTimeout * (PATIENCE[method] ?? 1);
    const timer = setTimeout(() => request.abort('timeout'), limit);
    open.add(request);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    try {
      // grammY types the signal by a polyfill.
      return await call(method, payload, request.signal as unknown as typeof signal);
    } catch (error) {
      if (request.signal.reason === 'timeout')
        throw new AdapterError('timeout', `Telegram did not answer ${method} in ${limit / 1000} s`);
      // The inner error's message has the URL, and so the token.
      const { code, type } = ((error as HttpError).error ?? {}) as { code?: string; type?: string };
      throw new AdapterError(
        'disconnected',
        `Telegram gave no answer to ${method} (${code ?? type ?? 'unknown cause'})`,
      );
    } finally {
      clearTimeout(timer);
      open.delete(request);
      signal?.removeEventListener('abort', abort);
    }
  });
  return api;
}
