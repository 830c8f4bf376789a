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

interface PageFile {
  readonly body: Buffer;
  readonly gzipped: Buffer;
  readonly headers: Readonly<Record<string, string>>;
}

/** Holds only files that exist, so the page's folder bounds it. */
const cache = new Map<string, PageFile>();

export function answerText(response: ServerResponse, status: number, text: string, headers: object = {}): void {
  response.writeHead(status, { ...SECURITY_HEADERS, ...headers, 'content-type': 'text/plain; charset=utf-8' });
  response.end(`${text}\n`);
}

async function load(name: string): Promise<PageFile | undefined> {
  const body = await readFile(new URL(`../page/${name}`, import.meta.url)).catch(() => undefined);
  if (!body) return undefined;
  const hash = (content: Buffer | string): string => createHash('sha256').update(content).digest('base64');
  const inline = name.endsWith('.html') ? /<script>(.*?)<\/script>/s.exec(body.toString())?.[1] : undefined;
  const allowed = inline && `; script-src-elem 'self' 'sha256-${hash(inline.replaceAll('\r\n', '\n'))}'`;
  const headers = {
    ...SECURITY_HEADERS,
    'content-security-policy': SECURITY_HEADERS['content-security-policy'] + (allowed ?? ''),
    etag: `W/"${hash(body)}"`,
    'cache-control': 'no-cache',
    vary: 'accept-encoding',
  };
  const { gzipSync } = await import('node:zlib');
  cache.set(name, { body, gzipped: gzipSync(body), headers });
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
  const { headers } = file;
  if (request.headers['if-none-match'] === headers.etag) response.writeHead(304, headers).end();
  else {
    const gzip = /\bgzip\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/.test(request.headers['accept-encoding'] ?? '');
    const body = gzip ? file.gzipped : file.body;
    const type = { 'content-type': TYPES[extension], 'content-length': body.length };
    response.writeHead(200, { ...headers, ...type, ...(gzip && { 'content-encoding': 'gzip' }) }).end(body);
  }
}
