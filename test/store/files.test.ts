import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runCli } from '../support/daemon.js';
import { collect, open, range, tempFile, tempFolder } from './support/rig.js';

/** Runs SQL in another process, which then closes the database as the `sqlite3` command does. */
function inOtherProgram(file: string, sql: string): void {
  const script = `const db = new (require('libsql'))(process.argv[1]); db.exec(process.argv[2]); db.close()`;
  execFileSync(process.execPath, ['-e', script, file, sql]);
}

function isLocked(file: string): boolean {
  const script = `new (require('libsql'))(process.argv[1]).exec('BEGIN EXCLUSIVE')`;
  return String(spawnSync(process.execPath, ['-e', script, file]).stderr).includes('locked');
}

async function storeWith(value: string): Promise<string> {
  const { store, storage, location } = await open(tempFile());
  await store.set('from', value);
  await storage.close();
  return location;
}

/** The entries that a start would find if the daemon were killed now. */
async function afterKill(location: string) {
  const copy = tempFile();
  for (const suffix of ['', '-wal']) execFileSync('cp', [location + suffix, copy + suffix]);
  return collect((await open(copy)).store.entries());
}

describe('a handler that copies the data folder', () => {
  const copyFolder = (location: string) => fs.cpSync(dirname(location), tempFolder(), { recursive: true });

  it.skipIf(process.platform !== 'linux')('lets no second daemon in, nor does removing the lock file', async () => {
    const { location } = await open(tempFile());
    copyFolder(location);
    fs.rmSync(`${location}.lock`);
    const { code, stdout, stderr } = await runCli(['run'], { config: { store: location } });
    expect([code, stdout + stderr]).toEqual([1, expect.stringContaining('in use by another natterd')]);
  });

  it('leaves the file lock dropped only for a moment', async () => {
    const { location } = await open(tempFile());
    copyFolder(location);
    await expect.poll(() => isLocked(`${location}.lock`)).toBe(true);
  });

  it('loses no write when another program then opens and closes the database', async () => {
    const { store, storage, location } = await open(tempFile());
    await store.set('before', 1);
    copyFolder(location);
    inOtherProgram(location, 'SELECT count(*) FROM keys');
    await store.set('later', 2);
    expect((await afterKill(location)).map(({ key }) => key)).toEqual(['before', 'later']);
    expect(storage.health()).toEqual({ ok: true });
  });
});

describe('while the daemon runs', () => {
  it('a replaced file shows in health, refuses writes, and both versions stay whole', async () => {
    const { store, storage, location } = await open(await storeWith('the start'));
    await store.set('from', 'the running bot');
    fs.renameSync(await storeWith('the backup'), location);
    await expect.poll(() => storage.health().error).toContain('was replaced or removed');
    await expect(store.set('k', 1)).rejects.toMatchObject({ code: 'unavailable' });
    expect(await afterKill(location)).toEqual([{ key: 'from', value: 'the backup' }]);
    const rescued = storage.health().error?.split('is in ')[1] as string;
    expect(fs.statSync(rescued).mode & 0o077).toBe(0);
    expect(await (await open(rescued)).store.get('from')).toBe('the running bot');
  });

  it.each<[string, (location: string, backup: string) => void]>([
    ['the file is removed', (location) => fs.rmSync(location)],
    ['its folder is removed', (location) => fs.rmSync(dirname(location), { recursive: true })],
    ['a backup is copied over the file', (location, backup) => execFileSync('cp', [backup, location])],
  ])('the very next write is refused when %s', async (_, change) => {
    const { store, storage, location } = await open(tempFile());
    await store.set('k', 1);
    change(location, await storeWith('the backup'));
    await expect(store.set('k', 2)).rejects.toThrow('while in use');
    expect(storage.health().ok).toBe(false);
  });

  it('a file that is moved away and back serves again', async () => {
    const { store, storage, location } = await open(tempFile());
    await store.set('before', 1);
    fs.renameSync(location, `${location}.away`);
    await expect(store.set('meanwhile', 1)).rejects.toThrow('while in use');
    fs.renameSync(`${location}.away`, location);
    await expect.poll(() => storage.health()).toEqual({ ok: true });
    await store.set('later', 1);
    expect((await afterKill(location)).map(({ key }) => key)).toEqual(['before', 'later']);
  });

  it.each(['-wal', '-shm'])('a removed %s file loses nothing', async (suffix) => {
    const { store, location } = await open(tempFile());
    await store.set('before', 1);
    fs.rmSync(location + suffix);
    await store.set('later', 2);
    expect((await afterKill(location)).map(({ key }) => key)).toEqual(['before', 'later']);
  });

  it("checkpoints, its own and another program's, are not taken for a change of file", async () => {
    const { store, storage, location } = await open(tempFile());
    for (const n of range(30)) await store.set(`k${n}`, 'x'.repeat(400_000));
    for (const mode of ['PASSIVE', 'TRUNCATE']) {
      inOtherProgram(location, `PRAGMA wal_checkpoint(${mode})`);
      await store.set(mode, 1);
    }
    expect(storage.health()).toEqual({ ok: true });
  });
});
