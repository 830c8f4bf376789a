import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder, writeFiles } from '../support/daemon.js';

vi.setConfig({ testTimeout: 600_000, hookTimeout: 600_000 });

const dir = tempFolder();
const clone = join(dir, 'clone');
const { files, version } = JSON.parse(readFileSync('package.json', 'utf8'));
// A user's shell has none of what `npm test` and vitest add to the environment. npm's own settings stay.
const inherited = /^(?:npm_(?!config_)|npm_config_local_prefix|NODE_ENV|INIT_CWD|VITEST|GIT_)/;
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name))),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
  PORT: '0',
};

async function sh(cwd, command) {
  const run = promisify(execFile)('sh', ['-c', command], { cwd, env });
  return (await run.catch((error) => Promise.reject(new Error(error.message + error.stdout)))).stdout;
}

/** Runs `npm start` until the web chat is up, and stops it with a signal to npm alone or, like Ctrl-C, to its group. */
async function npmStart({ more = {}, ctrlC = false, cwd = clone } = {}) {
  const npm = spawn('npm', ['start', '--silent'], { cwd, env: { ...env, ...more }, detached: true });
  const closed = once(npm, 'close');
  let running = true;
  closed.then(() => (running = false));
  onTestFinished(() => running && process.kill(-npm.pid, 'SIGKILL'));
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) npm[name].on('data', (data) => (output[name] += data));
  await expect.poll(() => !running || output.stdout.includes('adapter connected'), { timeout: 500_000 }).toBe(true);
  expect(running, output.stdout + output.stderr).toBe(true);
  process.kill(ctrlC ? -npm.pid : npm.pid, ctrlC ? 'SIGINT' : 'SIGTERM');
  await closed;
  const messages = output.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg);
  return { last: messages.at(-1), stderr: output.stderr };
}

/** With `after`, it takes over that project's packages but natterd, so that npm does not fetch the same ones again. */
async function projectWorks(name, source, after) {
  const folder = join(dir, name);
  await sh(dir, `mkdir ${name}`);
  if (after && existsSync(join(dir, after, 'node_modules'))) {
    await sh(
      folder,
      `mv ../${after}/node_modules . && cd node_modules && rm -rf natterd .bin/natterd .package-lock.json`,
    );
  }
  await sh(
    folder,
    `npm init -y && npm install --ignore-scripts=${source.endsWith('.tgz')} '${source}' && node_modules/.bin/natterd init .`,
  );
  expect(await sh(folder, "echo '!ping' | node_modules/.bin/natterd chat")).toBe('pong\n');
  expect(await sh(folder, "echo '!hug @bob' | node_modules/.bin/natterd chat")).toBe('hugs @bob (1 so far)\n');
  expect(await sh(folder, 'node_modules/.bin/natterd check')).toContain('config.json is valid');
  expect(await sh(folder, 'npm test -- --test-reporter=tap')).toContain('# pass 2');
  expect(await sh(folder, 'npm install >&2 && npm run --silent typecheck')).toBe('');
  expect((await npmStart({ cwd: folder, ctrlC: true })).last).toBe('stopped');
  const schema = /"\$schema": "(.*)"/.exec(readFileSync(join(folder, 'config.json'), 'utf8'))[1];
  expect(existsSync(join(folder, schema))).toBe(true);
}

beforeAll(async () => {
  const sources = [
    'src',
    'adapters',
    'handlers',
    'scripts',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    '.gitignore',
  ];
  for (const path of [...sources, ...files.filter((file) => file !== 'dist' && existsSync(file))]) {
    cpSync(path, join(clone, path), { recursive: true });
  }
  const identity = '-c user.name=test -c user.email=test@example.org -c commit.gpgsign=false';
  await sh(clone, `git init -q && git add . && git ${identity} commit -qm 'A fresh clone'`);
});
// On so many files, rm is quicker than rmSync.
afterAll(() => sh('.', `rm -rf '${dir}'`));

test('npm start installs, builds and runs a fresh clone, under NODE_ENV=production too, and passes SIGTERM on', async () => {
  const { last, stderr } = await npmStart({ more: { NODE_ENV: 'production' } });
  expect(stderr).toMatch(/Installing.*Building.*config\.example\.json/s);
  expect(last).toBe('stopped');
  expect(statSync(join(clone, 'dist/src/cli.js')).mode & 0o111).toBe(0o111);
  expect(await sh(clone, 'git status --porcelain')).toBe('');
});

test('the next start sets nothing up and takes config.json, and Ctrl-C counts as one signal', async () => {
  writeFiles(clone, { 'config.json': { adapters: { web: { type: 'websocket', port: 0 } }, handlers: [] } });
  expect(await npmStart({ ctrlC: true })).toEqual({ last: 'stopped', stderr: '' });
});

test('a missing package is installed, an edit is built, and output without a source is removed', async () => {
  rmSync(join(clone, 'node_modules/pino'), { recursive: true });
  appendFileSync(join(clone, 'src/version.ts'), 'export const EDITED = true;\n');
  writeFiles(clone, { 'dist/handlers/removed.js': '' });
  expect((await npmStart()).stderr).toMatch(/Installing.*Building/s);
  expect(readFileSync(join(clone, 'dist/src/version.js'), 'utf8')).toContain('EDITED');
  expect(existsSync(join(clone, 'dist/handlers/removed.js'))).toBe(false);
});

test('installed from npm pack, init writes a project that chats, passes its test and type-checks', async () => {
  await sh(clone, `npm pack --pack-destination '${dir}'`);
  await projectWorks('from-pack', join(dir, `natterd-${version}.tgz`));
});

test('installed from a git URL, it does the same', async () => {
  await projectWorks('from-git', `git+file://${clone}`, 'from-pack');
});
