import { createBot } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { gate } from '../support/holding.js';

/** A bot with one handler, whose `setup` also gets the number of its version. */
async function start(setup, options = {}) {
  let versions = 0;
  const bots = [];
  const handler = {
    name: 'subject',
    setup(bot) {
      bots.push(bot);
      return setup(bot, ++versions);
    },
  };
  const chat = await testBot({ handlers: [handler], ...options });
  /** Begins a reload, and waits until the new setup has been called. */
  const beginReload = async () => {
    const before = versions;
    const reloading = bots.at(-1).daemon.reload('subject');
    reloading.catch(() => {});
    await expect.poll(() => versions).toBe(before + 1);
    return { reloading };
  };
  return { chat, bots, beginReload };
}

const sayer = (bot, version) => (what) => () => bot.send('test/#lab', `${what} ${version}`);

test('timers and jobs of a new version run only once it has taken over', async () => {
  const slow = gate();
  const { chat, beginReload } = await start(async (bot, version) => {
    const say = sayer(bot, version);
    bot.cron('*/2 * * * * *', say('cron'));
    bot.every('2s', say('every'));
    const job = bot.job('job', say('job'));
    if (version === 1) return;
    bot.after('1s', say('after'));
    await job.schedule('1s', null);
    await slow.passed;
  });
  const { reloading } = await beginReload();
  expect((await chat.advance('3s', { wait: false })).sort()).toEqual(['cron 1', 'every 1', 'job 1']);
  slow.open();
  await reloading;
  expect(await chat.advance('2s')).toEqual(['after 2', 'cron 2', 'every 2']);
});

test('nothing runs of a version whose setup fails in the end', async () => {
  const slow = gate();
  const { chat, beginReload } = await start(
    (bot, version) => {
      if (version === 1) return;
      bot.cron('* * * * * *', sayer(bot, version)('cron'));
      bot.after(0, sayer(bot, version)('after'));
      return slow.passed;
    },
    { allowErrors: true },
  );
  const { reloading } = await beginReload();
  await chat.advance('3s', { wait: false });
  slow.fail(new Error('no'));
  await expect(reloading).rejects.toThrow('failed to start');
  await chat.advance('1m');
  expect(chat.sent).toEqual([]);
});

test.each([
  ['2s', (bot) => new Promise((resolve) => bot.after('2s', resolve))],
  ['7s', (bot) => new Promise((resolve) => bot.after('2s', () => resolve(true)))],
])('a setup that sleeps on a timer of its own is through after %s', async (time, sleep) => {
  const { chat, beginReload } = await start(async (bot, version) => {
    if (version > 1) await sleep(bot);
    bot.command('version', () => `${version}`);
  });
  const { reloading } = await beginReload();
  await chat.advance(time, { wait: false });
  await reloading;
  expect(await chat.user('ann').say('!version')).toEqual(['2']);
});

test('an unloaded version can neither speak, act nor write, and the log says so once', async () => {
  const events = [];
  const { chat, bots } = await start((bot) => bot.command('keep', (given) => void events.push(given)));
  await chat.user('ann').say('!keep');
  await chat.reload('subject');
  const [[old], [event]] = [bots, events];
  const attempts = await Promise.allSettled([
    old.send('test/#lab', 'old'),
    old.post('test/#lab', 'old'),
    old.run('test/#lab', 'keep'),
    old.adapter('test').setTopic('#lab', 'old'),
    old.store.set('key', 'old'),
    old.roles.grant('test', 'user:ann', 'admin'),
    event.reply('old'),
    event.store.set('key', 'old'),
  ]);
  expect(attempts.map(({ reason }) => reason?.code)).toEqual(attempts.map(() => 'aborted'));
  expect([chat.sent, chat.actions, await old.store.get('key')]).toEqual([[], [], undefined]);
  expect(chat.logs.filter(({ level }) => level === 'warn')).toMatchObject([
    { handler: 'subject', msg: expect.stringContaining('has been unloaded') },
  ]);
});

test('a command and a job that are under way at a reload may finish', async () => {
  const slow = gate();
  const { chat, beginReload } = await start((bot, version) => {
    const finish = (what) => async () => {
      await slow.passed;
      await bot.store.set(what, true);
      await bot.send('test/#lab', `${what} ${version}`);
    };
    bot.command('slow', finish('command'));
    const job = bot.job('job', finish('job'));
    if (version === 1) return job.schedule('1s', null);
  });
  await chat.user('ann').say('!slow', { wait: false });
  await chat.advance('1s', { wait: false });
  await (await beginReload()).reloading;
  slow.open();
  await chat.advance('1h');
  expect(chat.sentTo('test/#lab')).toEqual(['command 1', 'job 1']);
});

test('a stop in the middle of a reload leaves no adapter connected', async () => {
  const open = new Set();
  const goodbye = gate();
  let leaving = false;
  const type = {
    type: 'slow',
    connect({ label }) {
      open.add(label);
      const close = async () => {
        leaving = true;
        if (label === 'removed') await goodbye.passed;
        open.delete(label);
      };
      return { send() {}, close };
    },
  };
  const config = (...labels) => ({
    store: ':memory:',
    handlers: [],
    adapters: Object.fromEntries(labels.map((label) => [label, { type }])),
  });
  const bot = createBot(config('kept', 'removed'), { log: { write() {} } });
  onTestFinished(() => bot.stop());
  await bot.start();
  await expect.poll(() => open.size).toBe(2);
  const reloading = bot.reload(config('kept', 'added'));
  await expect.poll(() => leaving).toBe(true);
  const stopping = bot.stop();
  await expect.poll(() => open.has('kept')).toBe(false);
  goodbye.open();
  await Promise.all([reloading, stopping]);
  await new Promise(setImmediate);
  expect([...open]).toEqual([]);
});
