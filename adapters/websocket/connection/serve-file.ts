import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import type { Files } from '../state/files.js';
import { answerText } from './page-files.js';

/** The only types that a browser is let show. None of them can hold script, as SVG can. */
const PICTURES = new Map([
  ['png', 'image/png'],
  ['jpg', 'image/jpeg'],
  ['jpeg', 'image/jpeg'],
  ['gif', 'image/gif'],
  ['webp', 'image/webp'],
]);

/** Serves a kept file. The type that its sender stated is never used: all but a picture is a download. */
export async function serveFile(
  files: Files,
  id: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const file = await files.open(id);
  if (!file) return answerText(response, 404, 'There is no such file, or it has expired.');
  const picture = PICTURES.get(/\.(\w+)$/.exec(file.name)?.[1]?.toLowerCase() ?? '');
  const name = Buffer.from(file.name).toString('hex').replace(/../g, '%$&');
  response.writeHead(200, {
    'content-type': picture ?? 'application/octet-stream',
    'content-length': file.size,
    'content-disposition': `${picture ? 'inline' : 'attachment'}; filename*=UTF-8''${name}`,
    'content-security-policy': "sandbox; default-src 'none'; frame-ancestors 'none'",
    'x-content-type-options': 'nosniff',
    'cross-origin-resource-policy': 'same-origin',
    'referrer-policy': 'no-referrer',
    'x-robots-tag': 'noindex',
    'cache-control': 'private, max-age=300',
  });
  if (request.method === 'HEAD') response.end();
  else await pipeline(file.parts, response);
}
