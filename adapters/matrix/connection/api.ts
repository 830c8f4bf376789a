import { AdapterError, HttpError, type HttpRequest, httpClient } from 'natterd';
import type { Context } from '../config.js';

/** The server checks an event's envelope. Its content is whatever the sender wrote. */
export interface RoomEvent {
  readonly event_id: string;
  readonly type: string;
  readonly sender: string;
  readonly origin_server_ts: number;
  readonly content: Fields;
  readonly state_key?: string;
  readonly redacts?: string;
  readonly unsigned?: { readonly prev_content?: Fields };
}

export type Fields = Readonly<Record<string, unknown>>;

export const fieldsOf = (value: unknown): Fields => (typeof value === 'object' && value ? (value as Fields) : {});
export const stringOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

/** A path under the client API, with each value escaped. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

/** The Matrix error code of a failed request, such as `M_FORBIDDEN`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof HttpError ? stringOf(fieldsOf(error.body).errcode) : undefined;
}

/** What a final refusal means. It is `undefined` for a failure that another try may mend. */
export function refusalOf(error: unknown): 'forbidden' | 'not-found' | 'invalid' | undefined {
  if (error instanceof AdapterError)
    return (['forbidden', 'not-found', 'invalid'] as const).find((code) => code === error.code);
  if (!(error instanceof HttpError)) return undefined;
  if (error.status === 413) return 'invalid';
  // Without a Matrix code the answer is that of a proxy, whose homeserver may be back soon.
  if (errorCode(error) === undefined) return undefined;
  return ({ 400: 'invalid', 403: 'forbidden', 404: 'not-found' } as const)[error.status as number];
}

/** The homeserver's client API. */
export class Api {
  token: string | undefined;
  readonly #request;

  constructor(private readonly context: Pick<Context, 'config' | 'signal'>) {
    this.#request = httpClient({
      service: 'the homeserver',
      signal: context.signal,
      timeout: context.config.requestTimeout,
      // Synapse's default is one message in 5 s, and actions have no outbox to wait in.
      longestWait: '6s',
      retryAfter(_, body) {
        const wait = fieldsOf(body).retry_after_ms;
        return typeof wait === 'number' ? wait : undefined;
      },
    });
  }

  get headers(): Record<string, string> {
    return this.token === undefined ? {} : { authorization: `Bearer ${this.token}` };
  }

  /** A route that does not start with `/_matrix` or `/.well-known` is one of the client API's version 3. */
  async call<Answer = Fields>(method: string, route: string, json?: unknown, more?: HttpRequest): Promise<Answer> {
    const url = this.context.config.homeserver + (/^\/[_.]/.test(route) ? route : `/_matrix/client/v3${route}`);
    let answer: unknown;
    try {
      answer = await this.#request(url, { method, json, ...more, headers: { ...this.headers, ...more?.headers } });
    } catch (error) {
      const code = errorCode(error);
      if (code) (error as Error).message += ` (${code}: ${fieldsOf((error as HttpError).body).error})`;
      throw error;
    }
    if (typeof answer === 'object' && answer !== null) return answer as Answer;
    const mend = 'check that homeserver is the address of its client API';
    throw new HttpError(`the homeserver's answer is not JSON; ${mend}`, 200);
  }
}
