import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';

/** Of the one inline script in page/index.html. */
const SCRIPT_HASH = 'sha256-FP0hWNmtHmMm+HnRS1pijjE+H7QVUNWbJTbdbzojLt4=';

const POLICY = [
  "default-src 'none'",
  `script-src 'self' '${SCRIPT_HASH}'`,
  ...['style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
  "require-trusted-types-for 'script'",
].join('; ');

/** Sent with every response but those of the handlers' routes. */
export const SECURITY_HEADERS: OutgoingHttpHeaders = {
  'cache-control': 'no-store',
  'content-security-policy': POLICY,
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

export const PLAIN = 'text/plain; charset=utf-8';

/** Thrown to end a request with an error status. The body is only the status's standard text. */
export class ErrorResponse extends Error {
  constructor(
    readonly status: number,
    readonly headers: OutgoingHttpHeaders = {},
  ) {
    super(STATUS_CODES[status]);
  }
}

/** Answers a request, or rejects with an `ErrorResponse`. */
export type Serve = (request: IncomingMessage, response: ServerResponse, url: URL) => Promise<void>;

export interface Payload {
  readonly type: string;
  readonly body: string | Buffer;
}

export function json(value: unknown): Payload {
  return { type: 'application/json', body: JSON.stringify(value) };
}

export function respond(
  response: ServerResponse,
  status: number,
  { type, body }: Payload,
  headers: OutgoingHttpHeaders = {},
): void {
  const content = { 'content-type': type, 'content-length': Buffer.byteLength(body) };
  response.writeHead(status, { ...SECURITY_HEADERS, ...content, ...headers }).end(body);
}

/** Rejects with 405 unless the method is among those allowed. What takes GET takes HEAD. */
export function requireMethod(method: string | undefined, allowed: readonly string[]): void {
  const all = allowed.flatMap((name) => (name === 'GET' ? ['GET', 'HEAD'] : name));
  if (!all.includes(method ?? '')) throw new ErrorResponse(405, { allow: [...new Set(all)].join(', ') });
}

/** A part of a path without its percent-encoding; as it is if that is broken. */
export function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}
