import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import type { HttpContext } from './context.js';
import { ErrorResponse, PLAIN, requireMethod, SECURITY_HEADERS } from './responses.js';

/** What a browser shows without running anything in it. SVG and PDF can hold script. */
const HARMLESS = /^(?:image\/(?:png|jpeg|gif|webp|avif)|audio\/(?:mpeg|ogg|wav)|video\/(?:mp4|webm))$/;
const READABLE = /^(?:text\/(?:plain|markdown|csv)|application\/json)$/;

/** Serves `/files/<id>/<name>`. The id is all the proof that is asked for, and the name is only for the eye. */
export async function serveFile(
  { environment: { files, settings } }: HttpContext,
  request: IncomingMessage,
  response: ServerResponse,
  path: string,
): Promise<void> {
  requireMethod(request.method, ['GET']);
  const file = settings.http?.publicUrl && (await files.open(path.split('/')[2] ?? ''));
  if (!file) throw new ErrorResponse(404);
  const shown = HARMLESS.test(file.type) ? file.type : READABLE.test(file.type) ? PLAIN : undefined;
  const name = encodeURIComponent(file.name).replace(/['()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16)}`);
  response.writeHead(200, {
    ...SECURITY_HEADERS,
    'content-security-policy': "default-src 'none'; img-src 'self'; media-src 'self'; sandbox",
    'cross-origin-resource-policy': 'cross-origin',
    'content-type': shown ?? 'application/octet-stream',
    'content-length': file.size,
    'content-disposition': `${shown ? 'inline' : 'attachment'}; filename*=UTF-8''${name}`,
    'x-robots-tag': 'noindex',
  });
  response.strictContentLength = true;
  // A failure here is a reader who has left or a file that has just expired, and the response is cut either way.
  await pipeline(request.method === 'HEAD' ? [] : file.parts, response).catch(() => {});
}
