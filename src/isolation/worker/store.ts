import type { BatchOperation, ListOptions, Page, Store, WriteOptions } from '../../api/store.js';
import { escapeName } from '../../store/encoding/names.js';
import { encodeValue, requireChange } from '../../store/encoding/values.js';
import { KeyStore } from '../../store/keys/key-store.js';
import { call } from './rpc.js';
import { UpdateGroup } from './store-updates.js';

/** The last operation that later ones must wait for. */
interface QueueTail {
  readonly passed: Promise<unknown>;
  readonly group?: UpdateGroup | undefined;
}

/**
 * Operations apply in the order of their calls, awaited or not. An update takes several round trips, so what follows
 * it on its key waits here, and so does an operation on many keys. Both maps are empty when nothing waits.
 */
const tails = new Map<string, QueueTail>();
let barrier: Promise<unknown> | undefined;

function enqueue(path: string, step: () => unknown, group?: UpdateGroup): void {
  const passed = Promise.resolve(tails.get(path)?.passed ?? barrier).then(step);
  const tail = { passed, group };
  tails.set(path, tail);
  void passed.then(() => tails.get(path) === tail && tails.delete(path));
}

function afterKey<T>(path: string, send: () => Promise<T>): Promise<T> {
  if (barrier === undefined && !tails.has(path)) return send();
  return new Promise((resolve) => enqueue(path, () => resolve(send())));
}

function afterAll<T>(send: () => Promise<T>): Promise<T> {
  if (barrier === undefined && tails.size === 0) return send();
  return new Promise((resolve) => {
    const passed = Promise.all([barrier, ...[...tails.values()].map((tail) => tail.passed)]).then(() => {
      resolve(send());
      if (barrier === passed) barrier = undefined;
    });
    barrier = passed;
    tails.clear();
  });
}

/** A handler's keys in one space, which the main thread keeps. */
export class RemoteStore implements Store {
  readonly #space: string | undefined;
  readonly #maxValueBytes: number;

  constructor(space: string | undefined, maxValueBytes: number) {
    this.#space = space;
    this.#maxValueBytes = maxValueBytes;
  }

  async get<T>(key: string): Promise<T | undefined> {
    const text = await afterKey(this.#path(key), () => call('get', [this.#space, key]));
    return text && JSON.parse(text);
  }

  async set(key: string, value: unknown, options?: WriteOptions): Promise<void> {
    const path = this.#path(key);
    const text = encodeValue(value, key, this.#maxValueBytes);
    await afterKey(path, () => call('set', [this.#space, key, text, options]));
  }

  async delete(key: string): Promise<boolean> {
    return afterKey(this.#path(key), () => call('delete', [this.#space, key]));
  }

  async update<T>(key: string, change: (current: T | undefined) => T, options?: WriteOptions): Promise<T> {
    requireChange(change);
    const path = this.#path(key);
    const last = tails.get(path)?.group;
    const group = last?.open ? last : new UpdateGroup(this.#space, key, this.#maxValueBytes);
    if (group !== last) enqueue(path, () => group.apply(), group);
    return group.add(change as (current: unknown) => unknown, options) as Promise<T>;
  }

  async batch(operations: readonly BatchOperation[]): Promise<void> {
    // Values are checked here, where they are still as the handler made them. The main thread checks the rest.
    const validated = (step: BatchOperation): BatchOperation =>
      'set' in Object(step) && 'set' in step && typeof step.set === 'string'
        ? { ...step, value: JSON.parse(encodeValue(step.value, step.set, this.#maxValueBytes)) }
        : step;
    const steps = Array.isArray(operations) ? operations.map(validated) : operations;
    await afterAll(() => call('batch', [this.#space, steps]));
  }

  list<T>(prefix?: string, options?: ListOptions): Promise<Page<T>> {
    return afterAll(() => call('list', [this.#space, prefix, options])) as Promise<Page<T>>;
  }

  entries<T>(prefix?: string): AsyncIterable<{ key: string; value: T }> {
    // Paging needs nothing of a store but its `list`.
    return (KeyStore.prototype.entries<T>).call(this, prefix);
  }

  #path(key: string): string {
    return `${escapeName(key, 'key')}\0${this.#space ?? ''}`;
  }
}
