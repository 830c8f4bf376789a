import { PassThrough } from 'node:stream';
import { setImmediate as nextTick } from 'node:timers/promises';
import { bold, color, createBot, defineHandler, link, msg } from 'natterd';
import { adapterContract } from 'natterd/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createConsoleAdapter } from '../../../adapters/console/index.js';

function streams(isTTY = false) {
  const [input, output] = [0, 1].map(() => Object.assign(new PassThrough(), { isTTY }));
  let written = '';
  output.setEncoding('utf8').on('data', (text) => {
    written += text;
  });
  return { input, output, written: () => written };
}

const demo = defineHandler({
  name: 'demo',
  setup(bot) {
    bot.command('slow', async ({ store }) => `slow ${await store.update('n', (n = 0) => n + 1)}`);
    bot.command('me', ({ role, sender, space }) => `${sender.name} ${sender.identity} ${role} ${space}`);
    bot.command('fancy', () => msg`${bold('a')} ${color('#ff0080', 'b')} ${link('example.org', 'c')}`);
    bot.command('dm', ({ reply }) => reply('psst', { private: true }));
    bot.command('far', ({ reply }) => reply('hi', { to: 'term/other' }).catch((error) => error.message));
    bot.command('meet', async ({ ask }) => {
      const name = await ask('Name?');
      await nextTick();
      return `${name}, ${await ask('Age?')}`;
    });
    bot.on('action', ({ text, reply }) => reply(`also ${text}`, { action: true }));
  },
});

async function open({ isTTY = false, config = {} } = {}) {
  const terminal = streams(isTTY);
  let type: unknown;
  const ended = new Promise((onEnd) => {
    type = createConsoleAdapter({ ...terminal, onEnd });
  });
  const bot = createBot(
    {
      store: ':memory:',
      watch: false,
      limits: { outboxPerPlace: 10 },
      adapters: { term: { type, ...config } },
      handlers: ['core', demo],
    },
    { log: { write() {} } },
  );
  onTestFinished(() => bot.stop());
  await bot.start();
  return { ...terminal, ended, bot };
}

async function pipe(text, config?) {
  const { input, ended, bot, written } = await open({ config });
  input.end(text);
  await ended;
  await bot.stop();
  return written();
}

describe('through a pipe', () => {
  test.each([
    ['!ping\n', 'pong\n'],
    ['', ''],
    ['\ufeff!ping\r\n\r\nnatter: ping', 'pong\npong\n'],
    ['!slow\n!ping\n!slow\n', 'slow 1\npong\nslow 2\n'],
    ['!meet\nAnn\n42\n!ping\n', 'Name?\nAge?\nAnn, 42\npong\n'],
    ['/me waves\n', '* natter also waves\n'],
    ['!dm\n/msg ping\n', '(private) psst\n(private) pong\n'],
    ['!fancy\n', 'a b c (https://example.org)\n'],
    ['!echo google.com\n', 'google.com\n'],
    ['!echo a\x1b[2J\x07\x9b\u202eb\n', 'a␛[2J␇\ufffd\ufffdb\n'],
    ['!far\n', 'The terminal has one channel, term/chat\n'],
    ['!me\n', 'you user:you 100 default\n'],
  ])('%j prints %j', async (input, output) => {
    expect(await pipe(input)).toBe(output);
  });

  test('the config sets the name and the role', async () => {
    expect(await pipe('!me', { user: 'ann', roles: { terminal: 'user' } })).toBe('ann user:ann 10 default\n');
  });

  test('a long script never outruns its output', async () => {
    expect(await pipe('!ping\n'.repeat(2000))).toBe('pong\n'.repeat(2000));
  });

  test('input ends when the reader goes away', async () => {
    const { input, output, ended, written } = await open();
    input.write('!ping\n');
    await expect.poll(written).toBe('pong\n');
    output.destroy(new Error('EPIPE'));
    await expect(ended).resolves.toBeUndefined();
  });
});

describe('on a terminal', () => {
  test('replies are styled, and go above what is half typed', async () => {
    const { input, written, bot } = await open({ isTTY: true });
    await expect.poll(written).toContain('you> ');
    input.write('half');
    await expect.poll(written).toContain('half');
    await bot.send('term/chat', msg`${bold('a')} ${color('#ff0080', 'b')}`);
    const [, after] = written().split('\x1b[2mnatter> \x1b[0m\x1b[1ma\x1b[0m \x1b[38;2;255;0;128mb\x1b[0m\n');
    expect(after).toContain('you> half');
  });

  test.each(['\x03', '\x04'])('the key %j ends the input', async (key) => {
    const { input, written, ended } = await open({ isTTY: true });
    input.write('!ping\r');
    await expect.poll(written).toContain('pong');
    input.write(key);
    await expect(ended).resolves.toBeUndefined();
  });
});

describe('the contract', () => {
  const harness = () => {
    const { input, output, written } = streams();
    const lines = () => written().split('\n').slice(0, -1);
    return {
      config: { type: createConsoleAdapter({ input, output }), user: 'ann' },
      channel: 'chat',
      user: 'ann',
      claim: 'user:ann',
      say: (text) => input.write(`${text}\n`),
      sayPrivately: (text) => input.write(`/msg ${text}\n`),
      received: () =>
        lines().map((line) => ({ text: line.replace(/^\(private\) /, ''), private: line.startsWith('(private) ') })),
      present: () => !input.isPaused(),
    };
  };
  for (const { name, run } of adapterContract(harness)) test(name, run);
});
