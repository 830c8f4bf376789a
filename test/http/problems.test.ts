import { expect, onTestFinished, test } from 'vitest';
import { PRIVATE_ERROR } from '../../src/http/dashboard/private-errors.js';
import { MOST_PER_SOURCE, MOST_PROBLEMS } from '../../src/log/recent-problems.js';
import { handlerSource } from '../support/api-bot.js';
import { startDaemon } from '../support/daemon.js';
import { connectWeb } from '../support/web-client.js';
import { AUTHORIZED, handler, startOps, TOKEN } from './rig.js';

const problemsOf = async (ops, source) => (await ops.overview()).problems.filter((each) => each.source === source);

test('warnings and errors are listed newest first, masked, with their cause, and repeats are counted', async () => {
  const noisy = handler('noisy', ({ log }) => {
    log.warn({ channel: '#lab', retryIn: 1, body: 'hush' }, 'join refused');
    log.error({ err: new Error(`${'x'.repeat(480)} ${TOKEN} ${'y'.repeat(100)}`) }, 'no way');
    log.info('all is well');
    log.warn({ channel: '#lab', retryIn: 2 }, 'join refused');
  });
  const ops = await startOps({ name: '$BOT_NAME', handlers: [noisy] });
  expect(await problemsOf(ops, 'noisy')).toMatchObject([
    { level: 'warning', text: 'join refused', details: ['channel: #lab'], count: 2 },
    { level: 'error', text: `no way: ${'x'.repeat(480)} [secret] yy…`, count: 1 },
  ]);
  // The config's warnings are logged before the listener opens.
  expect(await problemsOf(ops, '')).toMatchObject([
    { text: expect.stringContaining('name: this is taken as it stands') },
  ]);
});

test('the list is bounded, and one noisy handler pushes out only its own lines', async () => {
  const flood = (name) =>
    handler(name, (bot) =>
      bot.command(name, () => {
        for (let n = 0; n < 200; n++) bot.log.warn(`n${n}`);
      }),
    );
  const ops = await startOps({ name: '$BOT_NAME', rateLimit: false, handlers: [...'abcde'].map(flood) });
  await ops.say('!a');
  const { problems } = await ops.overview();
  expect(problems.map(({ source }) => source)).toEqual([...'a'.repeat(MOST_PER_SOURCE), '']);
  expect(problems[0].text).toBe('n199');
  for (const name of 'bcde') await ops.say(`!${name}`);
  expect((await ops.overview()).problems).toHaveLength(MOST_PROBLEMS);
});

test('what a handler logs or throws about a private message is left out', async () => {
  const clumsy = handler('clumsy', (bot) => {
    const fail = async ({ packet: { text } }) => {
      await Promise.resolve();
      bot.log.warn({ reason: text }, `odd: ${text}`);
      throw new Error(`cannot read ${text}`);
    };
    bot.on('message', fail);
    bot.observe('message', fail);
    bot.filter(fail);
    bot.command('pin <code>', { private: true }, fail);
  });
  const ops = await startOps({ handlers: [clumsy] });
  await ops.say('hush', { target: '@ann' });
  await ops.bot.send('net/@ann', 'hush');
  await ops.say('aloud');
  await expect
    .poll(async () => (await problemsOf(ops, 'clumsy')).map(({ text }) => text).sort())
    .toEqual([
      `filter failed: ${PRIVATE_ERROR}`,
      'observe message failed: cannot read aloud',
      `observe message failed: ${PRIVATE_ERROR}`,
      'odd: aloud',
      'on message failed: cannot read aloud',
      `on message failed: ${PRIVATE_ERROR}`,
      PRIVATE_ERROR,
    ]);
  await ops.say('!pin hush');
  expect(await problemsOf(ops, 'clumsy')).toContainEqual(
    expect.objectContaining({ text: `command pin failed: ${PRIVATE_ERROR}` }),
  );
  expect(JSON.stringify(await ops.overview())).not.toContain('hush');
});

test("the built daemon shows an isolated handler's problems, and a failed reload until it is mended", async () => {
  const wild = handlerSource('wild', (bot) => {
    bot.command('print <text>', ({ args }) => console.error(`odd: ${args.text}`) ?? true);
    bot.command('crash <text>', ({ args }) => new Promise(() => setTimeout(() => JSON.parse(args.text))));
  });
  const tame = handlerSource('tame', () => {});
  const config = {
    store: ':memory:',
    rateLimit: false,
    http: { port: 0, token: TOKEN },
    adapters: { web: { type: 'websocket', port: 0, rateLimit: false, roles: { guest: 'admin' } } },
    handlers: ['admin', { use: './wild.js', isolate: true }, './tame.js'],
  };
  const daemon = startDaemon({ config, files: { 'wild.js': wild, 'tame.js': tame } });
  onTestFinished(() => daemon.stop());
  const { url } = await daemon.waitForLog({ msg: 'http listening' });
  const ann = await connectWeb((await daemon.waitForLog({ msg: 'listening' })).url, 'ann');
  const get = (path) => fetch(url + path, { headers: AUTHORIZED });
  const ops = { overview: async () => (await get('api/overview')).json() };
  const reloads = async () => (await ops.overview()).reloads.map(({ handler, faults }) => [handler, faults.join()]);
  const metric = async () => /^natterd_reload_ok (\d)/m.exec(await (await get('metrics')).text())[1];
  expect([await reloads(), await metric()]).toEqual([[], '1']);

  await ann.ask('!print aloud');
  await ann.ask('!print hush', null);
  await ann.ask('!crash hush', null);
  await daemon.waitForLog('handler restarted');
  expect(daemon.stdout).toMatch(/uncaught exception.*hush/);
  expect((await problemsOf(ops, 'wild')).map(({ text }) => text)).toEqual(
    expect.arrayContaining(['odd: aloud', PRIVATE_ERROR, `isolation failed: ${PRIVATE_ERROR}`]),
  );
  expect(JSON.stringify(await ops.overview())).not.toContain('hush');

  daemon.write('config.json', { ...config, prefiks: '?' });
  daemon.signal('SIGHUP');
  await daemon.waitForLog('reload failed');
  const badConfig = [undefined, expect.stringContaining('prefiks')];
  expect([await reloads(), await metric()]).toEqual([[badConfig], '0']);
  expect((await ann.ask('!status')).text).toMatch(/reloading the config failed .* ago \(ask me in private/);
  expect(JSON.stringify(ann.frames)).not.toContain('prefiks');
  expect((await ann.ask('!status', null)).text).toMatch(/reloading the config failed .* ago: .*prefiks/);

  daemon.write('tame.js', 'export default {');
  await expect.poll(reloads).toEqual([['tame', expect.stringContaining('tame.js')], badConfig]);
  daemon.write('tame.js', tame);
  await expect.poll(reloads).toEqual([['tame', ''], badConfig]);
  expect(await metric()).toBe('0');

  daemon.write('config.json', config);
  await ann.ask('!reload');
  expect([await reloads(), await metric()]).toEqual([[[undefined, '']], '1']);
  expect((await ann.ask('!status')).text).toMatch(/reloaded the config .* ago/);
});
