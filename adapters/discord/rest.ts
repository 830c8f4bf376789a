import {
  DefaultRestOptions,
  DiscordAPIError,
  HTTPError,
  RateLimitError,
  type REST,
  type RESTOptions,
  type RequestMethod,
  type ResponseLike,
} from 'discord.js';
import type { Context } from './config.js';

/** A longer rate limit is waited out in the outbox, where a message is safe and can expire. */
const LONGEST_WAIT = 10_000;
const OPENING_DMS_TOO_FAST = 40003;

/** A failed request. It replaces the library's errors, whose URL holds a webhook's or an interaction's token. */
export class RestError extends Error {
  override readonly name = 'RestError';
  constructor(
    message: string,
    /** The HTTP status, if there was an answer. */
    readonly status?: number,
    /** Discord's own error code. */
    readonly code?: number,
  ) {
    super(message);
  }
}

/** Discord's code for a refusal that trying again cannot mend. An answer without one may come from a proxy. */
export function refusal(error: unknown): number | undefined {
  if (!(error instanceof RestError) || !error.code || error.code === OPENING_DMS_TOO_FAST) return undefined;
  return error.status !== undefined && error.status < 500 && error.status !== 429 ? error.code : undefined;
}

/** For `catch`: turns the refusals with these codes into `undefined`. */
export function tolerate(...codes: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(refusal(error) ?? 0)) throw error;
    return undefined;
  };
}

export function restError(error: unknown): RestError {
  if (error instanceof DiscordAPIError && typeof error.code === 'number') {
    return new RestError(
      `Discord answered ${error.status}: ${error.message} (code ${error.code})`,
      error.status,
      error.code,
    );
  }
  if (error instanceof DiscordAPIError || error instanceof HTTPError) {
    return new RestError(`Discord answered with HTTP status ${error.status}`, error.status);
  }
  if (error instanceof RateLimitError) {
    return new RestError(`Discord's rate limit lifts in ${Math.ceil(error.retryAfter / 1000)} s`, 429);
  }
  if (error instanceof Error && error.name === 'AbortError') return new RestError('Discord did not answer in time');
  return new RestError(`Cannot reach Discord: ${(error instanceof Error && error.message) || String(error)}`);
}

function secondsToWait(body: string): number {
  const seconds = Number(/"retry_after":\s*([\d.]+)/.exec(body)?.[1]);
  return seconds > 0 ? seconds : 1;
}

/** The options of the library's REST client. `unauthorized` is called when Discord refuses the bot's token. */
export function restOptions(context: Context, unauthorized: () => void): Partial<RESTOptions> {
  const { config, signal } = context;
  // The library never removes its listener from a request's signal, so the adapter's own cannot be passed to it.
  const running = new Set<AbortController>();
  signal.addEventListener('abort', () => {
    for (const request of running) request.abort();
  });

  const makeRequest: RESTOptions['makeRequest'] = async (url, init) => {
    signal.throwIfAborted();
    const request = new AbortController();
    running.add(request);
    init.signal?.addEventListener('abort', () => request.abort());
    try {
      const response = await DefaultRestOptions.makeRequest(url, { ...init, signal: request.signal });
      // Read here, the body falls under the time-out, and an unread error page cannot hold a connection.
      const body = await response.text();
      const { status, statusText, ok, headers } = response;
      // The library goes by this header alone, and without it retries at full speed.
      if (status === 429 && !headers.has('retry-after')) headers.set('retry-after', String(secondsToWait(body)));
      if (status === 401 && 'Authorization' in (init.headers ?? {})) unauthorized();
      return {
        status,
        statusText,
        ok,
        headers,
        body: null,
        bodyUsed: false,
        text: async () => body,
        json: async () => JSON.parse(body),
        arrayBuffer: async () => new TextEncoder().encode(body).buffer,
      } satisfies ResponseLike;
    } finally {
      running.delete(request);
    }
  };

  return {
    api: config.api,
    makeRequest,
    timeout: config.requestTimeout,
    globalRequestsPerSecond: config.requestsPerSecond,
    // The library would repeat a failed POST at once, also to a webhook, which has no nonce.
    retries: 0,
    rejectOnRateLimit: ({ retryAfter }) => retryAfter > LONGEST_WAIT,
    // Each interaction has a queue of its own, which only the sweep removes.
    handlerSweepInterval: 60_000,
    userAgentAppendix: `natterd/${context.version}`,
  };
}

export interface RequestOptions {
  body?: object;
  query?: Record<string, string | undefined>;
  /** For the guild's audit log. */
  reason?: string | undefined;
}

/** Makes a request, and rejects with a `RestError`. */
export type Request = <Answer = unknown>(
  method: `${RequestMethod}`,
  route: `/${string}`,
  options?: RequestOptions,
) => Promise<Answer>;

export function requester(rest: REST): Request {
  return async <Answer>(method: `${RequestMethod}`, route: `/${string}`, options: RequestOptions = {}) => {
    const { body, query, reason } = options;
    try {
      return (await rest.request({
        method: method as RequestMethod,
        fullRoute: route,
        body,
        // These routes carry a token of their own.
        auth: !/^\/(?:webhooks|interactions)\//.test(route),
        query:
          query && new URLSearchParams(Object.entries(query).filter((pair): pair is [string, string] => !!pair[1])),
        reason: reason?.slice(0, 512).replace(/\p{Cs}/gu, ''),
      })) as Answer;
    } catch (error) {
      throw restError(error);
    }
  };
}
