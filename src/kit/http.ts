import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Duration } from '../api/common-types.js';
import { toMilliseconds } from '../time/duration.js';

/** An answer outside 2xx, or none. It never holds the URL, which may hold a token. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  constructor(
    message: string,
    /** Absent where no answer came. The request may still have had its effect. */
    readonly status?: number,
    /** The answer's JSON, or else its text. */
    readonly body?: unknown,
    /** The milliseconds for which the service wants no further try. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

export interface HttpClientOptions {
  /** What errors call the other side, such as `Twitch`. */
  service: string;
  /** Usually `context.signal`. */
  signal: AbortSignal;
  /** For one request, with its body. Default 15 s. */
  timeout?: Duration;
  /** A longer rate limit rejects with `retryAfter`, so that a message waits in the outbox. Default 5 s. */
  longestWait?: Duration;
  /** For a service that names its wait, in milliseconds, elsewhere than in `Retry-After`. */
  retryAfter?(headers: Headers, body: unknown): number | undefined;
}

export interface HttpRequest extends Pick<RequestInit, 'method' | 'body' | 'redirect'> {
  headers?: Record<string, string>;
  /** Sent as the body. */
  json?: unknown;
  timeout?: Duration;
}

/** Gives the answer's JSON, or else its text. Rejects with an `HttpError`. */
export type HttpClient = <Answer = unknown>(url: string | URL, request?: HttpRequest) => Promise<Answer>;

/** What a 429 without a word on the wait gets. */
const UNSTATED_WAIT = 1000;
const MOST_TRIES = 3;

/** The milliseconds in a `Retry-After` header, which holds seconds or a date. */
export function parseRetryAfter(header: string | null | undefined): number | undefined {
  if (!header) return undefined;
  const wait = /^\s*\d+(?:\.\d+)?\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(wait) ? undefined : Math.max(0, Math.ceil(wait));
}

function parseBody(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/**
 * Makes HTTP calls with a time-out. A short 429 is waited out. Nothing else is repeated, since it may have had its effect.
 *
 * @example
 * const request = httpClient({ service: 'Example', signal: context.signal });
 * const { id } = await request<{ id: string }>(`${api}/messages`, { method: 'POST', json: { text } });
 */
export function httpClient(options: HttpClientOptions): HttpClient {
  const { service, signal, timeout = '15s', longestWait = '5s' } = options;
  // Each request under way listens to the signal, and Node would take more than ten for a leak.
  setMaxListeners(0, signal);

  async function once(url: string | URL, { json, timeout: limit = timeout, ...init }: HttpRequest): Promise<unknown> {
    const request = new AbortController();
    const abort = (): void => request.abort();
    const timer = setTimeout(abort, toMilliseconds(limit));
    signal.addEventListener('abort', abort);
    let response: Response;
    let body: unknown;
    try {
      signal.throwIfAborted();
      response = await fetch(url, {
        ...init,
        ...(json !== undefined && {
          body: JSON.stringify(json),
          headers: { 'content-type': 'application/json', ...init.headers },
        }),
        signal: request.signal,
      });
      body = parseBody(await response.text());
    } catch (error) {
      const { cause } = error as { cause?: { code?: string; message?: string } };
      const reason = signal.aborted ? 'the connection has ended' : (cause?.code ?? cause?.message ?? 'invalid request');
      const late = request.signal.aborted && !signal.aborted;
      throw new HttpError(late ? `${service} did not answer in time` : `Cannot reach ${service}: ${reason}`);
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    }
    if (response.ok) return body;
    const { status, headers } = response;
    const stated = options.retryAfter?.(headers, body) ?? parseRetryAfter(headers.get('retry-after'));
    const retryAfter = stated ?? (status === 429 ? UNSTATED_WAIT : undefined);
    throw new HttpError(`${service} answered with HTTP status ${status}`, status, body, retryAfter);
  }

  return async <Answer>(url: string | URL, request: HttpRequest = {}) => {
    for (let tries = 1; ; tries++) {
      try {
        return (await once(url, request)) as Answer;
      } catch (error) {
        const { status, retryAfter = 0 } = error as HttpError;
        if (status !== 429 || tries === MOST_TRIES || retryAfter > toMilliseconds(longestWait)) throw error;
        await sleep(retryAfter, undefined, { signal }).catch(() => {});
      }
    }
  };
}
