import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { openSqlite } from '../../src/store/sqlite/backend.js';
import { SqliteConnection } from '../../src/store/sqlite/connection.js';
import { MIGRATIONS } from '../../src/store/sqlite/schema.js';
import { startPeer } from './support/peer.js';
import { collect, open, range, tempFile, tempFolder } from './support/rig.js';

function runSql(file: string, sql: string): void {
  const connection = new SqliteConnection(pathToFileURL(file).href, 0);
  connection.exec(sql);
  connection.close();
}

async function filledStore(): Promise<string> {
  const { store, storage, location } = await open(tempFile());
  await store.batch(range(2000).map((n) => ({ set: `k${n}`, value: `value ${n}` })));
  await storage.close();
  return location;
}

async function expectRefusal(file: string, code: string, mend: string): Promise<void> {
  const contents = () =>
    [file, `${file}-wal`].map((path) => (fs.existsSync(path) ? fs.readFileSync(path, 'base64') : undefined));
  const before = contents();
  // Twice, since a refusal that kept the lock would change the second answer.
  for (const _ of range(2)) {
    const error = await open(file).catch((reason) => reason);
    expect(error).toMatchObject({ name: 'StoreError', code, message: expect.stringContaining(file) });
    expect(error.message).toContain(mend);
  }
  expect(contents()).toEqual(before);
}

describe('opening', () => {
  it('creates the folder and a private file, whatever characters the path has', async () => {
    const file = join(tempFolder(), 'a b', "100%41?#'ü", 'natterd.db');
    const { store, storage } = await open(file);
    await store.set('k', 1);
    await storage.close();
    expect(fs.readdirSync(dirname(file))).toEqual(['natterd.db', 'natterd.db.lock']);
    expect(fs.statSync(file).mode & 0o077).toBe(0);
    expect(await (await open(file)).store.get('k')).toBe(1);
  });

  it('gives each store in memory its own data', async () => {
    const [one, other] = [await open(':memory:'), await open(':memory:')];
    await one.store.set('k', 1);
    expect([await one.store.get('k'), await other.store.get('k')]).toEqual([1, undefined]);
  });

  it.skipIf(process.platform !== 'linux')('holds no file after close', async () => {
    const { store, storage, location } = await open(tempFile());
    await store.update('k', () => 1);
    await store.list();
    await storage.close();
    const paths = fs.readdirSync('/proc/self/fd').map((fd) => `/proc/self/fd/${fd}`);
    const held = paths.filter((path) => fs.existsSync(path)).map((path) => fs.readlinkSync(path));
    expect(held.filter((path) => path.startsWith(location))).toEqual([]);
  });

  it('refuses a store that this process holds, also through a link, and still holds it afterwards', async () => {
    const { store, location } = await open(tempFile());
    const link = tempFile('link.db');
    fs.symlinkSync(location, link);
    for (const path of [location, link]) await expect(open(path)).rejects.toMatchObject({ code: 'locked' });
    const probe = `new (require('libsql'))(process.argv[1]).exec('BEGIN EXCLUSIVE')`;
    expect(String(spawnSync(process.execPath, ['-e', probe, `${location}.lock`]).stderr)).toContain('locked');
    await store.set('k', 1);
  });

  it('refuses a later format', async () => {
    const file = await filledStore();
    runSql(file, `PRAGMA natterd.user_version = ${MIGRATIONS.length + 1}`);
    await expectRefusal(file, 'newer', 'Upgrade natterd');
  });

  it("refuses another program's database", async () => {
    const file = tempFile();
    runSql(file, 'CREATE TABLE natterd.recipes (name)');
    await expectRefusal(file, 'damaged', "another program's");
  });

  it.each<[string, (bytes: Buffer) => Buffer]>([
    ['text', () => Buffer.from('{"hugs": 3}\n'.repeat(100))],
    ['one byte', () => Buffer.from('\n')],
    ['a wiped header', (bytes) => bytes.fill(0, 0, 100)],
    ['a wiped schema', (bytes) => bytes.fill(0xff, 100, 4096)],
    ['a wiped page', (bytes) => bytes.fill(0xff, 4096 * 12, 4096 * 13)],
    ['half of a store', (bytes) => bytes.subarray(0, 4096 * 12)],
  ])('refuses a file with %s', async (_, damage) => {
    const file = await filledStore();
    fs.writeFileSync(file, damage(fs.readFileSync(file)));
    await expectRefusal(file, 'damaged', 'Restore a backup');
  });

  it('keeps the log of a killed daemon when the file beside it is damaged, empty or gone', async () => {
    const { store, location } = await open(await filledStore());
    await store.set('k0', 'only in the log');
    const file = tempFile();
    fs.copyFileSync(`${location}-wal`, `${file}-wal`);
    await expectRefusal(file, 'damaged', 'Put the store back');
    fs.writeFileSync(file, '');
    await expectRefusal(file, 'damaged', 'Restore a backup');
    fs.writeFileSync(file, fs.readFileSync(location).fill(0xff, 4096 * 12, 4096 * 20));
    await expectRefusal(file, 'damaged', 'Restore a backup');
  });

  it('refuses a store that has been emptied, and takes an empty file that was never one', async () => {
    const file = await filledStore();
    fs.truncateSync(file);
    await expectRefusal(file, 'damaged', 'it has been emptied');
    const fresh = tempFile();
    fs.writeFileSync(fresh, '');
    expect(await (await open(fresh)).store.get('k0')).toBeUndefined();
  });

  it('names a path that cannot be a store', async () => {
    await expect(open(tempFolder())).rejects.toThrow('is not a file');
    const below = join(await filledStore(), 'natterd.db');
    await expect(open(below)).rejects.toMatchObject({ code: 'unavailable', message: expect.stringContaining(below) });
  });
});

describe('migration', () => {
  const addColumn = 'ALTER TABLE natterd.keys ADD COLUMN hits INTEGER NOT NULL DEFAULT 0';
  const count = 'UPDATE natterd.keys SET hits = hits + 1';

  it('applies each missing step once, and keeps the data', async () => {
    const file = await filledStore();
    await (await openSqlite(file, 'write', [...MIGRATIONS, addColumn])).close();
    for (const _ of range(2)) {
      const backend = await openSqlite(file, 'write', [...MIGRATIONS, addColumn, count]);
      expect(await backend.select('SELECT sum(hits) AS hits FROM natterd.keys', [])).toEqual([{ hits: 2000 }]);
      await backend.close();
    }
  });

  it('leaves the old format whole when a step fails', async () => {
    const file = await filledStore();
    const steps = [...MIGRATIONS, 'DELETE FROM natterd.keys', 'DROP TABLE natterd.missing'];
    await expect(openSqlite(file, 'write', steps)).rejects.toThrow('no such table');
    expect(await collect((await open(file)).store.entries())).toHaveLength(2000);
  });

  it('does not migrate for a reader', async () => {
    const file = await filledStore();
    await expect(openSqlite(file, 'read', [...MIGRATIONS, addColumn])).rejects.toThrow('older format');
  });
});

describe('writing', () => {
  it('puts the writes of one tick in one transaction', async () => {
    const { store, storage, location } = await open(tempFile());
    const commits = () => {
      const log = fs.readFileSync(`${location}-wal`);
      // Only the last frame of a transaction has the size of the database in its header.
      return range((log.length - 32) / (24 + 4096)).filter((n) => log.readUInt32BE(32 + n * (24 + 4096) + 4)).length;
    };
    const before = commits();
    const writes = range(100).map((n) => store.set(`k${n}`, n));
    await Promise.all([...writes, storage.outbox.save({ id: '1', adapter: 'irc', body: 1 })]);
    expect(commits()).toBe(before + 1);
  });

  it('has every confirmed write, whole batches and no stale lock after kill -9', async () => {
    const file = tempFile();
    let confirmed = 0;
    for (const _ of range(3)) {
      const peer = startPeer(file, 'count');
      await peer.waitFor((report) => Number(report.confirmed) > confirmed + 300);
      await expect(open(file)).rejects.toMatchObject({ code: 'locked', message: expect.stringContaining(file) });
      await peer.kill();
      confirmed = Number(peer.reports.at(-1)?.confirmed);
      const { store, storage } = await open(file);
      const left = await store.get<number>('left');
      expect(left).toBeGreaterThanOrEqual(confirmed);
      expect([await store.get('right'), (await collect(store.entries('round:'))).length]).toEqual([left, left]);
      await storage.close();
    }
  });

  it('fails while another program locks the file, logs once, and recovers by itself', async () => {
    const { store, storage, location, lines } = await open(tempFile());
    const other = new SqliteConnection(pathToFileURL(location).href, 0);
    other.exec('BEGIN IMMEDIATE');
    const results = await Promise.allSettled(range(200).map((n) => store.set('k', n)));
    expect(results).toMatchObject(range(200).map(() => ({ reason: { code: 'unavailable' } })));
    expect(storage.health()).toEqual({ ok: false, error: expect.stringContaining('Close the other program') });
    other.close();
    await expect.poll(() => storage.health()).toEqual({ ok: true });
    expect(lines.map(({ msg }) => msg)).toEqual(['store failing', 'store recovered']);
  });

  it('reports damage that happens while it runs', async () => {
    const { store, storage, location } = await open(await filledStore());
    const size = fs.statSync(location).size;
    fs.writeFileSync(location, fs.readFileSync(location).fill(0xff, size - 4096 * 12));
    await expect(collect(store.entries())).rejects.toMatchObject({ code: 'damaged' });
    expect(storage.health().ok).toBe(false);
  });

  it('reports a damaged byte in a value, and still serves the other keys', async () => {
    const file = await filledStore();
    fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replaceAll('"value 77"', '"\xffalue 77"'), 'latin1');
    const { store, storage } = await open(file);
    await expect(store.get('k77')).rejects.toMatchObject({ code: 'damaged', message: expect.stringContaining(file) });
    const results = await Promise.allSettled(['k77', 'k78'].map((key) => store.update(key, () => 1)));
    expect(results).toMatchObject([{ reason: { code: 'damaged' } }, { value: 1 }]);
    expect(storage.health().ok).toBe(false);
  });

  it.skipIf(spawnSync('prlimit', ['--version']).error)('rides out a full disk', async () => {
    const file = tempFile();
    const peer = startPeer(file, 'obey');
    await peer.waitFor(({ ready }) => ready);
    const limit = (bytes: string) => execFileSync('prlimit', [`--pid=${peer.child.pid}`, `--fsize=${bytes}:`]);
    let next = 0;
    const write = (...sizes: number[]) => {
      const id = next++;
      peer.child.stdin.write(`${JSON.stringify({ id, sizes })}\n`);
      return peer.waitFor((report) => report.id === id);
    };
    await write(5);
    limit('200000');
    expect(await write(5, 500_000, 5)).toMatchObject({
      codes: ['stored', 'unavailable', 'stored'],
      health: { ok: false, error: expect.stringContaining('disk has room') },
    });
    limit('1');
    for (const _ of range(10)) expect(await write(5)).toMatchObject({ codes: ['unavailable'], first: 5 });
    limit('unlimited');
    await peer.waitFor(({ log }) => log === 'store recovered');
    expect(await write(500_000)).toMatchObject({ codes: ['stored'], health: { ok: true } });
    expect(peer.reports.flatMap(({ log }) => log ?? [])).toEqual(['store failing', 'store recovered']);
    await peer.kill();
    const keys = (await collect((await open(file)).store.entries())).map(({ key }) => key);
    expect(keys).toEqual(['0:0', '12:0', '1:0', '1:2']);
  });
});

describe('a page of rows', () => {
  it.each([
    ['text that JSON escapes', `'"\\' || char(0, 10, 8232, 128512)`, '"\\\0\n\u2028😀'],
    ['text that is JSON', `'[1]'`, '[1]'],
    ['a long text', 'hex(zeroblob(10000))', '0'.repeat(20_000)],
    ['a blob', `x'6869'`, 'hi'],
    ['a large integer', '9007199254740991', Number.MAX_SAFE_INTEGER],
    ['a fraction', '0.1 + 0.2', 0.1 + 0.2],
    ['null', 'NULL', null],
  ])('keeps its order, and %s', (_, cell, value) => {
    const connection = new SqliteConnection(':memory:', 0);
    connection.exec(`CREATE TABLE t (id, value); INSERT INTO t VALUES (1, 'a'), (2, ${cell}), (3, 'c')`);
    expect(connection.all('SELECT value FROM t ORDER BY id DESC LIMIT $1', [2])).toEqual([{ value: 'c' }, { value }]);
    connection.close();
  });

  it('refuses text that is not UTF-8', () => {
    const connection = new SqliteConnection(':memory:', 0);
    expect(() => connection.all(`SELECT CAST(x'61ff' AS TEXT) AS value LIMIT 1`)).toThrow('not UTF-8');
    connection.close();
  });
});
