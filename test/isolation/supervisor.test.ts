import { rmSync } from 'node:fs';
import { defineHandler, msg } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { startHandlers, testBot } from '../support/api-bot.js';
import { tempFolder, writeFiles } from '../support/daemon.js';

const start = (setup, options) => startHandlers(true, setup, options);
const echo = defineHandler({ name: 'echo', setup: (bot) => void bot.command('echo <word>', ({ args }) => args.word) });

test('while it is down, its commands fail and all else goes on; it comes back as the version that it was', async () => {
  const chat = await start(
    (bot) => {
      bot.command('exit', () => process.exit(1));
      bot.command('version', () => 'first');
      bot.hear(/ping/, () => 'mine');
      bot.filter(({ packet }) => (packet.text === 'pong' ? null : undefined));
      bot.every('1m', () => bot.send('test/#lab', 'tick'));
    },
    { handlers: ['core'], allowErrors: true },
  );
  const ann = chat.user('ann');
  chat.rewrite('subject', (bot) => bot.command('version', () => 'second'));
  expect(await ann.say('!exit')).toEqual(['Sorry, !exit failed.']);
  expect([await ann.say('!version'), await ann.say('!ping')]).toEqual([['Sorry, !version failed.'], ['pong']]);
  expect(await chat.advance('61s')).toEqual(['tick']);
  expect([await ann.say('!version'), await ann.say('!ping')]).toEqual([['first'], ['mine']]);
  expect(chat.commands().filter(({ name }) => name === 'version')).toHaveLength(1);
});

test('a filter whose worker is down fails like one that throws: the message goes on, and each is logged', async () => {
  const chat = await start(
    (bot) =>
      bot.filter(({ packet }) => {
        if (packet.text === 'throw') throw new Error('no');
        return packet.text === 'exit' ? process.exit(1) : 'censored';
      }),
    { allowErrors: true, handlers: [echo] },
  );
  const said = [];
  for (const word of ['darn', 'throw', 'exit', 'darn']) said.push(...(await chat.user('ann').say(`!echo ${word}`)));
  await chat.advance('1s');
  said.push(...(await chat.user('ann').say('!echo darn')));
  expect(said).toEqual(['censored', 'throw', 'exit', 'darn', 'censored']);
  const passed = 'filter failed: a message to test/#lab passed it unfiltered, as its worker called process.exit(1)';
  expect(chat.logs.filter((line) => line.msg?.startsWith('filter'))).toMatchObject(
    ['filter failed: no', passed, passed].map((text) => ({ level: 'error', handler: 'subject', msg: text })),
  );
});

test('a restart that fails is tried again, after a longer wait', async () => {
  const chat = await start(
    async (bot) => {
      bot.command('exit', () => process.exit(1));
      bot.command('starts', () => `${starts}`);
      const starts = await bot.store.update('starts', (n = 0) => n + 1);
      if (starts === 2) throw new Error('not yet');
    },
    { allowErrors: true },
  );
  await chat.user('ann').say('!exit');
  await chat.advance('2s');
  expect(await chat.user('ann').say('!starts')).toEqual(['3']);
  const waits = chat.logs.filter((line) => line.msg === 'handler will restart').map(({ retryIn }) => retryIn);
  expect(waits).toHaveLength(2);
  expect(waits[0]).toBeLessThanOrEqual(500);
  expect(waits[1]).toBeGreaterThanOrEqual(500);
});

test('a job that its worker dies under runs again, while one that throws keeps to its attempts', async () => {
  const chat = await start(
    (bot) => {
      const job = bot.job('say', { attempts: 1 }, async (text, { attempt }) => {
        if (text === 'fatal' && attempt === 0) process.exit(1);
        await bot.post('test/#lab', text);
        if (text === 'faulty') throw new Error('no');
      });
      bot.command('in <delay:duration> <text>', ({ args }) => job.schedule(args.delay, args.text).then(() => {}));
    },
    { allowErrors: true },
  );
  for (const line of ['!in 1s fatal', '!in 1100ms meanwhile', '!in 1m faulty']) await chat.user('ann').say(line);
  expect(await chat.advance('1h')).toEqual(['meanwhile', 'fatal', 'faulty']);
  expect(chat.logs.filter((line) => line.msg === 'job given up')).toMatchObject([{ handler: 'subject', attempt: 1 }]);
});

test('updates get through, and none is lost, while another writer never pauses', async () => {
  const chat = await start((bot) =>
    bot.command('add', async () => {
      for (let round = 0; round < 5; round++) await bot.store.update('n', (n = 0) => n + 1000_000);
      return 'added';
    }),
  );
  let writes = 0;
  const writing = (async () => {
    for (; chat.sent.length === 0; writes++) await chat.store('subject').update('n', (n = 0) => n + 1);
  })();
  expect(await chat.user('ann').say('!add')).toEqual(['added']);
  await writing;
  expect(await chat.store('subject').get('n')).toBe(5_000_000 + writes);
});

test('events beyond the bound of its queue are missed with one warning, and an event that it keeps outlasts them', async () => {
  const chat = await start((bot) => {
    let seen = 0;
    bot.observe('test:tick', () => seen++);
    let kept = null;
    bot.command('keep', (event) => {
      kept = event;
    });
    bot.command('seen', () => kept.reply(`${seen}`));
  });
  await chat.user('ann').say('!keep');
  const { context } = chat.adapter();
  for (let count = 0; count < 10_500; count++) context.emit({ kind: 'test:tick', target: '#lab' });
  await chat.settle();
  const [seen] = await chat.user('ann').say('!seen');
  expect(Number(seen)).toBeGreaterThan(9990);
  expect(Number(seen)).toBeLessThanOrEqual(10_000);
  expect(chat.logs.filter((line) => line.msg?.includes('misses further ones'))).toHaveLength(1);
});

test('raw crosses only as plain data, and chatter that no listener wants does not cross', async () => {
  const chat = await start((bot) => bot.hear(/^raw\b/, ({ raw }) => JSON.stringify(raw) ?? 'none'));
  const emit = (text, raw) =>
    chat.adapter().emit({ kind: 'message', target: '#lab', sender: { id: 'a', name: 'a' }, packet: msg`${text}`, raw });
  expect(await emit('raw', { tags: ['x'] })).toEqual(['{"tags":["x"]}']);
  expect(await emit('raw', new AbortController())).toEqual(['none']);
  await emit('hello');
  expect(chat.status().handlers).toMatchObject([{ isolated: true, calls: 2 }]);
});

test('a call that it has not awaited still gets its answer after the handler is unloaded', async () => {
  const chat = await start((bot) =>
    bot.command('renew', () => void bot.daemon.reload('subject').then(() => bot.log.info('renewed'))),
  );
  await chat.user('ann').say('!renew');
  await expect.poll(() => chat.logs.map((line) => line.msg)).toContain('renewed');
});

test('a stray rejection is logged under its name, and costs nothing', async () => {
  const chat = await start((bot) => bot.command('stray', () => void Promise.reject(new Error('lost')) ?? 'ok'), {
    allowErrors: true,
  });
  expect([await chat.user('ann').say('!stray'), await chat.user('ann').say('!stray')]).toEqual([['ok'], ['ok']]);
  expect(chat.status().handlers[0]).toMatchObject({ errors: 2, lastError: 'a stray promise or callback: lost' });
});

test('its config is checked by its own schema, and none of its code runs in the main thread', async () => {
  const directory = tempFolder();
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  writeFiles(directory, {
    'own.ts': `import { defineHandler, z } from 'natterd';
      globalThis.ownWasLoaded = true;
      export default defineHandler({
        name: 'own',
        config: z.object({ word: z.string().transform((word) => () => word) }),
        setup: (bot) => bot.command('word', bot.config.word),
      });`,
  });
  const startWith = (config) => testBot({ directory, handlers: [{ use: './own.ts', isolate: true, config }] });
  await expect(startWith({ word: [] })).rejects.toThrow('handlers[0].config.word: write text in quotes');
  expect(await (await startWith({ word: 'tea' })).user('ann').say('!word')).toEqual(['tea']);
  expect(globalThis.ownWasLoaded).toBeUndefined();
});

test('a definition passed in code cannot be isolated', async () => {
  const use = defineHandler({ name: 'inline', setup() {} });
  await expect(testBot({ handlers: [{ use, isolate: true }] })).rejects.toThrow('handlers[0].isolate: a worker loads');
});
