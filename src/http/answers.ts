import { type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
  "require-trusted-types-for 'script'",
].join('; ');

/** On every answer that is the listener's own. */
export const OWN_HEADERS: OutgoingHttpHeaders = {
  'cache-control': 'no-store',
  'content-security-policy': POLICY,
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export const PLAIN = 'text/plain; charset=utf-8';

/** Ends a request with a status and nothing more to learn from. */
export class Rejection extends Error {
  constructor(
    readonly status: number,
    readonly headers: OutgoingHttpHeaders = {},
  ) {
    super(STATUS_CODES[status]);
  }
}

export interface Payload {
  readonly type: string;
  readonly body: string | Buffer;
}

export function json(value: unknown): Payload {
  return { type: 'application/json', body: JSON.stringify(value) };
}

export function answer(
  response: ServerResponse,
  status: number,
  { type, body }: Payload,
  headers: OutgoingHttpHeaders = {},
): void {
  const content = { 'content-type': type, 'content-length': Buffer.byteLength(body) };
  response.writeHead(status, { ...OWN_HEADERS, ...content, ...headers }).end(body);
}

/** Rejects with 405 unless the method is among those allowed. What takes GET takes HEAD. */
export function requireMethod(method: string | undefined, allowed: readonly string[]): void {
  const all = allowed.flatMap((name) => (name === 'GET' ? ['GET', 'HEAD'] : name));
  if (!all.includes(method ?? '')) throw new Rejection(405, { allow: [...new Set(all)].join(', ') });
}

/** A part of a path without its percent-encoding; as it is if that is broken. */
export function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
