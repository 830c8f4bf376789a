/** An answer with the status 429. */
export interface Limited {
  headers: Record<string, string>;
  /** A string is sent as it is, and anything else as JSON. */
  body: unknown;
}

/**
 * Who refuses. Discord limits a route for one bot (`user`), a resource for all (`shared`), or all routes (`global`).
 * Cloudflare bans an address, with a page (`ban-page`) or with fixed JSON that gives no time (`ban-json`). A proxy may
 * pass on Discord's body without its headers (`bare`).
 */
export type LimitForm = 'user' | 'shared' | 'global' | 'ban-page' | 'ban-json' | 'bare';

export interface RateLimitSettings {
  /** A limit for each route and channel, announced in headers and enforced. */
  rateLimit: { requests: number; per: number } | undefined;
  /** The global limit, which is 50 on Discord unless it was raised. */
  requestsPerSecond: number;
  /** So many invalid requests in 10 minutes get the address banned for an hour. */
  invalidLimit: number;
}

/** What the limits go by. */
export interface Route {
  /** The route's pattern, and its channel, guild or webhook. */
  name: string;
  major: string;
  /** The global limit does not cover interactions. */
  interaction: boolean;
}

function limited(form: LimitForm, seconds: number, route: Route): Limited {
  const wait = { 'retry-after': String(Math.ceil(seconds)) };
  if (form === 'ban-page') {
    const body = '<!DOCTYPE html><title>Access denied</title><h1>Error 1015</h1><h2>You are being rate limited</h2>';
    return { headers: { ...wait, server: 'cloudflare', 'content-type': 'text/html' }, body };
  }
  if (form === 'ban-json') {
    const message =
      'You are being blocked from accessing our API temporarily due to exceeding our rate limits frequently.';
    return { headers: { server: 'cloudflare' }, body: { code: 0, message } };
  }
  const message = form === 'shared' ? 'The resource is being rate limited.' : 'You are being rate limited.';
  const body = { message, retry_after: seconds, global: form === 'global' };
  if (form === 'bare') return { headers: {}, body };
  // A shared limit comes with the headers of the bot's own bucket, which has room and resets much sooner.
  const own = form === 'shared' ? bucketHeaders(route, 10, 9, 0.4) : bucketHeaders(route, 5, 0, seconds);
  const more = form === 'global' ? { 'x-ratelimit-global': 'true' } : own;
  return { headers: { ...wait, 'x-ratelimit-scope': form, ...more }, body };
}

function bucketHeaders({ name }: Route, limit: number, remaining: number, seconds: number): Record<string, string> {
  return {
    'x-ratelimit-bucket': Buffer.from(name).toString('hex'),
    'x-ratelimit-limit': String(limit),
    'x-ratelimit-remaining': String(remaining),
    'x-ratelimit-reset': String(Date.now() / 1000 + seconds),
    'x-ratelimit-reset-after': seconds.toFixed(3),
  };
}

/** Discord's and Cloudflare's limits. A limit that was announced holds until its time is over. */
export class RateLimits {
  /** How many answers were 401, 403, or a 429 that is not shared. */
  invalid = 0;
  /** How many requests came while a 429 that covers them was still in force. */
  early = 0;
  #window = { invalid: 0, end: 0 };
  readonly #buckets = new Map<string, { used: number; reset: number }>();
  readonly #inForce = new Map<string, { form: LimitForm; until: number }>();

  constructor(private readonly settings: RateLimitSettings) {}

  impose(form: LimitForm, seconds: number, route: Route): Limited {
    const scope = form.startsWith('ban') ? 'address' : form === 'global' ? form : `${route.name} ${route.major}`;
    this.#inForce.set(scope, { form, until: performance.now() + seconds * 1000 });
    return limited(form, seconds, route);
  }

  /** Gives the refusal, or else adds the bucket's state to `headers`. */
  admit(route: Route, headers: Record<string, string>): Limited | undefined {
    const now = performance.now();
    const key = `${route.name} ${route.major}`;
    for (const scope of route.interaction ? ['address', key] : ['address', 'global', key]) {
      const limit = this.#inForce.get(scope);
      if (!limit || limit.until <= now) continue;
      this.early++;
      return limited(limit.form, Math.ceil(limit.until - now) / 1000, route);
    }
    const { rateLimit, requestsPerSecond } = this.settings;
    if (!route.interaction) {
      const { used, seconds } = this.#use('global', 1000, now);
      if (used > requestsPerSecond) return this.impose('global', seconds, route);
    }
    if (!rateLimit || route.name.includes('/interactions/')) return undefined;
    const { used, seconds } = this.#use(key, rateLimit.per, now);
    if (used > rateLimit.requests) return this.impose('user', seconds, route);
    Object.assign(headers, bucketHeaders(route, rateLimit.requests, rateLimit.requests - used, seconds));
    return undefined;
  }

  count(status: number, headers: Record<string, string>, route: Route): void {
    if (![401, 403, 429].includes(status) || headers['x-ratelimit-scope'] === 'shared') return;
    const now = performance.now();
    if (this.#window.end < now) this.#window = { invalid: 0, end: now + 600_000 };
    this.invalid++;
    if (++this.#window.invalid === this.settings.invalidLimit) this.impose('ban-page', 3600, route);
  }

  #use(key: string, per: number, now: number): { used: number; seconds: number } {
    const old = this.#buckets.get(key);
    const bucket = old && old.reset > now ? old : { used: 0, reset: now + per };
    this.#buckets.set(key, bucket);
    return { used: ++bucket.used, seconds: Math.ceil(bucket.reset - now) / 1000 };
  }
}
