import type { Duration } from '../../api/common-types.js';
import { StoreError } from '../../api/errors.js';
import type { BatchOperation, ListOptions, Page, Store, WriteOptions } from '../../api/store.js';
import type { Clock } from '../../time/clock.js';
import type { KeyId, KeyRow } from '../backend/interface.js';
import {
  compareNames,
  escapeName,
  nameAfter,
  rangeEnd,
  storableName,
  storableSpace,
  unescapeName,
} from '../encoding/names.js';
import { decodeValue, encodeValue, requireChange, runChange, timeAfter } from '../encoding/values.js';
import type { StoreQueue } from '../transactions/queue.js';

export interface KeyStoreContext {
  readonly queue: StoreQueue;
  readonly clock: Clock;
  readonly maxValueBytes: number;
}

const DEFAULT_PAGE = 100;
const LARGEST_PAGE = 1000;

const LIVE = 'FROM natterd.keys WHERE owner = $1 AND space = $2 AND (expires IS NULL OR expires > $3)';
export const GET_VALUE = `SELECT value ${LIVE} AND key = $4`;
const LIST = `SELECT key, value ${LIVE} AND key >= $4 AND key < $5 ORDER BY key LIMIT $6`;

function alive(row: KeyRow | undefined, now: number): KeyRow | undefined {
  return row && (row.expires === null || row.expires > now) ? row : undefined;
}

/** `Store.entries`, which reads page by page. */
export async function* allEntries<T>(store: Store, prefix = ''): AsyncIterable<{ key: string; value: T }> {
  let after: string | undefined;
  do {
    const page: Page<T> = await store.list<T>(prefix, { after });
    yield* page.entries;
    after = page.next;
  } while (after !== undefined);
}

/** The keys of one owner in one space. */
export class KeyStore implements Store {
  readonly #context: KeyStoreContext;
  readonly #owner: string;
  readonly #space: string | undefined;

  constructor(context: KeyStoreContext, owner: string, space: string | undefined) {
    this.#context = context;
    this.#owner = owner;
    this.#space = space;
  }

  async get<T>(key: string): Promise<T | undefined> {
    const id = this.#id(escapeName(key, 'key'));
    const [row] = await this.#context.queue.select<KeyRow>(GET_VALUE, id.owner, id.space, this.#now(), id.key);
    return row && decodeValue<T>(row.value, key);
  }

  async set(key: string, value: unknown, options?: WriteOptions): Promise<void> {
    const row = this.#row(key, value, options?.ttl);
    await this.#context.queue.write({ keys: [row] }, ({ keys }) => keys.set(row));
  }

  async delete(key: string): Promise<boolean> {
    const id = this.#id(escapeName(key, 'key'));
    const now = this.#now();
    return this.#context.queue.write({ keys: [id] }, ({ keys }) => {
      const row = keys.get(id);
      if (row) keys.delete(id);
      return alive(row, now) !== undefined;
    });
  }

  async update<T>(key: string, change: (current: T | undefined) => T, options?: WriteOptions): Promise<T> {
    requireChange(change);
    const id = this.#id(storableName(key, 'key'));
    const now = this.#now();
    const expires = this.#expiry(options?.ttl);
    return this.#context.queue.write({ keys: [id] }, ({ keys }) => {
      const current = alive(keys.get(id), now);
      const next = runChange(change, current && decodeValue<T>(current.value, key));
      if (next !== undefined) {
        const value = encodeValue(next, key, this.#context.maxValueBytes);
        keys.set({ ...id, value, expires: expires ?? current?.expires ?? null });
      } else if (current) keys.delete(id);
      return next;
    });
  }

  async batch(operations: readonly BatchOperation[]): Promise<void> {
    if (!Array.isArray(operations)) throw new StoreError('invalid', 'batch takes an array of operations');
    const steps = operations.map((operation: BatchOperation, index): KeyRow | KeyId => {
      if (typeof operation === 'object' && operation !== null && 'set' in operation !== 'delete' in operation) {
        if ('set' in operation) return this.#row(operation.set, operation.value, operation.ttl);
        return this.#id(escapeName(operation.delete, 'key'));
      }
      throw new StoreError('invalid', `Operation ${index} of the batch must be { set: key, value } or { delete: key }`);
    });
    await this.#context.queue.write({ keys: steps }, ({ keys }) => {
      for (const step of steps) {
        if ('value' in step) keys.set(step);
        else keys.delete(step);
      }
    });
  }

  async list<T>(prefix = '', { limit = DEFAULT_PAGE, after }: ListOptions = {}): Promise<Page<T>> {
    if (!Number.isInteger(limit) || limit < 1 || limit > LARGEST_PAGE) {
      const mend = 'use entries() to read more';
      throw new StoreError('invalid', `limit must be a whole number from 1 to ${LARGEST_PAGE}, not ${limit}: ${mend}`);
    }
    const { owner, space, key: start } = this.#id(escapeName(prefix, 'key'));
    const resume = after === undefined ? start : nameAfter(escapeName(after, 'key'));
    const from = compareNames(resume, start) > 0 ? resume : start;
    const { queue } = this.#context;
    const rows = await queue.select<KeyRow>(LIST, owner, space, this.#now(), from, rangeEnd(start), limit + 1);
    const entries = rows
      .slice(0, limit)
      .map(({ key, value }) => ({ key: unescapeName(key), value: decodeValue<T>(value, key) }));
    return rows.length > limit ? { entries, next: entries.at(-1)?.key } : { entries };
  }

  entries<T>(prefix?: string): AsyncIterable<{ key: string; value: T }> {
    return allEntries(this, prefix);
  }

  #now(): number {
    return Math.floor(this.#context.clock.now());
  }

  #id(key: string): KeyId {
    return { owner: storableName(this.#owner, 'owner'), space: storableSpace(this.#space), key };
  }

  #expiry(ttl: Duration | undefined): number | null {
    return ttl === undefined ? null : timeAfter(this.#now(), ttl, 'ttl');
  }

  #row(key: string, value: unknown, ttl: Duration | undefined): KeyRow {
    const id = this.#id(storableName(key, 'key'));
    return { ...id, value: encodeValue(value, key, this.#context.maxValueBytes), expires: this.#expiry(ttl) };
  }
}
