import { once } from 'node:events';
import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { type AdapterContext, AdapterError, type Chunk } from 'natterd';
import type { Config } from '../config.js';
import type { UploadFrame } from '../page/frames.js';
import { fileId } from '../state/files.js';
import type { Answer, ClientSocket } from './client-socket.js';
import { readPem } from './pem-files.js';

/** Room in a frame for the fields beside `data`. */
const OTHER_FIELDS = 4096;

export type Upload = (
  about: Omit<UploadFrame, 'type' | 'size' | 'offset' | 'data'>,
  data: Uint8Array,
) => Promise<Answer>;

/** Sends files part by part. A server takes one at a time from a connection, so they wait for each other. */
export function uploader(socket: ClientSocket, frameBytes: number, signal: AbortSignal): Upload {
  const step = Math.max(Math.floor((Math.min(frameBytes, 1 << 20) - OTHER_FIELDS) / 4), 64) * 3;
  const send: Upload = async (about, data) => {
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
    for (let offset = 0; ; ) {
      const part = { size: bytes.length, offset, data: bytes.toString('base64', offset, offset + step) };
      const answer = await socket.request({ type: 'upload', ...about, ...part });
      if (answer.type === 'ack') offset += step;
      else if (answer.code === 'rate-limited') await sleep(answer.retryAfter ?? 1000, undefined, { signal });
      else return answer;
      if (answer.type === 'ack' && offset >= bytes.length) return answer;
    }
  };
  let last: Promise<unknown> = Promise.resolve();
  return (about, data) => {
    const sent = last.then(() => send(about, data));
    last = sent.catch(() => {});
    return sent;
  };
}

/** Gets an upload from the server that the bot has joined, whichever host its link names. It follows no redirect. */
export async function downloadRemote(
  { config, directory }: AdapterContext<Config>,
  server: string,
  chunk: Chunk,
  signal: AbortSignal,
): Promise<Response> {
  const id = fileId(chunk.data);
  if (!id) throw new AdapterError('invalid', 'this is no file of that chat');
  const url = new URL(`files/${id}/file`, server.replace(/^ws/i, 'http'));
  const get = url.protocol === 'https:' ? getHttps : getHttp;
  const request = get(url, { signal, ca: readPem(directory, 'ca', config.tls?.ca) });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  // From here on, a failure reaches whoever reads the body.
  request.on('error', () => {});
  if (response.statusCode === 200) return new Response(Readable.toWeb(response) as ReadableStream);
  request.destroy();
  throw new AdapterError('not-found', `the server does not give the file (HTTP ${response.statusCode})`);
}
