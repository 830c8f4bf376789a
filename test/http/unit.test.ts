import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder, writeFiles } from '../support/daemon.js';
import { hasSystem, systemPath } from '../support/system.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const UNIT = join(ROOT, 'deploy/natterd.service');
const setting = (key) => new RegExp(`^${key}=(.*)$`, 'm').exec(readFileSync(UNIT, 'utf8'))?.[1];

describe.skipIf(!hasSystem('systemd'))('systemd-analyze', () => {
  const analyze = (...args) => spawnSync(systemPath('systemd'), [...args, UNIT], { encoding: 'utf8' });

  test('verifies the unit without a warning', () => {
    const { status, stdout, stderr } = analyze('verify');
    // It also remarks on other units of the machine.
    const remarks = `${stdout}${stderr}`.split('\n').filter((line) => line.includes('natterd'));
    expect({ status, remarks }).toEqual({ status: 0, remarks: [] });
  });

  test("rates the unit's exposure at no more than 2 of 10", () => {
    const { stdout } = analyze('security', '--offline=true');
    expect(Number(/exposure level for natterd.service: ([\d.]+)/.exec(stdout)?.[1])).toBeLessThanOrEqual(2);
  });
});

test("the unit is in the package, and leaves Node's compiler its memory", () => {
  expect(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).files).toContain('deploy');
  expect(setting('MemoryDenyWriteExecute')).toBe('no');
});

/** Runs the unit's own command in a project like the manual's, with the variables that systemd sets. */
function startService(files) {
  const dir = tempFolder();
  writeFiles(dir, files);
  for (const folder of ['node_modules', 'state']) mkdirSync(join(dir, folder));
  symlinkSync(ROOT, join(dir, 'node_modules/natterd'));
  symlinkSync(join(dir, 'state'), join(dir, 'data'));
  const [command, ...args] = setting('ExecStart').split(' ');
  const env = { PATH: dirname(process.execPath), HOME: join(dir, 'home') };
  const child = spawn(command, args, { cwd: dir, env });
  const service = { dir, child, log: '', exited: once(child, 'close').then(([code]) => code) };
  child.stdout.on('data', (data) => {
    service.log += data;
  });
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await service.exited;
    rmSync(dir, { recursive: true, force: true });
  });
  return service;
}

test("the unit's commands start and reload the bot, which writes only to its state folder", async () => {
  const service = startService({
    'config.json': { http: { port: 0, token: 'unit-token' }, handlers: ['./hello.ts'] },
    'hello.ts': "export default { name: 'hello' as string, setup: (bot) => bot.log.info('hello is set up') };",
  });
  await expect.poll(() => service.log).toContain('hello is set up');
  execFileSync('/bin/sh', ['-c', setting('ExecReload')], { env: { MAINPID: String(service.child.pid) } });
  await expect.poll(() => service.log).toContain('config reloaded');
  service.child.kill('SIGTERM');
  expect(await service.exited).toBe(0);
  const inside = (folder) => readdirSync(join(service.dir, folder)).sort();
  expect(inside('.')).toEqual(['config.json', 'data', 'hello.ts', 'node_modules', 'state']);
  expect(inside('state')).toContain('natterd.db');
});

test('a bad config ends with the exit code that systemd does not restart on', async () => {
  const service = startService({ 'config.json': { prefiks: '!' } });
  expect(String(await service.exited)).toBe(setting('RestartPreventExitStatus'));
});
