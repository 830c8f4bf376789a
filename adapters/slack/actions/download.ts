import { AdapterError, type Chunk } from 'natterd';
import type { SlackConfig } from '../config.js';

const FILE_HOST = 'https://files.slack.com';

/** Gets an upload. The request has the bot's token and anyone can make a chunk, hence the check of host and path. */
export async function download(
  { api, botToken }: SlackConfig,
  { data }: Chunk,
  signal: AbortSignal,
): Promise<Response> {
  const url = URL.parse(data);
  if (!url || ![FILE_HOST, new URL(api).origin].includes(url.origin) || !url.pathname.startsWith('/files-pri/'))
    throw new AdapterError('invalid', "That file is not on Slack's file host");
  const response = await fetch(url, { signal, redirect: 'manual', headers: { authorization: `Bearer ${botToken}` } });
  if (response.ok) return response;
  await response.body?.cancel();
  if (response.status >= 500 || response.status === 429)
    throw new AdapterError('timeout', `Slack's file host answered with HTTP status ${response.status}`);
  throw new AdapterError('not-found', 'Slack does not serve that file: it was deleted, or the app lacks files:read');
}
