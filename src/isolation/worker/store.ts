import type { BatchOperation, Page, Store, WriteOptions } from '../../api/store.js';
import { escapeName } from '../../store/encoding/names.js';
import { encodeValue, requireChange } from '../../store/encoding/values.js';
import { allEntries } from '../../store/keys/key-store.js';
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
export function remoteStore(space: string | undefined, maxValueBytes: number): Store {
  const pathOf = (key: string): string => `${escapeName(key, 'key')}\0${space ?? ''}`;
  const store: Store = {
    async get(key) {
      const text = await afterKey(pathOf(key), () => call('get', [space, key]));
      return text && JSON.parse(text);
    },
    async set(key, value, options) {
      const path = pathOf(key);
      const text = encodeValue(value, key, maxValueBytes);
      await afterKey(path, () => call('set', [space, key, text, options]));
    },
    delete: async (key) => afterKey(pathOf(key), () => call('delete', [space, key])),
    async update<T>(key: string, change: (current: T | undefined) => T, options?: WriteOptions) {
      requireChange(change);
      const path = pathOf(key);
      const last = tails.get(path)?.group;
      const group = last?.open ? last : new UpdateGroup(space, key, maxValueBytes);
      if (group !== last) enqueue(path, () => group.apply(), group);
      return group.add(change as (current: unknown) => unknown, options) as Promise<T>;
    },
    async batch(operations) {
      // Values are checked here, where they are still as the handler made them. The main thread checks the rest.
      const validated = (step: BatchOperation): BatchOperation =>
        'set' in Object(step) && 'set' in step && typeof step.set === 'string'
          ? { ...step, value: JSON.parse(encodeValue(step.value, step.set, maxValueBytes)) }
          : step;
      const steps = Array.isArray(operations) ? operations.map(validated) : operations;
      await afterAll(() => call('batch', [space, steps]));
    },
    list: (prefix, options) => afterAll(() => call('list', [space, prefix, options])) as Promise<Page<never>>,
    entries: (prefix) => allEntries(store, prefix),
  };
  return store;
}
