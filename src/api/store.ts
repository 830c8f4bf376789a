import type { Duration, Json, Registration } from './common-types.js';

export interface WriteOptions {
  /** The key disappears after this long. */
  ttl?: Duration;
}

export type BatchOperation = { set: string; value: unknown; ttl?: Duration } | { delete: string };

export interface ListOptions {
  /** Default 100, at most 1,000. */
  limit?: number;
  /** The `next` of the page before. */
  after?: string;
}

export interface Page<T> {
  /** In the order of the keys' code points. */
  entries: { key: string; value: T }[];
  /** Present when more entries follow: pass it as `after`. */
  next?: string;
}

/**
 * Keys with JSON values. A write that has resolved survives a crash, and a read sees all earlier writes of its daemon,
 * awaited or not. The writes of one turn of the event loop share a transaction, so start independent ones together.
 * One that is refused does not fail the others.
 *
 * A key is well-formed text of up to 2,000 bytes. An object with `toJSON`, such as a packet or a `Date`, is stored as
 * what that gives, and an `undefined` property is left out. What JSON would change in silence is refused: `NaN`, a
 * `Map`, a function, or `undefined` in an array.
 *
 * @example
 * const total = await store.update('hugs', (n = 0) => n + 1);
 */
export interface Store {
  get<T = Json>(key: string): Promise<T | undefined>;
  /** Without `ttl`, it clears an earlier expiry. */
  set(key: string, value: unknown, options?: WriteOptions): Promise<void>;
  /** Tells whether the key existed. */
  delete(key: string): Promise<boolean>;
  /**
   * Replaces a value atomically, and gives the new one. Returning `undefined` deletes the key, and throwing changes
   * nothing. `change` is synchronous and may run more than once. Without `ttl`, the key keeps its expiry.
   * For anything but a number, name the type: `update<string[]>('names', (names = []) => [...names, name])`.
   */
  update<T = number>(key: string, change: (current: T | undefined) => T, options?: WriteOptions): Promise<NoInfer<T>>;
  update<T = number>(
    key: string,
    change: (current: T | undefined) => T | undefined,
    options?: WriteOptions,
  ): Promise<NoInfer<T> | undefined>;
  /** Applies all of the operations or none. */
  batch(operations: readonly BatchOperation[]): Promise<void>;
  list<T = Json>(prefix?: string, options?: ListOptions): Promise<Page<T>>;
  /** Every entry under a prefix, fetched page by page. */
  entries<T = Json>(prefix?: string): AsyncIterable<{ key: string; value: T }>;
}

export interface MirrorChange<T> {
  key: string;
  /** `undefined` for a key of `bot.store`. */
  space: string | undefined;
  /** `undefined` when the key was deleted or has expired. */
  value: T | undefined;
}

/**
 * A copy in memory of a handler's keys under one prefix, in all spaces, for reading on every line of chat. Write
 * through the store: the mirror has the change before the write resolves, and follows other nodes' writes too.
 * Its values are shared between reads, so do not change them in place.
 */
export interface Mirror<T> extends Registration {
  /** Takes the whole key, prefix included. Without `space` it reads `bot.store`'s. */
  get(key: string, space?: string): T | undefined;
  entries(space?: string): { key: string; value: T }[];
}
