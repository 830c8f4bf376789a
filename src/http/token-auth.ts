import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import type { Log } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';
import { ErrorResponse } from './responses.js';

const MOST_FAILURES = 20;
const WINDOW = 60_000;
const MOST_CLIENTS = 1000;
/** Clients past `MOST_CLIENTS` share one count under this name. */
const OTHER_CLIENTS = 'many addresses';
const LOOPBACK = /^(?:127\.|::1$)/;

function digest(bytes: Buffer): Buffer {
  return createHash('sha256').update(bytes).digest();
}

function unmapped(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

/** The /64 of an IPv6 address, since one subscriber holds all of that. */
function network(address: string): string {
  const [left = [], right = []] = address.split('::').map((side) => side.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - left.length - right.length)).fill('0');
  const prefix = [...left, ...zeros, ...right].slice(0, 4).map((group) => Number.parseInt(group, 16).toString(16));
  return `${prefix.join(':')}::/64`;
}

/** The address that wrong tokens count against. A proxy on this machine names its client, so that a stranger locks nobody else out. */
export function clientOf(peer: string, forwardedFor: string): string {
  const forwarded = forwardedFor.slice(forwardedFor.lastIndexOf(',') + 1).trim();
  const address = unmapped(LOOPBACK.test(unmapped(peer)) && isIP(forwarded) !== 0 ? forwarded : peer);
  return isIP(address) === 6 && address !== '::1' ? network(address) : address;
}

/** Checks the bearer token, and limits guesses at it. */
export class TokenAuth {
  /** Oldest first. */
  readonly #failures = new Map<string, { readonly until: number; count: number }>();

  constructor(
    private readonly token: () => string,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Whether the request holds the token that is valid now. */
  hasToken({ headers }: IncomingMessage): boolean {
    const [, given = ''] = /^Bearer +(.+)$/i.exec(headers.authorization ?? '') ?? [];
    // Node reads a header as Latin-1, so this gives the bytes that were sent.
    return timingSafeEqual(digest(Buffer.from(given, 'latin1')), digest(Buffer.from(this.token())));
  }

  /** Why the request may not pass, if so. A client past its failures is refused even with the token, or it could go on guessing. */
  refusal(request: IncomingMessage): ErrorResponse | undefined {
    const unauthorized = (): ErrorResponse => new ErrorResponse(401, { 'www-authenticate': 'Bearer realm="natterd"' });
    if (request.headers.authorization === undefined) return unauthorized();
    const now = this.clock.monotonic();
    const client = this.#client(request, now);
    const failures = this.#failures.get(client) ?? { until: now + WINDOW, count: 0 };
    if (failures.count >= MOST_FAILURES) {
      return new ErrorResponse(429, { 'retry-after': String(Math.ceil((failures.until - now) / 1000)) });
    }
    if (this.hasToken(request)) return undefined;
    this.#failures.set(client, failures);
    failures.count++;
    if (failures.count === 1) this.log.warn({ client }, 'http: a wrong token');
    if (failures.count === MOST_FAILURES)
      this.log.warn({ client }, 'http: too many wrong tokens; refusing this client');
    return unauthorized();
  }

  /** Throws the refusal, if there is one. */
  require(request: IncomingMessage): void {
    const refusal = this.refusal(request);
    if (refusal) throw refusal;
  }

  #client({ socket, headers }: IncomingMessage, now: number): string {
    for (const [client, { until }] of this.#failures) {
      if (until > now) break;
      this.#failures.delete(client);
    }
    const client = clientOf(socket.remoteAddress ?? '', String(headers['x-forwarded-for'] ?? ''));
    const local = client === '127.0.0.1' || client === '::1';
    return local || this.#failures.size < MOST_CLIENTS || this.#failures.has(client) ? client : OTHER_CLIENTS;
  }
}
