// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseCommandLine } from '../../src/cli/usage.js';
import { VERSION } from '../../src/version.js';
import { project } from '../config/project.js';
import { runCli, startDaemon } from '../support/daemon.js';

const handler = (name, setup) => `export default { name: '${name}',\nasync setup(bot) { ${setup} } };`;
const COUNTER = handler(
  'count',
  "bot.command('count', async ({ store }) => String(await store.update('n', (n = 0) => n + 1)));",
);
const counting = (config = {}) =>
  project({ 'config.json': { handlers: ['./count.ts'], ...config }, 'count.ts': COUNTER });

describe('usage', () => {
  test('--help and --version exit 0, and bad usage 2', async () => {
    expect(await runCli(['--version'])).toEqual({ code: 0, stdout: `${VERSION}\n`, stderr: '' });
    expect(await runCli(['--help'])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Usage: natterd/) });
    expect(await runCli(['chekc'])).toEqual({
      code: 2,
      stdout: '',
      stderr: 'natterd: unknown command "chekc"; did you mean "check"?\nSee natterd --help.\n',
    });
  });

  test.each([
    [['--confg', 'a.json'], 'did you mean "--config"?'],
    [['--config'], '--config needs a file'],
    [['a.json'], 'write --config a.json'],
    [['check', 'a.json'], 'write --config a.json'],
    [['export'], 'export needs a file'],
    [['import', 'a', 'b'], 'import has no use for "b"'],
  ])('%j is refused with its mend', (args, mend) => {
    expect(() => parseCommandLine(args)).toThrow(mend);
  });

  test.each([[['--config', 'a.json', 'check']], [['check', '--config=a.json']], [['check', '-c', 'a.json']]])(
    '%j names the config',
    (args) => {
      expect(parseCommandLine(args)).toEqual({ command: 'check', config: 'a.json' });
    },
  );

  test('a bad config exits 2 with its faults alone', async () => {
    expect(await runCli([], { config: '{ "prefx": "!",\n"watch": 3, "handlers": [] }' })).toEqual({
      code: 2,
      stdout: '',
      stderr: 'config.json:1 prefx: unknown key; did you mean "prefix"?\nconfig.json:2 watch: write true or false\n',
    });
  });

  test('a store that cannot be opened exits 1 with one line', async () => {
    const { code, stderr } = await runCli([], {
      config: { store: 'a.db', handlers: [] },
      files: { 'a.db': 'text '.repeat(999) },
    });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^natterd: .*a\.db.*\n$/)]);
  });
});

describe('check', () => {
  test('it sets the handlers up without opening the store or a connection', async () => {
    const { dir, path } = project({
      'config.json': { adapters: { net: { type: './net.ts' } }, handlers: ['core', './a.ts'] },
      'net.ts': "export default { type: 'net', connect() { process.exit(9); } };",
      'a.ts': handler('a', "await bot.store.set('k', 1); await bot.send('net/#lab', 'I am up');"),
    });
    expect(await runCli(['check'], { dir })).toEqual({
      code: 0,
      stdout: 'config.json is valid.\nAdapters: net\nHandlers: core, a\n',
      stderr: '',
    });
    expect(existsSync(path('data'))).toBe(false);
  });

  test('it reports a bad signature, a setup that hangs and two handlers that claim one command', async () => {
    const files = {
      'a.ts': handler('a', "bot.command('x <n:integer>', () => {});"),
      'b.ts': handler('b', "bot.command('ping', () => {});"),
      'c.ts': handler('c', 'await new Promise(() => {});'),
    };
    const { code, stderr } = await runCli(['check'], {
      config: { handlerTimeout: '1s', handlers: ['core', './a.ts', './b.ts', './c.ts'] },
      files,
    });
    expect(code).toBe(2);
    expect(stderr.trim().split('\n')).toEqual([
      expect.stringMatching(/a\.ts:2 handler a failed to start: .*integer/),
      expect.stringContaining('handler c failed to start'),
      expect.stringContaining("'ping' is claimed by both core and b"),
    ]);
  });
});

describe('chat', () => {
  test('it answers every piped line with no rate limit, no platform variable and `only` lifted', async () => {
    const { dir } = counting({
      http: { token: '${UNSET}' },
      adapters: { web: { type: 'websocket', users: { ann: { token: '${UNSET}' } } } },
      handlers: [{ use: './count.ts', only: ['web'] }],
    });
    const stdout = Array.from({ length: 30 }, (_, index) => `${index + 1}\n`).join('');
    expect(await runCli(['chat'], { dir, input: '!count\n'.repeat(30) })).toEqual({ code: 0, stdout, stderr: '' });
  });

  test('it waits for a slow answer, and logs to standard error', async () => {
    const setup =
      "bot.command('slow', () => new Promise((done) => { bot.log.info('quiet'); bot.log.warn('loud'); setTimeout(done, 1500, 'late'); }));";
    const run = await runCli(['chat'], {
      config: { handlers: ['./a.ts'] },
      files: { 'a.ts': handler('a', setup) },
      input: '!slow',
    });
    expect([run.code, run.stdout, JSON.parse(run.stderr).msg]).toEqual([0, 'late\n', 'loud']);
  });

  test('its state lasts between runs, but not while a daemon holds the store', async () => {
    const { dir } = counting({ adapters: { web: { type: 'websocket', port: 0 } } });
    const count = () => runCli(['chat'], { dir, input: '!count\n' });
    expect([(await count()).stdout, (await count()).stdout]).toEqual(['1\n', '2\n']);
    const daemon = startDaemon({ dir });
    onTestFinished(() => daemon.stop());
    await daemon.waitForLog('adapter connected');
    expect(await count()).toEqual({
      code: 0,
      stdout: '1\n',
      stderr: expect.stringContaining('a running natterd holds the store'),
    });
  });

  test('it leaves PostgreSQL alone', async () => {
    const { dir } = counting({ store: 'postgres://127.0.0.1:1/none' });
    expect(await runCli(['chat'], { dir, input: '!count\n' })).toEqual({
      code: 0,
      stdout: '1\n',
      stderr: expect.stringContaining('PostgreSQL'),
    });
  });

  test('it leaves the jobs of other runs to the daemon', async () => {
    const job = (run) =>
      handler(
        'a',
        `const job = bot.job('j', ${run}); bot.command('plan', () => job.schedule(0, null).then(() => true));`,
      );
    const { dir, write } = project({
      'config.json': { handlers: ['./a.ts'] },
      'a.ts': job("() => { throw new Error('later'); }"),
    });
    await runCli(['chat'], { dir, input: '!plan\n' });
    const wait =
      "bot.command('wait', async () => { const [{ due }] = await job.list(); await new Promise((done) => setTimeout(done, due - Date.now() + 300)); return String((await job.list()).length); });";
    write({ 'a.ts': handler('a', `const job = bot.job('j', () => bot.log.warn('job ran')); ${wait}`) });
    expect(await runCli(['chat'], { dir, input: '!wait\n' })).toEqual({ code: 0, stdout: '1\n', stderr: '' });
    const daemon = startDaemon({ dir });
    onTestFinished(() => daemon.stop());
    await daemon.waitForLog('job ran');
  });

  test('a config that was named must exist', async () => {
    expect(await runCli(['chat', '--config', 'gone.json'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('no such file'),
    });
  });
});

test('export and import move the state to another store, and need nothing else of the config', async () => {
  const { dir, write } = counting();
  await runCli(['chat'], { dir, input: '!count\n!count\n' });
  write({ 'other.json': { store: 'other.db', http: { token: '${UNSET}' }, handlers: ['./count.ts'] } });
  expect(await runCli(['export', 'all.jsonl'], { dir })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Keys: 1'),
  });
  expect(await runCli(['import', 'all.jsonl', '--config', 'other.json'], { dir })).toMatchObject({ code: 0 });
  expect((await runCli(['chat', '--config', 'other.json'], { dir, input: '!count\n' })).stdout).toBe('3\n');
  expect(await runCli(['import', 'gone.jsonl'], { dir })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^natterd: .*\n$/),
  });
});

test('init overwrites nothing, and depends on the copy that ran it', async () => {
  const { dir, path } = project({ 'My Bot/config.json': 'mine' });
  const { code, stdout } = await runCli(['init', 'My Bot'], { dir });
  expect([code, readFileSync(path('My Bot/config.json'), 'utf8')]).toEqual([0, 'mine']);
  expect(stdout).toContain('kept  My Bot/config.json\nwrote My Bot/handlers/hugs.ts');
  const manifest = JSON.parse(readFileSync(path('My Bot/package.json'), 'utf8'));
  expect(manifest).toMatchObject({ name: 'my-bot', dependencies: { natterd: `file:${process.cwd()}` } });
});

test('init adds what a package.json lacks, and keeps its own scripts, versions and layout', async () => {
  const own = {
    scripts: { start: 'mine', test: 'echo "Error: no test specified" && exit 1' },
    dependencies: { typescript: '7.0.0' },
  };
  const { dir, path } = project({ 'package.json': JSON.stringify(own, null, '\t').replaceAll('\n', '\r\n') });
  expect((await runCli(['init', '.'], { dir })).stdout).toContain(
    'added chat, test, typecheck, natterd, @types/node to package.json',
  );
  const text = readFileSync(path('package.json'), 'utf8');
  expect(JSON.parse(text)).toMatchObject({
    scripts: { start: 'mine', test: 'node --test' },
    dependencies: { typescript: '7.0.0' },
  });
  expect(text).not.toMatch(/[^\r]\n|^ /m);
  expect((await runCli(['init', '.'], { dir })).stdout).toContain('kept  package.json');
});
