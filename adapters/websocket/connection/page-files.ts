import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';

const TYPES: Readonly<Record<string, string>> = {
  html: 'text/html; charset=utf-8',
  css: 'text/css; charset=utf-8',
  js: 'text/javascript; charset=utf-8',
  svg: 'image/svg+xml',
};

const SECURITY_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    // For a card's picture, which the page loads only from a host that the reader has agreed to.
    "img-src 'self' https:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cross-origin-resource-policy': 'same-origin',
} as const;

/** Holds only files that exist, so the page's folder bounds it. */
const cache = new Map<string, { body: Buffer; etag: string }>();

export function answerText(response: ServerResponse, status: number, text: string, headers: object = {}): void {
  response.writeHead(status, { ...SECURITY_HEADERS, ...headers, 'content-type': 'text/plain; charset=utf-8' });
  response.end(`${text}\n`);
}

async function load(name: string): Promise<{ body: Buffer; etag: string } | undefined> {
  const body = await readFile(new URL(`../page/${name}`, import.meta.url)).catch(() => undefined);
  if (body) cache.set(name, { body, etag: `"${createHash('sha256').update(body).digest('base64url')}"` });
  return cache.get(name);
}

/** Serves the chat page's files. */
export async function servePage(request: IncomingMessage, response: ServerResponse, path: string): Promise<void> {
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return answerText(response, 405, 'Use GET.', { allow: 'GET, HEAD' });
  }
  if (path === '/ws') return answerText(response, 426, 'This is the WebSocket endpoint.', { upgrade: 'websocket' });
  const [, name, extension = ''] = /^\/([a-z-]+\.(html|css|js|svg))$/.exec(path === '/' ? '/index.html' : path) ?? [];
  const file = name === undefined ? undefined : (cache.get(name) ?? (await load(name)));
  if (!file) return answerText(response, 404, 'Not found.');
  const headers = { ...SECURITY_HEADERS, etag: file.etag, 'cache-control': 'no-cache' };
  if (request.headers['if-none-match'] === file.etag) response.writeHead(304, headers).end();
  else {
    const type = { 'content-type': TYPES[extension], 'content-length': file.body.length };
    response.writeHead(200, { ...headers, ...type }).end(file.body);
  }
}
