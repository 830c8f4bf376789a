import { z } from 'zod';
import type { PublicFetchOptions, PublicResponse } from './types.js';

/** The config of `fetchPublic`'s `allow`. */
export const allowedHostsSchema: z.ZodType<string[], string[] | undefined> = z
  .array(
    z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6(), z.string().regex(/^(?:[\w-]+\.)*[A-Za-z][\w-]*$/)], {
      error: 'write a host name, an address or a range, such as "wiki.lan" or "10.1.0.0/16", with no scheme or port',
    }),
  )
  .default([])
  .describe('Host names, addresses and ranges that may be reached although they are not public.');

/**
 * Gets a page that a stranger has named. It connects to public addresses only, also after a redirect, and bounds the
 * size and the time. It rejects with an `HttpError`, as it does for any status but 2xx and 304.
 *
 * @example
 * const { text } = await fetchPublic(args.url, { signal: bot.signal });
 */
export async function fetchPublic(url: string, options: PublicFetchOptions = {}): Promise<PublicResponse> {
  const { get } = await import('./request.js');
  return get(url, options);
}
