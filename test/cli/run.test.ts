// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the syntax of the config's variables
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';

const PROBE = `export default { type: 'probe', connect(context) {
  context.announce('for the terminal only');
  return { send() {}, close() { context.log.info('goodbye'); } };
} };`;

const configWith = (more = {}) => ({
  store: ':memory:',
  adapters: { probe: { type: './probe.ts' } },
  handlers: ['./h.ts'],
  ...more,
});

function start(setup, { config = {}, top = '', ...options } = {}) {
  const files = {
    'probe.ts': PROBE,
    'h.ts': `${top}\nexport default { name: 'h', setup(bot) { ${setup} } };`,
    '.env': 'NAME=one',
  };
  const daemon = startDaemon({ config: configWith(config), files, ...options });
  onTestFinished(() => daemon.stop());
  return daemon;
}

async function started(...args) {
  const daemon = start(...args);
  await daemon.waitForLog('adapter connected');
  return daemon;
}

test.each(['SIGTERM', 'SIGINT'])('%s says goodbye and exits 0, having written nothing but JSON', async (signal) => {
  const daemon = await started("setInterval(() => {}, 1000); bot.onStop(() => bot.log.info('hook'));", { args: [] });
  daemon.signal(signal);
  expect(await daemon.exited).toBe(0);
  expect(daemon.logs.map(({ msg }) => msg).slice(-3)).toEqual(['hook', 'goodbye', 'stopped']);
  expect(daemon.stdout.trim().split('\n')).toHaveLength(daemon.logs.length);
  expect(daemon.stdout + daemon.stderr).not.toContain('for the terminal only');
});

test('a stop hook that never ends does not keep the daemon alive', async () => {
  const daemon = await started('bot.onStop(() => new Promise(() => {}));');
  daemon.signal('SIGTERM');
  expect(await daemon.exited).toBe(0);
});

test('a stop hook that spins for ever does not keep the daemon alive', async () => {
  const daemon = await started('bot.onStop(() => { for (;;); });');
  daemon.signal('SIGTERM');
  await daemon.exited;
  expect(daemon.process.signalCode).toBe('SIGKILL');
});

test('a signal during a setup that hangs stops the daemon', async () => {
  const daemon = start("bot.log.info('in setup'); return new Promise(() => {});");
  await daemon.waitForLog('in setup');
  daemon.signal('SIGTERM');
  expect(await daemon.exited).toBe(0);
});

test('a second signal exits at once, with 1', async () => {
  const daemon = await started('bot.onStop(() => new Promise(() => {}));');
  daemon.signal('SIGTERM');
  await daemon.waitForLog('stopping');
  daemon.signal('SIGINT');
  expect(await daemon.exited).toBe(1);
  expect(daemon.stdout).not.toContain('goodbye');
});

test('SIGHUP logs the faults of a broken config, and takes a mended one with its .env', async () => {
  const daemon = await started("bot.log.info('named ' + bot.name);", { config: { name: '${NAME}' } });
  daemon.write('config.json', configWith({ nmae: 'x' }));
  daemon.signal('SIGHUP');
  await daemon.waitForLog(/config\.json:\d+ nmae: unknown key; did you mean "name"\?/);
  daemon.write('config.json', configWith({ name: '${NAME}' }));
  daemon.write('.env', 'NAME=two');
  daemon.signal('SIGHUP');
  await daemon.waitForLog('named two');
  expect(daemon.stdout).not.toContain('goodbye');
});

test('a saved handler reloads, and a broken one is reported with file and line', async () => {
  const daemon = await started('');
  daemon.write('h.ts', '\n\nexport default = 1');
  await daemon.waitForLog(/h\.ts:3 Unexpected/);
  daemon.write('h.ts', "export default { name: 'h', setup: (bot) => bot.log.info('mended') };");
  expect(await daemon.waitForLog('mended')).toMatchObject({ handler: 'h' });
});

test('stray errors are logged with secrets masked, and the daemon goes on', async () => {
  const daemon = await started(
    "setTimeout(() => { throw new Error('thrown ' + bot.config.token); }); Promise.reject(new Error('rejected'));",
    {
      top: "Promise.reject(new Error('while loading'));",
      config: { handlers: [{ use: './h.ts', config: { token: 'hunter22' } }] },
    },
  );
  for (const text of ['thrown [secret]', 'rejected'])
    expect(await daemon.waitForLog(text)).toMatchObject({ handler: 'h' });
  await daemon.waitForLog('while loading');
  expect(await daemon.stop()).toBe(0);
  expect(daemon.stdout + daemon.stderr).not.toContain('hunter22');
});

const CHATTY = `let lines = 0;
  bot.every(1, () => { bot.log.info('x'.repeat(100000)); if (++lines === 200) console.error('still alive'); });`;

test.each([
  ['closed', (stdout) => stdout.destroy()],
  ['not read', (stdout) => stdout.pause()],
])('a standard output that is %s neither kills nor blocks the daemon', async (_, spoil) => {
  const daemon = start(CHATTY);
  spoil(daemon.process.stdout);
  await expect.poll(() => daemon.stderr).toBe('still alive\n');
  daemon.signal('SIGTERM');
  await expect.poll(() => daemon.process.exitCode).toBe(0);
  daemon.process.stdout.destroy();
});

test('a reload keeps no more than the old code', { timeout: 180_000 }, async () => {
  // Each version's setup holds 2 MB, which must go. Its 20 kB of source stays, at the documented cost of up to 200 kB.
  const top = `import { writeFileSync } from 'node:fs'; import { ballast } from './part.mjs'; import data from './data.json';`;
  const setup = `
    const round = (globalThis.round = (globalThis.round ?? 0) + 1);
    const held = ballast();
    bot.command('size', () => String(held.length + data.round));
    bot.every('1h', () => {});
    if (round % 10 === 0) { gc(); bot.log.info({ heap: process.memoryUsage().heapUsed, seen: data.round }, 'measured'); }
    if (round === 60) return;
    writeFileSync('part.mjs', 'export const ballast = () => new Array(250000).fill(' + round + '.5); // ' + 'x'.repeat(20000));
    writeFileSync('data.json', JSON.stringify({ round }));
    process.kill(process.pid, 'SIGHUP');`;
  const daemon = startDaemon({
    config: configWith({ watch: false, adapters: {} }),
    files: {
      'h.ts': `${top}\nexport default { name: 'h', setup(bot) { ${setup} } };`,
      'part.mjs': 'export const ballast = () => [];',
      'data.json': '{}',
    },
    nodeArgs: ['--expose-gc'],
  });
  onTestFinished(() => daemon.stop());
  const last = await daemon.waitForLog('measured', { count: 6, timeout: 170_000 });
  const first = await daemon.waitForLog('measured');
  expect(last.seen).toBe(59);
  expect(last.heap - first.heap).toBeLessThan(50 * 200_000);
});

test.each([
  ['stays as small as the start left it', [], false],
  ['grows if the operator has chosen its size', ['--max-semi-space-size=16'], true],
])('under load, the space for new objects %s', async (_, nodeArgs, grew) => {
  const top = `import { getHeapSpaceStatistics } from 'node:v8';
    const size = () => getHeapSpaceStatistics().find((space) => space.space_name === 'new_space').space_size;`;
  const daemon = await started(
    `process.on('SIGUSR2', () => {
      // A full collection may shrink the space again at any moment, so its peak counts.
      let peak = 0;
      for (let round = 0; round < 4; round++) {
        const kept = [];
        while (kept.push({ text: [round] }) < 1_000_000) if (kept.length % 10_000 === 0) peak = Math.max(peak, size());
      }
      bot.log.info({ grew: peak > 24 * 2 ** 20, peak }, 'allocated');
    });`,
    { top, nodeArgs },
  );
  daemon.signal('SIGUSR2');
  expect(await daemon.waitForLog('allocated')).toMatchObject({ grew });
});
