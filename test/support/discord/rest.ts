import type { IncomingMessage, ServerResponse } from 'node:http';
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
  global?: boolean;
  /** Leaves out a 429's headers, as some proxies do. */
  bare?: boolean;
}

export interface RestSettings {
  token: string;
  /** A limit for each route and channel, announced in headers and enforced. */
  rateLimit: { requests: number; per: number } | undefined;
  /** Holds each answer back for this many milliseconds, so that the gateway's event comes first. */
  latency: number;
  /** How many calls, and how many messages, are kept. */
  keep: number;
}

type Handler = (call: Call<never>, ...parameters: string[]) => unknown;
type Headers = Record<string, string>;

/** Routing, the token check, rate limits and injected faults. */
export class Rest {
  readonly calls: Call[] = [];
  readonly #routes: { pattern: RegExp; route: string; handler: Handler }[] = [];
  readonly #buckets = new Map<string, { used: number; reset: number }>();
  readonly #faults: (Fault & { times: number })[] = [];

  constructor(private readonly settings: RestSettings) {}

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
    const url = new URL(request.url ?? '/', 'http://fake');
    const reason = request.headers['x-audit-log-reason'];
    const call: Call = {
      method: request.method ?? 'GET',
      path: decodeURIComponent(url.pathname).replace(/^\/api\/v10/, ''),
      query: url.searchParams,
      body: parts.length > 0 ? JSON.parse(String(Buffer.concat(parts))) : undefined,
      reason: typeof reason === 'string' ? decodeURIComponent(reason) : undefined,
      host: request.headers.host ?? '',
      time: Date.now(),
    };
    if (this.calls.push(call) > 2 * this.settings.keep) this.calls.splice(0, this.settings.keep);
    const headers: Headers = {};
    const fault = this.#faults.find(({ on, times }) => times > 0 && (!on || on.test(`${call.method} ${call.path}`)));
    if (fault && --fault.times === 0) this.#faults.splice(this.#faults.indexOf(fault), 1);
    if (!fault || fault.accept) this.#run(call, request.headers.authorization, headers);
    if (fault?.status === 'cut') response.destroy();
    if (fault?.status === 'cut' || fault?.status === 'hang') return;
    if (fault?.status === 429) limited(call, fault.bare ? {} : headers, fault.retryAfter ?? 0.05, fault.global);
    else if (fault) Object.assign(call, { status: fault.status, answer: { code: fault.code ?? 0, message: 'Fault' } });
    if (this.settings.latency) await new Promise((resolve) => setTimeout(resolve, this.settings.latency));
    if (call.answer !== undefined) headers['content-type'] = 'application/json';
    response.writeHead(call.status ?? 500, headers).end(JSON.stringify(call.answer));
  }

  #run(call: Call, authorization: string | undefined, headers: Headers): void {
    try {
      for (const { pattern, route, handler } of this.#routes) {
        const parameters = pattern.exec(`${call.method} ${call.path}`)?.slice(1);
        if (!parameters) continue;
        if (!route.includes(':token') && authorization !== `Bot ${this.settings.token}`)
          refuse(401, 0, '401: Unauthorized');
        if (!this.#admit(call, route, parameters[0], headers)) return;
        call.answer = handler(call as Call<never>, ...parameters);
        call.status = call.answer === undefined ? 204 : 200;
        return;
      }
      refuse(404, 0, '404: Not Found');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      Object.assign(call, { status: error.status, answer: { code: error.code, message: error.message } });
    }
  }

  #admit(call: Call, route: string, major: string | undefined, headers: Headers): boolean {
    const { rateLimit } = this.settings;
    if (!rateLimit || route.includes('/interactions/')) return true;
    const old = this.#buckets.get(`${route} ${major}`);
    const bucket = old && old.reset > call.time ? old : { used: 0, reset: call.time + rateLimit.per };
    this.#buckets.set(`${route} ${major}`, bucket);
    const left = rateLimit.requests - ++bucket.used;
    headers['x-ratelimit-bucket'] = Buffer.from(route).toString('hex');
    headers['x-ratelimit-limit'] = String(rateLimit.requests);
    headers['x-ratelimit-remaining'] = String(Math.max(0, left));
    headers['x-ratelimit-reset'] = String(bucket.reset / 1000);
    headers['x-ratelimit-reset-after'] = String((bucket.reset - call.time) / 1000);
    if (left < 0) limited(call, headers, (bucket.reset - call.time) / 1000);
    return left >= 0;
  }
}

function limited(call: Call, headers: Headers, seconds: number, global = false): void {
  headers['retry-after'] = String(seconds);
  headers['x-ratelimit-scope'] = global ? 'global' : 'user';
  if (global) headers['x-ratelimit-global'] = 'true';
  call.status = 429;
  call.answer = { message: 'You are being rate limited.', retry_after: seconds, global, code: 0 };
}
