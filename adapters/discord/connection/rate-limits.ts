import { BoundedCache, parseRetryAfter } from 'natterd';

/** A request, as Discord's limits see it. Only `major` can hold a token. */
export interface Route {
  /** The method and the path without its ids, such as `POST /channels/:id/messages`. */
  name: string;
  /** The channel, guild or webhook, each of which has limits of its own. */
  major: string;
  /** The global limit does not cover the answers to an interaction. */
  interaction: boolean;
}

/** Why a request has to wait, and for how many milliseconds. */
export interface Wait {
  cause: 'route' | 'global' | 'ban' | 'invalid-requests';
  time: number;
}

/** Covers the difference between when a request leaves and when Discord counts it. */
const MARGIN = 50;
const LONGEST_WAIT = 86_400_000;
/** A ban that names no time usually lasts an hour. It is probed after a minute, then ever more rarely. */
const BAN_PROBES = { first: 60_000, longest: 900_000 };
/** Discord bans an address after 10,000 invalid requests in 10 minutes. This allows 3,050, since others may share it. */
const INVALID = { burst: 50, every: 200 };
const ROUTES = 10_000;

export function routeOf(method: string, url: string, applicationId?: string): Route {
  const path = new URL(url).pathname.replace(/^.*?\/v\d+(?=\/)/, '');
  const [, kind, id = '', token = ''] = /^\/(channels|guilds|webhooks|interactions)\/(\d+)(\/[^/]+)?/.exec(path) ?? [];
  const hasToken = kind === 'webhooks' || kind === 'interactions';
  const pattern = (hasToken && token ? path.replace(id + token, `${id}/:token`) : path)
    .replace(/\/reactions\/.*/, '/reactions')
    .replace(/\d{17,20}/g, ':id');
  return {
    name: `${method} ${pattern}`,
    major: hasToken ? id + token : id,
    interaction: kind === 'interactions' || (kind === 'webhooks' && id === applicationId),
  };
}

function parseBody(text: string): { retry_after?: unknown; global?: unknown } {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}

/** The seconds that a 429 names. The header is rounded up, and a proxy may leave it out or write a date there. */
function secondsToWait(headers: Headers, inBody: unknown): number | undefined {
  const inHeader = (parseRetryAfter(headers.get('retry-after')) ?? 0) / 1000;
  if (typeof inBody === 'number' && inBody >= 0 && inHeader <= inBody + 1) return inBody;
  return inHeader > 0 ? inHeader : undefined;
}

/**
 * All that Discord and Cloudflare have said about when to ask again. discord.js has this too, but goes by the wall
 * clock, forgets a long wait that it was told not to sit out, and takes a ban of the address for a limit on one route.
 */
export class RateLimits {
  /** For each bucket and major parameter, until when it is blocked. All times are those of `performance.now()`. */
  readonly #blockedUntil = new BoundedCache<string, number>(ROUTES);
  /** Several routes can share a bucket, which only their answers tell. */
  readonly #buckets = new Map<string, string>();
  /** When each request of the last second left. */
  readonly #started: number[] = [];
  #globalUntil = 0;
  #banUntil = 0;
  #bans = 0;
  /** When the budget of invalid requests, a token bucket, will be full again. */
  #invalidUntil = 0;

  /** Gives the wait that a request has before it, or else counts it as made. */
  take(route: Route, perSecond: number): Wait | undefined {
    const now = performance.now();
    const started = this.#started;
    while (started[0] !== undefined && started[0] + 1000 + MARGIN <= now) started.shift();
    const ends: [Wait['cause'], number][] = [
      ['ban', this.#banUntil],
      ...this.#keys(route).map((key): [Wait['cause'], number] => ['route', this.#blockedUntil.get(key) ?? 0]),
    ];
    if (!route.interaction) {
      ends.push(
        ['global', this.#globalUntil],
        ['invalid-requests', this.#invalidUntil - INVALID.burst * INVALID.every],
      );
      if (started.length >= perSecond) ends.push(['global', (started[0] ?? 0) + 1000 + MARGIN]);
    }
    const [cause, end] = ends.reduce((latest, next) => (next[1] > latest[1] ? next : latest));
    if (end > now) return { cause, time: Math.ceil(end - now) };
    if (!route.interaction) started.push(now);
    return undefined;
  }

  /** Learns from an answer. For a 429, it gives the wait that begins. */
  record(route: Route, status: number, headers: Headers, text: string): Wait | undefined {
    const now = performance.now();
    const bucket = headers.get('x-ratelimit-bucket');
    const scope = headers.get('x-ratelimit-scope');
    if (bucket) this.#buckets.set(route.name, bucket);
    if (status === 401 || status === 403 || (status === 429 && scope !== 'shared')) {
      this.#invalidUntil = Math.max(this.#invalidUntil, now) + INVALID.every;
    }
    const resetAfter =
      headers.get('x-ratelimit-remaining') === '0' ? Number(headers.get('x-ratelimit-reset-after')) : 0;
    if (resetAfter > 0) this.#block(route, now + Math.min(LONGEST_WAIT, resetAfter * 1000 + MARGIN));
    if (status !== 429) {
      if (this.#banUntil <= now) this.#bans = 0;
      return undefined;
    }

    const body = parseBody(text);
    const seconds = secondsToWait(headers, body.retry_after);
    const named = seconds === undefined ? undefined : Math.min(LONGEST_WAIT, seconds * 1000 + MARGIN);
    const global = headers.has('x-ratelimit-global') || scope === 'global' || body.global === true;
    // Discord's own 429 tells which limit it means. One that does not comes from Cloudflare, in front of it.
    if (!global && !bucket && !scope && body.global === undefined) {
      if (this.#banUntil <= now) this.#bans++;
      const time = named ?? Math.min(BAN_PROBES.longest, BAN_PROBES.first * 2 ** (this.#bans - 1));
      this.#banUntil = Math.max(this.#banUntil, now + time);
      return { cause: 'ban', time: this.#banUntil - now };
    }
    const time = named ?? 1000;
    if (global) this.#globalUntil = Math.max(this.#globalUntil, now + time);
    if (!global || route.interaction) this.#block(route, now + time);
    return { cause: global ? 'global' : 'route', time };
  }

  #keys({ name, major }: Route): string[] {
    const bucket = this.#buckets.get(name);
    return bucket ? [`${name} ${major}`, `${bucket} ${major}`] : [`${name} ${major}`];
  }

  #block(route: Route, until: number): void {
    for (const key of this.#keys(route)) this.#blockedUntil.set(key, Math.max(this.#blockedUntil.get(key) ?? 0, until));
  }
}
