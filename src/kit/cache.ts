import type { Duration } from '../api/common-types.js';
import { toMilliseconds } from '../time/duration.js';

export interface CacheOptions<Key, Value> {
  /** How long an entry lasts after it was set. Default: until newer ones push it out. */
  ttl?: Duration;
  /** Called for an entry that had to make room. */
  onEvict?(key: Key, value: Value): void;
}

/**
 * A map that keeps at most `limit` entries: those that were set last.
 *
 * @example
 * const admins = new BoundedCache<string, Promise<string[]>>(1000, { ttl: '5m' });
 * const ids = await admins.load(chat, () => api.administrators(chat));
 */
export class BoundedCache<Key, Value> {
  readonly #entries = new Map<Key, { value: Value; until: number }>();
  readonly #ttl: number;

  constructor(
    private readonly limit: number,
    private readonly options: CacheOptions<Key, Value> = {},
  ) {
    this.#ttl = options.ttl === undefined ? Number.POSITIVE_INFINITY : toMilliseconds(options.ttl);
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    return entry !== undefined && entry.until > performance.now() ? entry.value : undefined;
  }

  set(key: Key, value: Value, ttl: Duration = this.#ttl): void {
    this.#entries.delete(key);
    this.#entries.set(key, { value, until: performance.now() + (typeof ttl === 'number' ? ttl : toMilliseconds(ttl)) });
    if (this.#entries.size <= this.limit) return;
    // An iterator has to step over all deleted entries first, so they go a batch at a time.
    for (const [oldKey, old] of this.#entries) {
      if (this.#entries.size <= this.limit - (this.limit >> 4)) break;
      this.#entries.delete(oldKey);
      this.options.onEvict?.(oldKey, old.value);
    }
  }

  /** The cached promise, or else a new one from `fetch`. Callers share one request, and a failure is not kept. */
  load<Result>(this: BoundedCache<Key, Promise<Result>>, key: Key, fetch: () => Promise<Result>): Promise<Result> {
    const known = this.get(key);
    if (known !== undefined) return known;
    const pending = fetch();
    this.set(key, pending);
    pending.catch(() => this.get(key) === pending && this.delete(key));
    return pending;
  }

  delete(key: Key): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }

  *values(): Iterable<Value> {
    for (const { value, until } of this.#entries.values()) if (until > performance.now()) yield value;
  }
}

/**
 * The ids of the latest events, so that one which a platform delivers twice is handled once. Keep it in
 * `context.remember`, since repeats follow a reconnect.
 *
 * @example
 * if (seen.isNew(event.id)) context.emit(parse(event));
 */
export class SeenIds {
  readonly #ids: BoundedCache<string, true>;

  constructor(limit = 10_000) {
    this.#ids = new BoundedCache(limit);
  }

  /** Tells whether this is the first time, and notes the id. */
  isNew(id: string): boolean {
    if (this.#ids.get(id)) return false;
    this.#ids.set(id, true);
    return true;
  }
}
