import { inspect } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { JobRunner } from '../../src/schedule/index.js';
import type { SharedDatabase } from '../../src/store/index.js';
import { openPostgres } from '../../src/store/postgres/backend.js';
import { MIGRATIONS } from '../../src/store/postgres/schema.js';
import { systemClock } from '../../src/time/clock.js';
import { gate } from '../support/holding.js';
import { freePort, startProxy } from '../support/net.js';
import { throughPort } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { startPeer } from './support/peer.js';
import { open, range, usePostgres } from './support/rig.js';

async function startNode(url: string) {
  const node = await open(url, systemClock);
  const runner = new JobRunner(node.storage, systemClock, node.log);
  runner.start();
  onTestFinished(() => runner.stop(0));
  return { ...node, runner, ...(node.storage.cluster as SharedDatabase) };
}

describe.skipIf(!hasSystem('postgres'))('PostgreSQL', () => {
  const server = usePostgres();

  async function twoNodes() {
    const url = await server().createDatabase();
    const proxy = await startProxy(server().port);
    onTestFinished(() => proxy.close());
    const [near, far] = await Promise.all([startNode(url), startNode(throughPort(url, proxy.port))]);
    return { url, proxy, near, far };
  }

  describe('opening', () => {
    it('migrates once when several nodes start together', async () => {
      const url = await server().createDatabase();
      const later = [...MIGRATIONS, "INSERT INTO natterd.outbox VALUES (gen_random_uuid(), 'irc', '1')"];
      for (const steps of [MIGRATIONS, later]) {
        const backends = await Promise.all(range(4).map(() => openPostgres(url, 'write', steps)));
        await Promise.all(backends.map((backend) => backend.close()));
      }
      expect(await server().query(url, 'TABLE natterd.format')).toEqual([{ version: later.length }]);
      expect(await server().query(url, 'TABLE natterd.outbox')).toHaveLength(1);
      await expect(open(url)).rejects.toMatchObject({ code: 'newer' });
    });

    it('leaves the old format whole when a step fails', async () => {
      const { store, location } = await open(await server().createDatabase());
      await store.set('k', 1);
      const steps = [...MIGRATIONS, 'DELETE FROM natterd.keys', 'DROP TABLE missing'];
      await expect(openPostgres(location, 'write', steps)).rejects.toThrow('does not exist');
      expect(await (await open(location)).store.get('k')).toBe(1);
    });

    it('refuses a foreign schema and a database that is not UTF-8', async () => {
      const url = await server().createDatabase();
      await server().query(url, 'CREATE SCHEMA natterd; CREATE TABLE natterd.recipes ()');
      await expect(open(url)).rejects.toMatchObject({ code: 'damaged' });
      await expect(open(await server().createDatabase("TEMPLATE template0 ENCODING 'LATIN1'"))).rejects.toThrow('UTF8');
    });

    it('needs no right beyond a schema of its own', async () => {
      const url = await server().createDatabase();
      await server().query(url, "CREATE ROLE modest LOGIN PASSWORD 'p@ss/word'");
      const modest = url.replace(/natterd:[^@]*/, 'modest:p%40ss%2Fword');
      await expect(open(modest)).rejects.toThrow('Let this user own');
      await server().query(url, 'CREATE SCHEMA natterd AUTHORIZATION modest');
      expect(await (await open(modest)).store.update('k', () => 1)).toBe(1);
    });

    it('names each fault in the URL, and never its password', async () => {
      const host = `127.0.0.1:${server().port}`;
      const cases = [
        [`postgres://natterd:hunter2@${host}/postgres`, 'Check the user and the password'],
        [`postgresql://natterd@${host}/postgres?password=hunter2`, 'Check the user and the password'],
        [`postgres://natterd:${server().password}@${host}/missing`, 'Create the database'],
        [`postgres://natterd:hunter2@127.0.0.1:${await freePort()}/bot`, 'ECONNREFUSED'],
        ['postgres://natterd:hunter2@127.0.0.1:99999/bot', 'Invalid URL'],
        ...['a/hunter2', '1/hunter2', 'hunter2#', 'hunter2?', '1?hunter2'].map((password) => [
          `postgres://natterd:${password}@${host}/bot`,
          'percent-encoded',
        ]),
      ] as [string, string][];
      for (const [url, text] of cases) {
        const error = await open(url).catch((reason) => reason);
        expect(error).toMatchObject({ name: 'StoreError', message: expect.stringContaining(text) });
        expect(inspect(error, { depth: 9 })).not.toMatch(new RegExp(`hunter2|${server().password}`));
      }
    });
  });

  describe('several nodes', () => {
    it('count every update, also when they write keys in opposite orders', async () => {
      const { near, far } = await twoNodes();
      const keys = range(10).map((n) => `k${n}`);
      const count = async ({ store }: typeof near, order: string[]) => {
        for (const _ of range(40)) await Promise.all(order.map((key) => store.update(key, (n = 0) => n + 1)));
      };
      await Promise.all([count(near, keys), count(far, keys.toReversed())]);
      expect((await near.store.list()).entries).toEqual(keys.map((key) => ({ key, value: 80 })));
    });

    it("mirror each other's writes, large and many, and never step back", async () => {
      const { near, far } = await twoNodes();
      const seen: number[] = [];
      const mirror = await far.storage.mirror<number>(
        'test',
        '',
        ({ key, value }) => key === 'n' && seen.push(value ?? 0),
      );
      await near.storage.scope('test', 'lab').set('big', 'x'.repeat(100_000));
      await expect.poll(() => mirror.get('big', 'lab')).toHaveLength(100_000);
      await near.storage.scope('test', 'lab').delete('big');
      await expect.poll(() => mirror.entries('lab')).toEqual([]);
      for (const size of [400, 1500]) {
        await near.store.batch(range(size).map((n) => ({ set: `key number ${n}`, value: n })));
        await expect.poll(() => mirror.entries().length).toBe(size);
      }
      const count = async ({ store }: typeof near) => {
        for (const _ of range(50)) await store.update('n', (n = 0) => n + 1);
      };
      await Promise.all([count(near), count(far)]);
      await expect.poll(() => mirror.get('n')).toBe(100);
      expect(seen).toEqual(seen.toSorted((a, b) => a - b));
    });

    it('hear what is published whole and in order', async () => {
      const { near, far } = await twoNodes();
      const payloads = [null, 'same', 'same', 'ж😀\0'.repeat(20_000), 'a'.repeat(50_000), ...range(200)];
      const heard: Record<string, unknown[]> = { [near.node]: [], [far.node]: [] };
      far.bus.subscribe('topic', () => {
        throw new Error('a broken subscriber');
      });
      far.bus.subscribe('topic', (payload, from) => heard[from]?.push(payload));
      await near.bus.publish('other', 1);
      const sent: Promise<void>[] = [];
      for (const [index, payload] of payloads.entries()) {
        sent.push(near.bus.publish('topic', payload), far.bus.publish('topic', payload));
        if (index % 4 === 3) await new Promise(setImmediate);
      }
      await Promise.all(sent);
      await expect.poll(() => Object.values(heard).flat().length).toBe(payloads.length * 2);
      expect(Object.values(heard)).toEqual([payloads, payloads]);
    });

    it('run each job once', async () => {
      const { near, far } = await twoNodes();
      const ran: number[] = [];
      const due = new Date(Date.now() + 300);
      const jobs = [near, far].map(({ runner }) => runner.define<number>('test', 'work', {}, (n) => ran.push(n)));
      await Promise.all(range(300).map((n) => jobs[n % 2]?.schedule(due, n)));
      await expect.poll(() => near.runner.list()).toEqual([]);
      expect(ran.sort((a, b) => a - b)).toEqual(range(300));
    });

    it('hand a job over at once when its node stops', async () => {
      const { url, near, far } = await twoNodes();
      await near.runner.define('test', 'work', {}, () => gate().passed).schedule(0, 1);
      await expect.poll(() => near.runner.running).toBe(1);
      await near.runner.stop(0);
      await near.storage.close();
      // A lease that merely ran out would keep its holder.
      await expect.poll(() => server().query(url, 'SELECT holder FROM natterd.jobs')).toEqual([{ holder: null }]);
      const attempts: number[] = [];
      far.runner.define('test', 'work', {}, (_, { attempt }) => attempts.push(attempt));
      await expect.poll(() => attempts).toEqual([0]);
    });

    it("take over the jobs of a killed and of a frozen node, and leave a live node's long run alone", async () => {
      const { url, near, far } = await twoNodes();
      const job = near.runner.define('test', 'work', {}, () => gate().passed);
      await job.schedule(0, 'alive');
      await expect.poll(() => near.runner.running).toBe(1);
      job.cancel();
      for (const signal of ['SIGKILL', 'SIGSTOP'] as const) {
        const peer = startPeer(url, 'work');
        await job.schedule(0, signal);
        await peer.waitFor(({ running }) => running === signal);
        peer.child.kill(signal);
      }
      const ran: unknown[] = [];
      far.runner.define('test', 'work', {}, (payload) => ran.push(payload));
      // These leases began later than the live node's, which would have run out first.
      await expect.poll(() => ran.toSorted()).toEqual(['SIGKILL', 'SIGSTOP']);
      await expect.poll(() => job.list()).toMatchObject([{ payload: 'alive' }]);
    });

    it('get past a node that froze in an update, which counts once when it thaws', async () => {
      const { store, location } = await open(await server().createDatabase());
      const peer = startPeer(location, 'freeze');
      await peer.waitFor(({ freezing }) => freezing);
      expect(await store.update('count', (n = 0) => n + 10)).toBe(10);
      peer.child.kill('SIGCONT');
      expect(await peer.waitFor(({ total }) => total)).toEqual({ total: 11 });
    });
  });

  describe('outages', () => {
    it.each(['refuse', 'silence'] as const)('show in health, and mirrors catch up afterwards (%s)', async (fault) => {
      const { proxy, near, far } = await twoNodes();
      await near.store.set('gone', 1);
      const mirror = await far.storage.mirror('test', '');
      const gap = gate();
      far.bus.listener.on('restored', gap.open);
      proxy[fault]();
      await near.store.batch([{ delete: 'gone' }, { set: 'new', value: 2 }]);
      const attempts = await Promise.allSettled([
        far.store.get('new'),
        far.store.set('k', 1),
        far.bus.publish('topic', 1),
      ]);
      expect(attempts).toMatchObject(range(3).map(() => ({ reason: { code: 'unavailable' } })));
      expect(far.storage.health().ok).toBe(false);
      expect(mirror.get('gone')).toBe(1);
      proxy.heal();
      await gap.passed;
      await expect.poll(() => mirror.entries()).toEqual([{ key: 'new', value: 2 }]);
      await expect.poll(() => far.storage.health()).toEqual({ ok: true });
      expect(far.lines.map(({ msg }) => msg)).toEqual(['store failing', 'store recovered']);
      expect(JSON.stringify(far.lines)).not.toContain(server().password);
    });

    it('do not keep a node from closing', async () => {
      const { proxy, far } = await twoNodes();
      proxy.silence();
      const write = far.store.set('k', 1).catch((error) => error.code);
      await far.storage.close();
      expect(await write).toBe('unavailable');
      await expect.poll(() => proxy.open).toBe(0);
    });

    it.each(['fast', 'immediate'] as const)('lose no confirmed write over a restart (%s)', async (mode) => {
      const { near, far } = await twoNodes();
      const mirror = await far.storage.mirror('test', '');
      const ran: unknown[] = [];
      const job = near.runner.define('test', 'work', {}, (payload) => ran.push(payload));
      const outcomes = { confirmed: 0, doubtful: 0 };
      let restarted = false;
      const counting = (async () => {
        while (!restarted) {
          outcomes[
            await near.store
              .update('n', (n = 0) => n + 1)
              .then(
                () => 'confirmed' as const,
                () => 'doubtful' as const,
              )
          ]++;
        }
      })();
      await job.schedule(200, 'due meanwhile');
      await server().stop(mode);
      await expect.poll(() => far.storage.health().ok).toBe(false);
      await server().start();
      restarted = true;
      await counting;
      const total = await near.store.update('n', (n = 0) => n + 1);
      expect(total).toBeGreaterThan(outcomes.confirmed);
      expect(total).toBeLessThanOrEqual(outcomes.confirmed + outcomes.doubtful + 1);
      await expect.poll(() => mirror.get('n')).toBe(total);
      await expect.poll(() => [near.storage.health().ok, far.storage.health().ok]).toEqual([true, true]);
      await expect.poll(() => job.list()).toEqual([]);
      expect(ran).toEqual(['due meanwhile']);
    });
  });
});
