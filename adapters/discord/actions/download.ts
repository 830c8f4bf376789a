import { AdapterError, type Chunk } from 'natterd';

const FILE_HOSTS = ['https://cdn.discordapp.com', 'https://media.discordapp.net'];

/** Gets an attachment. Its address is signed, so the request needs no token. Anyone can make a chunk, hence the check. */
export async function download(api: string, { data }: Chunk, signal: AbortSignal): Promise<Response> {
  const url = URL.parse(data);
  if (!url || url.username || url.password || ![...FILE_HOSTS, new URL(api).origin].includes(url.origin))
    throw new AdapterError('invalid', "That file is not on one of Discord's file hosts");
  const response = await fetch(url, { signal, redirect: 'manual' });
  if (response.ok) return response;
  await response.body?.cancel();
  if (response.status === 403 || response.status === 404)
    throw new AdapterError('not-found', 'Discord no longer serves that file: it was deleted, or its link has expired');
  throw new AdapterError(
    response.status >= 500 ? 'timeout' : 'invalid',
    `Discord's file host answered with HTTP status ${response.status}`,
  );
}
