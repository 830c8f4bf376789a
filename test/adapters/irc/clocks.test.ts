import { afterEach, describe, expect, vi } from 'vitest';
import { numbered, test } from './lab.js';

const MINUTE = 60_000;

describe('a step of the wall clock', () => {
  const realNow = Date.now;
  const step = (milliseconds: number) => vi.spyOn(Date, 'now').mockImplementation(() => realNow() + milliseconds);
  afterEach(() => void vi.restoreAllMocks());

  test('back holds up neither paced lines nor the end of a timeout', async ({ lab }) => {
    const server = await lab.script();
    const bot = await lab.bot(server.port, { pace: { burst: 1, every: 10 } });
    server.send(':bob!b@b.test JOIN #lab');
    await bot.next('join');
    await bot.control.timeout('#lab', 'bob', 1000);
    step(-10 * MINUTE);
    await bot.send('irc/#lab', numbered(5).join('\n'));
    await server.got(/^MODE #lab -b/);
  });

  test('forward does not end a timeout early', async ({ lab }) => {
    const server = await lab.script();
    const bot = await lab.bot(server.port);
    server.send(':bob!b@b.test JOIN #lab');
    await bot.next('join');
    await bot.control.timeout('#lab', 'bob', '5m');
    step(10 * MINUTE);
    server.send(':ann!a@h MODE #lab +o natter');
    await bot.next('irc:mode');
    await bot.control.ban('#lab', '*!*@marker');
    expect(server.received.filter((line) => line.startsWith('MODE #lab -b'))).toEqual([]);
  });
});

describe.concurrent('playback with a time and no batch', () => {
  const at = (offset: number) => `@time=${new Date(Date.now() + offset).toISOString()}`;

  test('is history even when it is only seconds old', async ({ lab }) => {
    const server = await lab.script({ caps: 'server-time' });
    const before = at(-3000);
    const bot = await lab.bot(server.port);
    for (const target of ['natter', '#lab']) server.send(`${before} :ann!a@h PRIVMSG ${target} :!echo old`);
    server.send(`${at(0)} :ann!a@h PRIVMSG natter :!echo new`);
    await server.got(/ :new$/);
    expect(bot.texts()).toEqual(['!echo new']);
  });

  test.for([-10 * MINUTE, 10 * MINUTE])(
    "is judged by the server's clock, which is off by %i ms",
    async (skew, { lab }) => {
      const server = await lab.script({
        caps: 'server-time',
        answer: (line, send) => line === 'JOIN #lab' && send(`${at(skew)} :natter!n@bot.test JOIN #lab`) === undefined,
      });
      const before = at(skew - 3000);
      const bot = await lab.launch(server.port);
      await server.got(/^JOIN/);
      server.send(`${before} :ann!a@h PRIVMSG natter :!echo old\r\n${at(skew)} :ann!a@h PRIVMSG natter :!echo new`);
      await server.got(/ :new$/);
      expect(bot.texts()).toEqual(['!echo new']);
    },
  );
});
