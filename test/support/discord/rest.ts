import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Limited, type LimitForm, type RateLimitSettings, RateLimits, type Route } from './rate-limits.js';
import { REQUEST_LIMIT, type Upload } from './rich-rules.js';
import { Refusal, refuse } from './rules.js';

export interface Call<Body = unknown> {
  method: string;
  /** Decoded, and without `/api/v10`. */
  path: string;
  query: URLSearchParams;
  body: Body;
  /** The audit log's reason. */
  reason: string | undefined;
  host: string;
  time: number;
  /** The answer, once there is one. */
  status?: number;
  answer?: unknown;
}

export interface Fault {
  /** Tested against `METHOD /path`. Default: every request. */
  on?: RegExp;
  /** How many requests it hits. Default 1. */
  times?: number;
  /** `cut` closes the connection without an answer, and `hang` leaves it open. */
  status: number | 'cut' | 'hang';
  /** Carries the request out first, so that only the answer is lost. */
  accept?: boolean;
  /** Discord's own error code. */
  code?: number;
  /** For a 429, in seconds. */
  retryAfter?: number;
  /** For a 429. Default `user`. */
  form?: LimitForm;
}

export interface RestSettings extends RateLimitSettings {
  token: string;
  /** Holds each answer back for this many milliseconds, so that the gateway's event comes first. */
  latency: number;
  /** How many calls, and how many messages, are kept. */
  keep: number;
}

type Handler = (call: Call<never>, ...parameters: string[]) => unknown;
type Headers = Record<string, string>;

/** A request's JSON. The uploads of a multipart request are added to its message as `files`. */
async function readBody(bytes: Buffer, type = ''): Promise<unknown> {
  if (!type.startsWith('multipart/form-data')) return bytes.length > 0 ? JSON.parse(String(bytes)) : undefined;
  const parts = await new Response(new Uint8Array(bytes), { headers: { 'content-type': type } }).formData();
  const body = JSON.parse(String(parts.get('payload_json') ?? '{}'));
  const files: Upload[] = [];
  for (const [key, part] of parts) {
    const index = /^files\[(\d+)\]$/.exec(key)?.[1];
    if (!index || typeof part === 'string') continue;
    files.push({ index, name: part.name, type: part.type, data: Buffer.from(await part.arrayBuffer()) });
  }
  (body.data ?? body).files = files;
  return body;
}

/** Routing, the token check, rate limits and injected faults. */
export class Rest {
  readonly calls: Call[] = [];
  readonly limits: RateLimits;
  readonly #routes: { pattern: RegExp; route: string; handler: Handler }[] = [];
  readonly #faults: (Fault & { times: number })[] = [];

  constructor(
    private readonly settings: RestSettings,
    private readonly applicationId: string,
  ) {
    this.limits = new RateLimits(settings);
  }

  /** In a route, `:id` is an id and `:text` any one segment. A route with `:token` needs no Authorization header. */
  route<Body = undefined>(route: string, handler: (call: Call<Body>, ...parameters: string[]) => unknown): void {
    const pattern = new RegExp(`^${route.replaceAll(':id', '(\\d+)').replace(/:text|:token/g, '([^/]+)')}$`);
    this.#routes.push({ pattern, route, handler });
  }

  fail(fault: Fault): void {
    this.#faults.push({ times: 1, ...fault });
  }

  /** The calls whose `METHOD /path` matches. */
  seen(pattern: RegExp): Call[] {
    return this.calls.filter(({ method, path }) => pattern.test(`${method} ${path}`));
  }

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const parts: Buffer[] = [];
    for await (const part of request) parts.push(part);
    const bytes = Buffer.concat(parts);
    const url = new URL(request.url ?? '/', 'http://fake');
    const reason = request.headers['x-audit-log-reason'];
    const call: Call = {
      method: request.method ?? 'GET',
      path: decodeURIComponent(url.pathname).replace(/^\/api\/v10/, ''),
      query: url.searchParams,
      body: await readBody(bytes, request.headers['content-type']),
      reason: typeof reason === 'string' ? decodeURIComponent(reason) : undefined,
      host: request.headers.host ?? '',
      time: Date.now(),
    };
    if (this.calls.push(call) > 2 * this.settings.keep) this.calls.splice(0, this.settings.keep);
    const headers: Headers = {};
    const line = `${call.method} ${call.path}`;
    const match = this.#routes.find(({ pattern }) => pattern.test(line));
    const parameters = match?.pattern.exec(line)?.slice(1) ?? [];
    const route: Route = {
      name: match?.route ?? line,
      major: parameters.slice(0, match?.route.includes(':token') ? 2 : 1).join('/'),
      interaction: call.path.startsWith('/interactions/') || call.path.startsWith(`/webhooks/${this.applicationId}/`),
    };
    const tooMany = ({ headers: given, body }: Limited): void => {
      for (const name of Object.keys(headers)) delete headers[name];
      Object.assign(headers, given);
      Object.assign(call, { status: 429, answer: body });
    };
    const limited = this.limits.admit(route, headers);
    const fault = limited ? undefined : this.#faults.find(({ on, times }) => times > 0 && (!on || on.test(line)));
    if (fault && --fault.times === 0) this.#faults.splice(this.#faults.indexOf(fault), 1);
    if (limited) tooMany(limited);
    else if (bytes.length > REQUEST_LIMIT)
      Object.assign(call, { status: 413, answer: { code: 40005, message: 'Request entity too large' } });
    else if (!fault || fault.accept) this.#run(call, request.headers.authorization, match, parameters);
    if (fault?.status === 'cut') response.destroy();
    if (fault?.status === 'cut' || fault?.status === 'hang') return;
    if (fault?.status === 429) tooMany(this.limits.impose(fault.form ?? 'user', fault.retryAfter ?? 0.05, route));
    else if (fault) Object.assign(call, { status: fault.status, answer: { code: fault.code ?? 0, message: 'Fault' } });
    const { status = 500, answer } = call;
    this.limits.count(status, headers, route);
    if (this.settings.latency) await new Promise((resolve) => setTimeout(resolve, this.settings.latency));
    if (answer !== undefined) headers['content-type'] ??= 'application/json';
    response.writeHead(status, headers).end(typeof answer === 'string' ? answer : JSON.stringify(answer));
  }

  #run(
    call: Call,
    authorization: string | undefined,
    match: { route: string; handler: Handler } | undefined,
    parameters: string[],
  ): void {
    try {
      if (!match) refuse(404, 0, '404: Not Found');
      if (!match.route.includes(':token') && authorization !== `Bot ${this.settings.token}`)
        refuse(401, 0, '401: Unauthorized');
      call.answer = match.handler(call as Call<never>, ...parameters);
      call.status = call.answer === undefined ? 204 : 200;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      Object.assign(call, { status: error.status, answer: { code: error.code, message: error.message } });
    }
  }
}
