import { DiscordAPIError, HTTPError, RateLimitError, type RawFile, type REST, type RequestMethod } from 'discord.js';

const OPENING_DMS_TOO_FAST = 40003;

/** A failed request. It replaces discord.js's errors, whose URL holds a webhook's or an interaction's token. */
export class RestError extends Error {
  override readonly name = 'RestError';
  constructor(
    message: string,
    /** The HTTP status, if there was an answer. */
    readonly status?: number,
    /** Discord's own error code. */
    readonly code?: number,
    /** For a rate limit, the milliseconds until it lifts. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

/** Discord's code for a refusal that trying again cannot mend. An answer without one may come from a proxy. */
export function refusalCode(error: unknown): number | undefined {
  if (!(error instanceof RestError) || !error.code || error.code === OPENING_DMS_TOO_FAST) return undefined;
  return error.status !== undefined && error.status < 500 && error.status !== 429 ? error.code : undefined;
}

/** For `catch`: turns the refusals with these codes into `undefined`. */
export function ignoreCodes(...codes: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(refusalCode(error) ?? 0)) throw error;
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
  if (error instanceof RateLimitError) return new RestError(error.message, 429, undefined, error.retryAfter);
  if (error instanceof Error && error.name === 'AbortError') return new RestError('Discord did not answer in time');
  return new RestError(`Cannot reach Discord: ${(error instanceof Error && error.message) || String(error)}`);
}

export interface RequestOptions {
  body?: object;
  files?: RawFile[] | undefined;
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
  // `OpenInteractions` replaces this method to intercept handlers' requests. The adapter's own must pass it by.
  const send = rest.request.bind(rest);
  return async <Answer>(method: `${RequestMethod}`, route: `/${string}`, options: RequestOptions = {}) => {
    const { body, files, query, reason } = options;
    try {
      return (await send({
        method: method as RequestMethod,
        fullRoute: route,
        body,
        files,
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
