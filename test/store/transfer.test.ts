import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { JobRunner } from '../../src/schedule/index.js';
import { openBackend } from '../../src/store/backend/open.js';
import { exportStore, importStore } from '../../src/store/index.js';
import { TestClock } from './support/clock.js';
import { collect, onEachDatabase, open, range, tempFile, tempFolder } from './support/rig.js';

// Users have files like these. They never change: a new format gets fixtures of its own.
const EXPORT = fileURLToPath(new URL('./fixtures/format-1.jsonl', import.meta.url));
const DATABASE = fileURLToPath(new URL('./fixtures/format-1.db', import.meta.url));
const TEXT = fs.readFileSync(EXPORT, 'utf8');
const COUNTS = { keys: 6, jobs: 2, outbox: 2 };

function fileWith(content: string | Buffer): string {
  const file = tempFile('backup.jsonl');
  fs.writeFileSync(file, content);
  return file;
}

async function exported(location: string): Promise<string> {
  const file = tempFile('backup.jsonl');
  await exportStore(location, file);
  return fs.readFileSync(file, 'utf8');
}

async function expectFixtureData(location: string): Promise<void> {
  const { storage, clock, log } = await open(location, new TestClock('2025-01-01T00:00:00Z'));
  const entries = (owner: string, space?: string) => collect(storage.scope(owner, space).entries());
  expect(await entries('hugs')).toEqual([
    { key: 'odd\0%_\'"\x01😀', value: [null, true, 1.5, 'café\n\u2028'] },
    { key: 'total', value: 42 },
  ]);
  expect(await entries('hugs', 'libera/#lab')).toEqual([{ key: 'total', value: 7 }]);
  expect(await entries('adapter:web')).toEqual([{ key: 'topic', value: null }]);
  expect(await entries('hugs', 'default')).toEqual([
    { key: 'cooldown', value: true },
    { key: 'last', value: { by: 'ann', to: 'bob' } },
  ]);
  expect(await storage.outbox.load('libera')).toEqual([
    { id: '0001', adapter: 'libera', body: { text: 'one' } },
    { id: '0002', adapter: 'libera', body: { text: 'two' } },
  ]);
  const runner = new JobRunner(storage, clock, log);
  const ran: unknown[] = [];
  runner.define('hugs', 'remind', {}, (_, job) => ran.push(job));
  runner.start();
  await clock.advance(3_600_000 - 1, runner);
  expect(await storage.scope('hugs', 'default').get('cooldown')).toBe(true);
  await clock.advance(1, runner);
  expect(await storage.scope('hugs', 'default').get('cooldown')).toBeUndefined();
  await clock.advance(40 * 86_400_000, runner);
  expect(ran).toEqual([
    { id: 'retried', due: Date.parse('2025-01-01T00:01:00Z'), attempt: 1, payload: null },
    { id: 'ann:1', due: Date.parse('2025-02-10T00:00:00Z'), attempt: 0, payload: { text: 'water the plants' } },
  ]);
  await runner.stop(2000);
}

it('opens a stored database of format 1 whole', async () => {
  const file = tempFile();
  fs.copyFileSync(DATABASE, file);
  await (await open(file)).storage.close();
  expect(await exported(file)).toBe(TEXT);
  await expectFixtureData(file);
});

onEachDatabase((fresh) => {
  it('imports a stored export of format 1 whole, and moves it to SQLite and back', async () => {
    const [first, between, last] = [await fresh(), tempFile(), await fresh()];
    const file = tempFile('backup.jsonl');
    expect(await importStore(first, EXPORT)).toEqual(COUNTS);
    for (const [from, to] of [
      [first, between],
      [between, last],
    ] as const) {
      expect(await exportStore(from, file)).toEqual(COUNTS);
      expect(await importStore(to, file)).toEqual(COUNTS);
    }
    expect(await exported(last)).toBe(TEXT);
    await expectFixtureData(last);
  });

  it('exports one instant while the bot writes', async () => {
    const { store, location } = await open(await fresh());
    await store.batch(range(3000).map((n) => ({ set: `m${n}`, value: n })));
    const move = (value: number) => store.batch(['a', 'z'].map((set) => ({ set, value })));
    await move(0);
    let round = 0;
    let done = false;
    const writing = (async () => {
      while (!done) await move(++round);
    })();
    const records = (await exported(location))
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    done = true;
    await writing;
    const [a, z] = ['a', 'z'].map((name) => records.find(({ key }) => key === name).value);
    expect([records.length, z]).toEqual([3004, a]);
    expect(round).toBeGreaterThan(a);
  });

  it('backs a running store up with the writes that were not awaited', async () => {
    for (const location of [await fresh(), ':memory:']) {
      const [{ store, storage }, file] = [await open(location), tempFile('backup.jsonl')];
      void store.set('k', 'just now');
      expect(await storage.backup(file)).toEqual({ keys: 1, jobs: 0, outbox: 0 });
      expect(fs.readFileSync(file, 'utf8')).toContain('just now');
      await expect(storage.backup(fileWith('{}'))).rejects.toThrow('is no export');
      expect([await store.update('n', () => 1), storage.health()]).toEqual([1, { ok: true }]);
    }
  });

  it('imports nothing when a late line is at fault', async () => {
    const location = await fresh();
    await importStore(location, EXPORT);
    const record = (n: number) => JSON.stringify({ type: 'key', owner: 'hugs', key: `k${n}`, value: 'x'.repeat(200) });
    const file = fileWith([TEXT.split('\n')[0], ...range(4000).map(record), '{"type":"key"'].join('\n'));
    await expect(importStore(location, file)).rejects.toThrow(`${file}:4002: this line is not JSON`);
    expect(await exported(location)).toBe(TEXT);
  });

  it('replaces the keys that the file has, and keeps the others', async () => {
    const { storage, location } = await open(await fresh());
    await storage.scope('hugs').batch(['total', 'mine'].map((set) => ({ set, value: 1 })));
    await storage.close();
    await importStore(location, EXPORT);
    const hugs = (await open(location)).storage.scope('hugs');
    expect([await hugs.get('total'), await hugs.get('mine')]).toEqual([42, 1]);
  });

  it('refuses a SQLite store that a daemon holds, and reaches the mirrors of a shared one', async () => {
    const { storage, location } = await open(await fresh());
    const mirror = await storage.mirror('hugs', 'total');
    const outcome = await importStore(location, EXPORT).catch((error) => error.code);
    expect(outcome).toEqual(storage.cluster ? COUNTS : 'locked');
    await expect.poll(() => mirror.get('total')).toBe(storage.cluster ? 42 : undefined);
  });

  it('refuses to export a store that does not exist, and creates nothing', async () => {
    const [location, folder] = [await fresh(), tempFolder()];
    for (const _ of range(2)) await expect(exportStore(location, join(folder, 'out'))).rejects.toThrow('no store at');
    expect([fs.readdirSync(folder), fs.existsSync(location)]).toEqual([[], false]);
  });
});

describe('import', () => {
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');

  it.each([
    ['a byte order mark', `\ufeff${TEXT}`],
    ['CRLF', TEXT.replaceAll('\n', '\r\n')],
    ['CR', TEXT.replaceAll('\n', '\r')],
    ['blank lines and no last line end', `\n${TEXT.replaceAll('\n', ' \n\n').trim()}`],
    ['UTF-16LE', utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`)],
    ['UTF-16BE', utf16(`\ufeff${TEXT}`).swap16()],
    ['UTF-16 with no mark', utf16(TEXT)],
  ])('reads a file with %s', async (_, content) => {
    const location = tempFile();
    await importStore(location, fileWith(content));
    expect(await exported(location)).toBe(TEXT);
  });

  it.each([
    ['', ':1: the file is empty'],
    ['{"name":"natter"}\n', ':1: this is not the start of a natterd export'],
    [fs.readFileSync(DATABASE), ':1: this'],
    [TEXT.replace('"version":1', '"version":2'), 'Upgrade natterd'],
    [TEXT.replace('"value":42', '"valeu":42').replaceAll('\n', '\r\n'), ':4: value: Missing'],
    [TEXT.replace('"value":42', '"value":1e999'), ':4: The value for "total" is not JSON'],
    [TEXT.replace('"key":"total"', '"key":"\\ud800"'), ':4: The key'],
    [Buffer.from(TEXT.replace('😀', ''), 'latin1'), ':3: this line is not valid UTF-8'],
    [TEXT.replace(/.*"value":42.*\n/, ''), ':11: "keys" is 6, but the file has 5'],
    [TEXT.replace(/.*"end".*\n/, ''), ':12: the "end" record is missing'],
    [TEXT + TEXT, ':13: nothing may follow'],
  ])('names the line of a fault, and creates no store (%#)', async (content, text) => {
    const location = tempFile();
    await expect(importStore(location, fileWith(content))).rejects.toThrow(text);
    expect(fs.existsSync(location)).toBe(false);
  });

  it('notices a file that is cut anywhere', async () => {
    const [bytes, location, file] = [Buffer.from(TEXT.trim()), tempFile(), tempFile('cut.jsonl')];
    for (let length = bytes.length - 1; length > 0; length -= 7) {
      fs.writeFileSync(file, bytes.subarray(0, length));
      await expect(importStore(location, file)).rejects.toMatchObject({ code: 'invalid' });
    }
  });

  it('names a file that it cannot read, and a store that would keep nothing', async () => {
    for (const file of [tempFile('missing'), tempFolder()]) {
      await expect(importStore(tempFile(), file)).rejects.toThrow(`Cannot read the export ${file}`);
    }
    await expect(importStore(':memory:', EXPORT)).rejects.toThrow('keeps nothing');
  });
});

describe('export', () => {
  it('never writes over a database, a file of the store or a folder', async () => {
    const [location, other, link] = [tempFile(), tempFile(), tempFile('link')];
    await importStore(location, EXPORT);
    fs.copyFileSync(DATABASE, other);
    fs.symlinkSync(location, link);
    for (const target of [location, `${location}-wal`, `${location}.lock`, link, other, tempFolder()]) {
      await expect(exportStore(location, target)).rejects.toMatchObject({ code: 'invalid' });
    }
    await expect(exportStore(location, join(tempFolder(), 'no', 'file'))).rejects.toThrow('folder exists');
    expect(await exported(location)).toBe(TEXT);
  });

  it.each([
    ['a config', '{ "store": "bot.db" }\n'],
    ['a note about exports', `# The first line is\n${TEXT}`],
    ['other JSON Lines', '{"type":"message","version":1}\n'],
    ['an image', Buffer.from([0x89, 0x50, 0x4e, 0x47, 0xff, 0])],
  ])('leaves %s as it is', async (_, content) => {
    const [location, file] = [tempFile(), fileWith(content)];
    await importStore(location, EXPORT);
    await expect(exportStore(location, file)).rejects.toThrow(`${file} is there already and is no export`);
    expect(fs.readFileSync(file)).toEqual(Buffer.from(content));
  });

  it.each([
    ['an empty file', ''],
    ['an export that an editor saved as UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
    ["a later version's export", TEXT.replace('"version":1', '"version":2')],
  ])('replaces %s', async (_, content) => {
    const [location, file] = [tempFile(), fileWith(content)];
    await importStore(location, EXPORT);
    await exportStore(location, file);
    expect(fs.readFileSync(file, 'utf8')).toBe(TEXT);
  });

  it('keeps the earlier export and leaves no part behind when it fails half-way', async () => {
    const location = tempFile();
    const keys = range(1000).map((n) => ({
      owner: 'a',
      space: '',
      key: `${n}`,
      value: n === 5 ? '{' : '1',
      expires: null,
    }));
    const backend = await openBackend(location, 'write');
    await backend.transact({ keys: [], jobs: [] }, () => ({
      put: { keys, jobs: [], outbox: [] },
      remove: { keys: [], jobs: [], outbox: [] },
    }));
    await backend.close();
    const file = fileWith(TEXT);
    await expect(exportStore(location, file)).rejects.toMatchObject({ code: 'damaged' });
    expect([fs.readdirSync(dirname(file)), fs.readFileSync(file, 'utf8')]).toEqual([['backup.jsonl'], TEXT]);
  });
});
