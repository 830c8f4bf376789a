import { describe, expect, it, onTestFinished } from 'vitest';
import { type PoolMode, startPgbouncer } from '../support/pgbouncer.js';
import { throughPort } from '../support/postgres.js';
import { hasSystem } from '../support/system.js';
import { open, tempFile, usePostgres } from './support/rig.js';

describe.skipIf(!hasSystem('postgres') || !hasSystem('pgbouncer'))('PostgreSQL behind pgbouncer', () => {
  const server = usePostgres();

  async function pooled(mode: PoolMode) {
    const pooler = await startPgbouncer(server(), mode);
    onTestFinished(() => pooler.close());
    return { pooler, url: throughPort(await server().createDatabase(), pooler.port) };
  }

  it("works in session mode, where one node follows another's writes", async () => {
    const { url } = await pooled('session');
    const [one, other] = [await open(url), await open(url)];
    await one.store.set('admin', 'ann');
    const mirror = await other.storage.mirror('test', '');
    await one.store.delete('admin');
    await expect.poll(() => mirror.entries()).toEqual([]);
    expect(await one.storage.cluster?.database.query('SHOW statement_timeout')).toEqual([{ statement_timeout: '6s' }]);
    expect(await one.storage.backup(tempFile('backup.jsonl'))).toEqual({ keys: 0, jobs: 0, outbox: 0 });
  });

  it("is refused in transaction mode, and leaves the pooler's connections as they were", async () => {
    const { url } = await pooled('transaction');
    await expect(open(url)).rejects.toThrow(/passes on no notifications.*pool_mode = session/);
    expect(await server().query(url, 'SHOW statement_timeout')).toEqual([{ statement_timeout: '0' }]);
  });

  it('is unhealthy for as long as the pooler is switched to transaction mode', { timeout: 90_000 }, async () => {
    const { url, pooler } = await pooled('session');
    const { storage, store, lines } = await open(url);
    pooler.switchTo('transaction');
    await expect.poll(() => storage.health().error, { timeout: 60_000 }).toContain('no notifications');
    await store.set('writes', 'still work');
    expect(lines.map(({ msg }) => msg)).toEqual(['store failing']);
  });
});
