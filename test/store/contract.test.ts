import { expect, it } from 'vitest';
import type { MirrorChange } from '../../src/api/store.js';
import { MessagePacket } from '../../src/packet/index.js';
import { collect, onEachDatabase, open, range } from './support/rig.js';

const DAY = 86_400_000;
/** In the order of their code points. */
const ODD_KEYS = ['', '\0', '\0\0', '\0a', '\x01', '\x01\x01', '\x01\x02', '"', '%', "'; --", 'B', 'NULL', '\\', '_'];
ODD_KEYS.push('a', 'a\0', 'a\0b', 'a ', 'e\u0301', '{a,b}', 'é', '\ud7ff', '\ue000', '\ufffd', '😀', '\u{10ffff}');

const refusal = (code: string, text: string) => ({ name: 'StoreError', code, message: expect.stringContaining(text) });

onEachDatabase((fresh) => {
  it('gives back every kind of JSON value after a restart', async () => {
    const values = [null, false, 0, 1e308, 0.1, '', 'a\0b\ud800😀', [], { z: 1, a: [{ '': null }] }];
    const { store, storage, location } = await open(await fresh());
    for (const [index, value] of values.entries()) void store.set(`k${index}`, value);
    await storage.close();
    await expect(store.get('k0')).rejects.toMatchObject(refusal('unavailable', 'closed'));
    await expect(store.set('k0', 1)).rejects.toMatchObject(refusal('unavailable', 'closed'));
    const again = (await open(location)).store;
    expect(await Promise.all(values.map((_, index) => again.get(`k${index}`)))).toEqual(values);
    expect(await again.get('missing')).toBeUndefined();
  });

  it('keeps owners and spaces apart', async () => {
    const { storage } = await open(await fresh());
    const scopes = [['a'], ['a', 'default'], ['a', 'x\0'], ['a', 'x'], ['ax'], ['b', 'x']] as const;
    const stores = scopes.map(([owner, space]) => storage.scope(owner, space));
    await Promise.all(stores.map((store, index) => store.set('k', index)));
    for (const [value, store] of stores.entries()) expect((await store.list()).entries).toEqual([{ key: 'k', value }]);
    await expect(storage.scope('a', '').get('k')).rejects.toMatchObject(refusal('invalid', 'empty'));
  });

  it('takes any text as a key, and lists by code point with no wildcards', async () => {
    const { store, storage } = await open(await fresh());
    await store.batch(ODD_KEYS.toReversed().map((key) => ({ set: key, value: key })));
    for (const prefix of ODD_KEYS) {
      expect(await store.get(prefix)).toBe(prefix);
      const keys = (await store.list(prefix)).entries.map(({ key }) => key);
      expect(keys).toEqual(ODD_KEYS.filter((key) => key.startsWith(prefix)));
    }
    for (const [index, after] of ODD_KEYS.entries()) {
      expect((await store.list('', { after, limit: 1 })).entries[0]?.key).toBe(ODD_KEYS[index + 1]);
    }
    expect((await storage.mirror('test', '')).entries().map(({ key }) => key)).toEqual(ODD_KEYS);
  });

  it('refuses keys that it cannot keep, and takes the longest that it promises', async () => {
    const { store, storage } = await open(await fresh());
    await expect(store.set('a\ud800', 1)).rejects.toMatchObject(refusal('invalid', 'surrogate'));
    await expect(store.get(7 as never)).rejects.toMatchObject(refusal('invalid', 'must be a string'));
    await expect(store.set('k'.repeat(2001), 1)).rejects.toMatchObject(refusal('too-large', '2000'));
    expect(await store.get('k'.repeat(9000))).toBeUndefined();
    expect(await store.delete('k'.repeat(9000))).toBe(false);
    const noise = (bytes: number) => Buffer.from(crypto.getRandomValues(new Uint8Array(bytes / 2))).toString('hex');
    const longest = storage.scope(noise(200), noise(400));
    expect(await longest.update(noise(2000), () => 1)).toBe(1);
  });

  it('refuses values that are not JSON, and keeps the old value', async () => {
    const { store } = await open(await fresh());
    await store.set('k', 'old');
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const cases: [unknown, string][] = [
      [undefined, 'it is undefined'],
      [{ n: Number.NaN }, '"n" is NaN'],
      [[1, undefined], '"1" is undefined'],
      [Number.POSITIVE_INFINITY, 'Infinity'],
      [1n, 'bigint'],
      [cycle, 'circular'],
      [{ seen: new Map() }, 'Map'],
      [new Set(), 'Set'],
      [{ run() {} }, 'function'],
      [new Date(Number.NaN), 'invalid Date'],
      [Promise.resolve(1), 'Promise'],
    ];
    for (const [value, text] of cases)
      await expect(store.set('k', value)).rejects.toMatchObject(refusal('invalid', text));
    await expect(store.update('k', async () => 1)).rejects.toMatchObject(refusal('invalid', 'async'));
    await expect(store.set('k', 1, { ttl: 'soon' })).rejects.toMatchObject(refusal('invalid', 'ttl'));
    expect(await store.get('k')).toBe('old');
  });

  it('stores what toJSON gives, and leaves unset properties out', async () => {
    const { store } = await open(await fresh());
    const packet = MessagePacket.parse('hi @bob :)');
    await store.set('k', { packet, at: new Date(0), unset: undefined });
    const expected = { packet: JSON.parse(JSON.stringify(packet)), at: '1970-01-01T00:00:00.000Z' };
    expect(await store.get('k')).toStrictEqual(expected);
  });

  it('limits a value by its bytes', async () => {
    const { store } = await open(await fresh());
    const fits = 'ж'.repeat(512 * 1024 - 1);
    await store.set('k', fits);
    await expect(store.set('k', `${fits}a`)).rejects.toMatchObject(refusal('too-large', 'limits.storedValueBytes'));
    await expect(store.update<string>('k', (text) => `${text}a`)).rejects.toMatchObject({ code: 'too-large' });
    expect(await store.get('k')).toBe(fits);
  });

  it('shows reads the earlier writes that nobody awaited, as they were when called', async () => {
    const { store } = await open(await fresh());
    const value = { n: 1 };
    void store.set('a', value);
    value.n = 2;
    void store.set('b', 1);
    const deletions = [store.delete('b'), store.delete('b')];
    const [got, page] = await Promise.all([store.get('a'), store.list()]);
    expect([got, page]).toEqual([{ n: 1 }, { entries: [{ key: 'a', value: { n: 1 } }] }]);
    expect(await Promise.all(deletions)).toEqual([true, false]);
  });

  it('counts every one of many concurrent updates', async () => {
    const { store } = await open(await fresh());
    const totals: number[] = [];
    const caller = async (pause: number) => {
      for (let round = 0; round < 10; round++) {
        totals.push(await store.update('n', (n = 0) => n + 1));
        if (pause % 3 === 0) await store.get('n');
      }
    };
    await Promise.all(range(50).map(caller));
    expect(totals.sort((a, b) => a - b)).toEqual(range(500).map((n) => n + 1));
  });

  it('lets a write fail without its neighbours, and a batch fail whole', async () => {
    const { store, storage } = await open(await fresh());
    const results = await Promise.allSettled([
      store.set('a', 1),
      store.update('a', () => {
        throw new Error('no');
      }),
      store.update('a', () => Number.NaN),
      store.batch([{ delete: 'a' }, { set: 'c', value: 1 }, { set: 'd', value: 1n }]),
      store.batch([{ delete: 'a' }, { put: 'c' } as never]),
      store.update('a', (n = 0) => n + 1),
    ]);
    const reasons = results.map((result) => (result.status === 'rejected' ? (result.reason.code ?? 'thrown') : 'ok'));
    expect(reasons).toEqual(['ok', 'thrown', 'invalid', 'invalid', 'invalid', 'ok']);
    expect((await store.list()).entries).toEqual([{ key: 'a', value: 2 }]);
    expect(storage.health()).toEqual({ ok: true });
    await store.update<number | undefined>('a', () => undefined);
    expect(await store.delete('a')).toBe(false);
  });

  it('pages through a prefix', async () => {
    const { store } = await open(await fresh());
    const keys = range(2500).map((n) => `q:${String(n).padStart(4, '0')}`);
    await store.batch([...keys, 'p', 'q', 'q;'].map((set) => ({ set, value: 0 })));
    const first = await store.list('q:');
    expect([first.entries.length, first.next]).toEqual([100, 'q:0099']);
    expect(await store.list('q:', { after: 'q:1499', limit: 1000 })).not.toHaveProperty('next');
    expect((await store.list('q:', { after: 'a' })).entries[0]?.key).toBe('q:0000');
    expect((await collect(store.entries('q:'))).map(({ key }) => key)).toEqual(keys);
    for (const limit of [0, 1.5, 1001])
      await expect(store.list('', { limit })).rejects.toMatchObject({ code: 'invalid' });
  });

  it('expires keys: update keeps the expiry, and set clears it', async () => {
    const { store, clock } = await open(await fresh());
    await store.batch(['kept', 'cleared', 'renewed'].map((set) => ({ set, value: 1, ttl: '10s' })));
    clock.skip(9999);
    await store.update('kept', (n = 0) => n + 1);
    await store.set('cleared', 2);
    await store.update('renewed', (n = 0) => n + 1, { ttl: '40d' });
    expect(await store.get('kept')).toBe(2);
    clock.skip(1);
    expect(await store.get('kept')).toBeUndefined();
    expect((await store.list()).entries.map(({ key }) => key)).toEqual(['cleared', 'renewed']);
    expect(await store.update('kept', (n = 0) => n + 1)).toBe(1);
    clock.skip(40 * DAY);
    expect(await store.delete('renewed')).toBe(false);
    expect(await store.get('kept')).toBe(1);
  });

  it('sweeps expired keys, also after a restart, with few timers and none after close', async () => {
    const first = await open(await fresh());
    expect(first.clock.timers).toBe(0);
    await first.store.batch(range(1200).map((n) => ({ set: `k${n}`, value: n, ttl: 1000 + n })));
    await first.store.set('later', 1, { ttl: '400d' });
    await first.storage.mirror('test', 'later');
    await first.storage.close();
    expect(first.clock.timers).toBe(0);
    const { store, storage, clock } = await open(first.location);
    await clock.advance(365 * DAY, storage);
    expect(clock.fired).toBe(1);
    // With the clock set back, keys that were merely hidden would show again.
    clock.skip(-365 * DAY);
    expect((await store.list()).entries).toEqual([{ key: 'later', value: 1 }]);
  });

  it('mirrors a prefix in all spaces, before each write resolves', async () => {
    const { store, storage } = await open(await fresh());
    const lab = storage.scope('test', 'lab');
    void store.set('c:a', 1);
    void lab.set('c:a', 2);
    void store.set('other', 3);
    const changes: MirrorChange<number>[] = [];
    const mirror = await storage.mirror<number>('test', 'c:', (change) => changes.push(change));
    expect([mirror.get('c:a'), mirror.get('c:a', 'lab'), mirror.get('other')]).toEqual([1, 2, undefined]);
    expect(await lab.update('c:a', (n = 0) => n + 5).then(() => mirror.get('c:a', 'lab'))).toBe(7);
    await Promise.all([store.delete('c:a'), storage.scope('stranger').set('c:b', 1)]);
    expect([mirror.entries(), mirror.entries('lab')]).toEqual([[], [{ key: 'c:a', value: 7 }]]);
    mirror.cancel();
    await store.set('c:z', 1);
    expect(changes).toEqual([
      { key: 'c:a', space: undefined, value: 1 },
      { key: 'c:a', space: 'lab', value: 2 },
      { key: 'c:a', space: 'lab', value: 7 },
      { key: 'c:a', space: undefined, value: undefined },
    ]);
  });

  it('tells a mirror when a key expires', async () => {
    const { store, storage, clock } = await open(await fresh());
    const gone: string[] = [];
    const mirror = await storage.mirror('test', '', ({ key, value }) => value === undefined && gone.push(key));
    await store.batch(['a', 'b', 'c'].map((set, n) => ({ set, value: 1, ttl: 1000 * (n + 1) })));
    await store.set('b', 1);
    clock.skip(1000);
    expect([mirror.get('a'), mirror.entries().length]).toEqual([undefined, 2]);
    await clock.advance(1999, storage);
    expect(gone).toEqual(['a']);
    await clock.advance(DAY, storage);
    expect(gone).toEqual(['a', 'c']);
  });

  it('logs a mirror listener that throws, and keeps the write', async () => {
    const { store, storage, lines } = await open(await fresh());
    const mirror = await storage.mirror('test', '', () => {
      throw new Error('no');
    });
    await store.set('a', 1);
    expect(mirror.get('a')).toBe(1);
    expect(lines).toMatchObject([{ msg: 'mirror listener failed', handler: 'test' }]);
  });

  it('keeps the outbox by adapter and id, applying calls in order', async () => {
    const { storage, location } = await open(await fresh());
    const row = (id: string, body: string, adapter = 'irc') => ({ id, adapter, body });
    for (const id of ['3', '1', '2', '4']) void storage.outbox.save(row(id, 'first'));
    await storage.outbox.save(row('0', 'web', 'web'));
    void storage.outbox.save(row('2', 'replaced'));
    void storage.outbox.remove('1');
    void storage.outbox.save(row('1', 'back'));
    void storage.outbox.save(row('4', 'going'));
    void storage.outbox.remove('4');
    void storage.outbox.remove('unknown');
    const expected = [row('1', 'back'), row('2', 'replaced'), row('3', 'first')];
    expect(await storage.outbox.load('irc')).toEqual(expected);
    await storage.close();
    expect(await (await open(location)).storage.outbox.load('irc')).toEqual(expected);
  });
});
