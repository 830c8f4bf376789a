import { expect, it } from 'vitest';
import { collect, onEachDatabase, open, range } from './support/rig.js';

/** The most steps of some work that fell into one turn of the event loop. */
async function longestRun(work: (step: () => void) => Promise<unknown>): Promise<number> {
  let [run, longest] = [0, 0];
  const turn = () => {
    run = 0;
    next = setImmediate(turn);
  };
  let next = setImmediate(turn);
  await work(() => {
    longest = Math.max(longest, ++run);
  });
  clearImmediate(next);
  return longest;
}

onEachDatabase((fresh) => {
  it('lets other work run while a large collection is read', async () => {
    const { store, storage } = await open(await fresh());
    await store.batch(range(5000).map((n) => ({ set: `k${n}`, value: n })));
    const byPage = await longestRun(async (step) => {
      for await (const _ of store.entries()) step();
    });
    const byKey = await longestRun(async (step) => {
      for (const n of range(1000)) await store.get(`k${n}`).then(step);
    });
    const byMirror = await longestRun((step) => storage.mirror('test', 'k', step));
    expect(Math.max(byPage, byKey, byMirror)).toBeLessThan(1000);
  });

  it('fills a mirror with all pages of all spaces, and with its prefix alone', async () => {
    const { storage } = await open(await fresh());
    const spaces = [undefined, 'a', 'b'];
    const writes = range(700).flatMap((n) => ['j', 'k', 'l'].map((prefix) => ({ set: prefix + n, value: n })));
    for (const space of spaces) await storage.scope('test', space).batch(writes);
    const mirror = await storage.mirror('test', 'k');
    for (const space of spaces) {
      expect(mirror.entries(space)).toEqual(await collect(storage.scope('test', space).entries('k')));
    }
  });
});
