import { AdapterError, HttpError, httpClient } from 'natterd';
import type { Context } from '../config.js';
import type { Tokens } from './tokens.js';

export interface User {
  id: string;
  login: string;
  display_name: string;
  profile_image_url: string;
}

/** Calls an endpoint, and gives the list in its `data`. */
export type Helix = <Item>(
  method: 'GET' | 'POST' | 'DELETE',
  path: string,
  request: { query?: Record<string, string> | [string, string][]; json?: unknown },
) => Promise<Item[]>;

/** `Ratelimit-Reset` is a time on Twitch's clock. Every answer has it, so it counts only once the budget is spent. */
function retryAfter(headers: Headers): number | undefined {
  if (headers.get('ratelimit-remaining') !== '0') return undefined;
  const wait = Number(headers.get('ratelimit-reset')) * 1000 - (Date.parse(headers.get('date') ?? '') || Date.now());
  return Math.min(Math.max(wait || 0, 1000), 60_000);
}

export function helixClient(context: Context, tokens: Tokens): Helix {
  const { api, clientId } = context.config;
  const request = httpClient({ service: 'Twitch', signal: context.signal, retryAfter });

  return async <Item>(...[method, path, { query, json }]: Parameters<Helix>) => {
    const url = `${api.helix}/${path}${query ? `?${new URLSearchParams(query)}` : ''}`;
    const call = async (): Promise<Item[]> => {
      const headers = { authorization: `Bearer ${tokens.current}`, 'client-id': clientId };
      return (await request<{ data?: Item[] }>(url, { method, headers, json })).data ?? [];
    };
    const used = tokens.current;
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof HttpError && error.status === 401)) throw error;
      await tokens.check().catch((cause: Error) => {
        if (cause instanceof AdapterError) context.lost(cause);
        // The request itself is not at fault, so a message stays in the outbox.
        throw new Error(cause.message);
      });
      // A missing scope is a 401 too, and then the token is still the same.
      if (tokens.current === used) throw error;
      return call();
    }
  };
}
