import { existsSync, readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { handlerSource } from '../support/api-bot.js';
import { runCli, startDaemon } from '../support/daemon.js';
import { connectWeb } from '../support/web-client.js';

/** First in the chain, with each kind of listener that others could be stuck behind. */
const wild = (bot, { NEXT }) => {
  const hoard = [];
  const forEver = (step) => () => {
    for (;;) step();
  };
  const faults = {
    loop: forEver(() => {}),
    exit: () => process.exit(3),
    throw: () => new Promise(() => setTimeout(() => JSON.parse('{'))),
    objects: forEver(() => hoard.push({ at: Math.random() })),
    array: forEver(() => hoard.push(1)),
    buffers: forEver(() => hoard.push(Buffer.alloc(1e6, 1))),
    leak: () => new Promise(() => setInterval(() => hoard.push(new Array(2e5).fill(1)), 5)),
  };
  bot.on('message', () => NEXT);
  bot.hear(/^(a+)+$/, () => 'all a');
  bot.filter(() => undefined);
  bot.command('do <fault>', ({ args }) => {
    bot.log.info('begun');
    return faults[args.fault]();
  });
  bot.command('alive', () => 'alive');
};

function configFor(changes = {}) {
  return {
    store: ':memory:',
    rateLimit: false,
    adapters: { web: { type: 'websocket', port: 0, channels: ['lobby'], rateLimit: false } },
    handlers: [{ use: './wild.js', isolate: { memoryMb: 64 } }, 'core'],
    ...changes,
  };
}

/** A concurrent test passes its own `onTestFinished` as `atEnd`. */
async function start(setup = wild, changes = {}, { topLevel = '', atEnd = onTestFinished } = {}) {
  const files = { 'wild.js': handlerSource('wild', setup, -10) + topLevel };
  const daemon = startDaemon({ config: configFor(changes), files });
  atEnd(() => daemon.stop());
  await daemon.waitForLog('adapter connected');
  const { url } = await daemon.waitForLog({ msg: 'listening' });
  const [ann, bob] = await Promise.all(['ann', 'bob'].map((name) => connectWeb(url as string, name)));
  /** Each in private, so that nobody takes another's answer. */
  const asker = (client) => async (text) => (await client.ask(text, null)).text;
  return { daemon, ann: asker(ann), bob: asker(bob), client: ann };
}

const errorsOf = (daemon) => daemon.logs.filter(({ level }) => level >= 50).map(({ msg }) => msg);
const unfiltered = (name) => `filter failed: a message to web/@${name} passed it unfiltered, as its worker is busy`;

test('others are answered while an endless loop runs, and the handler comes back', async () => {
  const { daemon, ann, bob } = await start(wild, { handlerTimeout: '6s' });
  const held = ann('!do loop');
  await daemon.waitForLog('begun');
  for (let round = 0; round < 3; round++) expect(await bob('!ping')).toBe('pong');
  await daemon.waitForLog('unfiltered', { count: 3 });
  expect(errorsOf(daemon).slice(0, 3)).toEqual(['bob', 'bob', 'bob'].map(unfiltered));
  expect(await held).toBe('Sorry, !do failed.');
  expect(await daemon.waitForLog('did not respond')).toMatchObject({ handler: 'wild' });
  await daemon.waitForLog('handler restarted');
  expect(await ann('!alive')).toBe('alive');
});

test('others are answered while a pattern runs away, and the handler comes back', async () => {
  const { daemon, ann, bob, client } = await start(wild, { handlerTimeout: '5s' });
  await client.post(`${'a'.repeat(60)}!`);
  expect([await bob('!ping'), await ann('!ping')]).toEqual(['pong', 'pong']);
  await daemon.waitForLog('unfiltered', { count: 2 });
  expect(errorsOf(daemon).slice(0, 2)).toEqual(['bob', 'ann'].map(unfiltered));
  await daemon.waitForLog('handler restarted');
  expect(await ann('aaa')).toBe('all a');
});

const MEMORY = 'ran out of memory';

test.each([
  ['an exit or an uncaught exception', { exit: 'called process.exit(3)', throw: 'had an uncaught exception' }],
  ['a loop that fills the heap', { objects: MEMORY, array: MEMORY }],
  ['hoarded buffers or a slow leak', { buffers: MEMORY, leak: MEMORY }],
])('%s costs one command, and the handler comes back', async (_, reasons) => {
  const { daemon, ann, bob } = await start();
  for (const [fault, reason] of Object.entries(reasons)) {
    const from = daemon.logs.length;
    expect(await ann(`!do ${fault}`), fault).toBe('Sorry, !do failed.');
    expect(await bob('!ping')).toBe('pong');
    const line = await daemon.waitForLog('isolation failed', { from });
    expect(line, fault).toMatchObject({ handler: 'wild', msg: expect.stringContaining(reason) });
    await daemon.waitForLog('handler restarted', { from });
    expect(await ann('!alive')).toBe('alive');
  }
});

test('a listener that computes for a while is passed by, lives, and still has its say', async () => {
  const { daemon, ann, bob } = await start((bot) =>
    bot.on('message', ({ text }) => {
      if (text !== 'think') return Symbol.for('natterd.next');
      bot.log.info('begun');
      const { existsSync } = process.getBuiltinModule('node:fs');
      while (!existsSync('enough'));
      return 'thought';
    }),
  );
  const slow = ann('think');
  await daemon.waitForLog('begun');
  expect(await bob('!ping')).toBe('pong');
  expect(await daemon.waitForLog('events pass it by')).toMatchObject({ handler: 'wild' });
  daemon.write('enough', '');
  expect(await slow).toBe('thought');
  expect(errorsOf(daemon)).toEqual([]);
});

test.concurrent('a handler whose files take longer to load than handlerTimeout still comes back', async (context) => {
  const pause = "if (existsSync('slow')) await new Promise((resolve) => setTimeout(resolve, 5100));";
  const topLevel = `import { existsSync } from 'node:fs'; ${pause}`;
  const { daemon, ann } = await start(wild, { handlerTimeout: '5s' }, { topLevel, atEnd: context.onTestFinished });
  daemon.write('slow', '');
  await ann('!do exit');
  expect(await daemon.waitForLog(/handler restarted|restart failed/)).toMatchObject({ msg: 'handler restarted' });
  expect(await ann('!alive')).toBe('alive');
});

test.concurrent('what a handler prints becomes log lines, with secrets masked', async (context) => {
  const { daemon, ann } = await start(
    (bot) =>
      bot.command('print', () => {
        process.stdout.write('{"half');
        console.error('100%s', bot.config.token);
        bot.log.child({ part: 'x' }).warn({ err: new RangeError(bot.config.token), n: 1 }, 'logged');
        return 'printed';
      }),
    { handlers: [{ use: './wild.js', isolate: true, config: { token: 'swordfish-42' } }] },
    { atEnd: context.onTestFinished },
  );
  expect(await ann('!print')).toBe('printed');
  await daemon.waitForLog('logged');
  expect(daemon.logs.filter(({ handler }) => handler === 'wild')).toMatchObject([
    { level: 30, stream: 'stdout', msg: '{"half' },
    { level: 40, stream: 'stderr', msg: '100[secret]' },
    { level: 40, part: 'x', n: 1, err: { type: 'RangeError', message: '[secret]' } },
  ]);
  expect(daemon.stdout.trim().split('\n')).toHaveLength(daemon.logs.length);
  expect(daemon.stderr).toBe('');
});

test.concurrent('top-level code that exits is a fault of the config', async () => {
  const { code, stderr } = await runCli(['check'], { config: configFor(), files: { 'wild.js': 'process.exit(0)' } });
  expect(stderr).toMatch(/handlers\[0\]\.use: .*wild\.js could not be loaded: its worker called process\.exit\(0\)/);
  expect(code).toBe(2);
});

test.concurrent('top-level code that loops fails the reload, and the old version keeps serving', async (context) => {
  const { daemon, ann } = await start(wild, {}, { atEnd: context.onTestFinished });
  // It never yields, and leaves the CPU to other tests for the 10 s that it is given.
  daemon.write('wild.js', 'for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);');
  expect(await ann('!alive')).toBe('alive');
  expect(await daemon.waitForLog('reload failed', { timeout: 90_000 })).toMatchObject({
    handler: 'wild',
    msg: expect.stringContaining('did not respond'),
  });
  expect(await ann('!alive')).toBe('alive');
  daemon.write(
    'wild.js',
    handlerSource('wild', (bot) => bot.command('alive', () => 'mended')),
  );
  await daemon.waitForLog('handler reloaded');
  expect(await ann('!alive')).toBe('mended');
}, 150_000);

test.skipIf(!existsSync('/proc/self/task')).concurrent('reloads leave no thread behind', async (context) => {
  const { daemon, ann } = await start(wild, {}, { atEnd: context.onTestFinished });
  const threads = () => readdirSync(`/proc/${daemon.pid}/task`).length;
  const before = threads();
  for (let count = 1; count <= 3; count++) {
    daemon.signal('SIGHUP');
    await daemon.waitForLog('config reloaded', { count });
  }
  expect(await ann('!alive')).toBe('alive');
  await context.expect.poll(threads).toBeLessThanOrEqual(before);
});

test.concurrent('the daemon stops cleanly while a worker is stuck', async (context) => {
  const { daemon, client } = await start(wild, {}, { atEnd: context.onTestFinished });
  client.say('!do loop');
  await daemon.waitForLog('begun');
  expect(await daemon.stop()).toBe(0);
  expect(daemon.logs.map(({ msg }) => msg)).toContain('stopped');
});
