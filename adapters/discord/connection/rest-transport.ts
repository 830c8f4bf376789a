import { setTimeout as sleep } from 'node:timers/promises';
import { DefaultRestOptions, RateLimitError, type RESTOptions, type ResponseLike } from 'discord.js';
import { formatDuration } from 'natterd';
import type { Context } from '../config.js';
import { type RateLimits, type Route, routeOf, type Wait } from './rate-limits.js';

/** A longer rate limit is waited out in the outbox, where a message is safe and can expire. */
const LONGEST_WAIT = 10_000;
/** After this many 429s for one request, its message goes back to the outbox too. */
const MOST_TRIES = 5;
/** An upload may take this many times `requestTimeout`, or on a slow line it would be tried for ever. */
const UPLOAD_TIMEOUTS = 10;
const LONGEST_TIMER = 2 ** 31 - 1;
/** Without these, discord.js keeps no limits of its own. */
const LIMIT_HEADERS = ['retry-after', 'x-ratelimit-remaining', 'x-ratelimit-reset-after'];

export interface HttpListener {
  applicationId(): string | undefined;
  /** Discord has refused the bot's token. */
  unauthorized(): void;
  /** No request will be made for this many milliseconds. */
  banned(error: Error, time: number): void;
}

export function describeWait({ cause, time }: Wait): string {
  const duration = formatDuration(Math.ceil(time / 1000) * 1000);
  if (cause === 'ban') {
    return `Discord has banned this IP address for too many requests (a 429 from Cloudflare), so all requests wait ${duration}: look for other programs that use Discord from it`;
  }
  if (cause === 'invalid-requests') return `Discord has refused so many requests that the next waits ${duration}`;
  return `Discord's ${cause === 'global' ? 'global ' : ''}rate limit lifts in ${duration}`;
}

/** discord.js's own kind of error, since handlers that use `event.raw` get it too. */
function rateLimitError({ name }: Route, wait: Wait): RateLimitError {
  const [method = '', route = ''] = name.split(' ');
  const { time, cause } = wait;
  const global = cause !== 'route';
  const error = new RateLimitError({
    ...{ method, route, url: route, hash: '', majorParameter: '', limit: Number.POSITIVE_INFINITY },
    ...{ timeToReset: time, retryAfter: time, sublimitTimeout: 0, global, scope: global ? 'global' : 'user' },
  });
  error.message = describeWait(wait);
  return error;
}

/** The options of discord.js's REST client. Every request goes through the adapter's limits, whoever makes it. */
export function restOptions(context: Context, limits: RateLimits, listener: HttpListener): Partial<RESTOptions> {
  const { config, signal, log } = context;
  // discord.js never removes its listener from a request's signal, so the adapter's own cannot be passed to it.
  const running = new Set<AbortController>();
  signal.addEventListener('abort', () => {
    for (const request of running) request.abort();
  });

  async function exchange(
    ...[url, init, request]: [...Parameters<RESTOptions['makeRequest']>, AbortController]
  ): Promise<ResponseLike> {
    const uploads = typeof init.body === 'object' && init.body !== null;
    const timer = setTimeout(() => request.abort(), config.requestTimeout * (uploads ? UPLOAD_TIMEOUTS : 1));
    try {
      const response = await DefaultRestOptions.makeRequest(url, { ...init, signal: request.signal });
      // Read here, the body falls under the time-out, and an unread error page cannot hold a connection.
      const body = await response.text();
      const { status, statusText, ok, headers } = response;
      return {
        ...{ status, statusText, ok, headers, body: null, bodyUsed: false },
        text: async () => body,
        json: async () => JSON.parse(body),
        arrayBuffer: async () => new TextEncoder().encode(body).buffer,
      };
    } finally {
      clearTimeout(timer);
    }
  }

  const makeRequest: RESTOptions['makeRequest'] = async (url, init) => {
    signal.throwIfAborted();
    const route = routeOf(init.method ?? 'GET', url, listener.applicationId());
    const request = new AbortController();
    running.add(request);
    init.signal?.addEventListener('abort', () => request.abort());
    try {
      for (let tries = 0; ; ) {
        const wait = limits.take(route, config.requestsPerSecond);
        if (wait && (wait.time > LONGEST_WAIT || tries >= MOST_TRIES)) throw rateLimitError(route, wait);
        if (wait) {
          await sleep(wait.time, undefined, { signal: request.signal });
          continue;
        }
        tries++;
        const response = await exchange(url, init, request);
        const { status, headers } = response;
        const limit = limits.record(route, status, headers as Headers, await response.text());
        if (limit?.cause === 'ban') listener.banned(new Error(describeWait(limit)), limit.time);
        else if (limit) log[limit.time > LONGEST_WAIT ? 'warn' : 'debug']({ route: route.name }, describeWait(limit));
        if (limit) continue;
        if (status === 401 && 'Authorization' in (init.headers ?? {})) listener.unauthorized();
        for (const name of LIMIT_HEADERS) headers.delete(name);
        return response;
      }
    } finally {
      running.delete(request);
    }
  };

  return {
    api: config.api,
    makeRequest,
    // discord.js's time-out would count the waits above.
    timeout: LONGEST_TIMER,
    globalRequestsPerSecond: Number.POSITIVE_INFINITY,
    // discord.js would repeat a failed POST at once, also to a webhook, which has no nonce.
    retries: 0,
    // Each interaction has a queue of its own, which only the sweep removes.
    handlerSweepInterval: 60_000,
    userAgentAppendix: `natterd/${context.version}`,
  };
}
