import { describe, expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { scriptedLink } from '../support/scripted-link.js';

const MINUTE = 60_000;
const start = (setup, options) => testBot({ handlers: ['core', { name: 'subject', setup }], ...options });
const sayTime = (bot) => () => bot.send('test/#lab', new Date(bot.now()).toJSON().slice(11, 16));

describe.each([-10 * MINUTE, 20 * MINUTE])('after the wall clock has stepped by %i ms', (step) => {
  test('the pace is as before', async () => {
    const link = await scriptedLink({ pace: { burst: 1, every: 1000 } });
    for (const text of ['one', 'two', 'three']) link.send('a', text);
    link.clock.stepWall(step);
    await link.advance(1000);
    expect(link.texts()).toEqual(['one', 'two']);
  });

  test('a message waits for as long as it was meant to', async () => {
    const link = await scriptedLink();
    await link.cut();
    const sent = link.send('a', 'hi', { expires: '1m' });
    link.clock.stepWall(step);
    await link.heal().then(() => link.cut());
    const waiting = link.send('a', 'hi again', { expires: '1m' });
    link.clock.stepWall(step);
    await link.advance(MINUTE - 1);
    expect([sent.fate, waiting.fate]).toEqual(['delivered', 'waiting']);
    await link.advance(1);
    expect(waiting.fate).toBe('expired');
  });

  test('a cooldown and the rate limit end on time', async () => {
    const rateLimit = { commands: 2, per: '10s' };
    const chat = await start((bot) => bot.command('roll', { cooldown: '10s' }, () => 'six'), { rateLimit });
    const ann = chat.user('ann');
    await ann.say('!roll');
    await chat.stepWallClock(step);
    expect(await ann.say('!roll')).toEqual(['Wait 10s before you use !roll again.']);
    expect(await ann.say('!ping')).toEqual([expect.stringContaining('Slow down')]);
    await chat.advance('10s');
    expect(await ann.say('!roll')).toEqual(['six']);
  });

  test('`after` and `every` keep their intervals', async () => {
    const chat = await start((bot) => {
      bot.after('150s', () => bot.send('test/#lab', 'after'));
      bot.every('1m', () => bot.send('test/#lab', `${bot.monotonic() / MINUTE}`));
    });
    await chat.advance('30s');
    await chat.stepWallClock(step);
    expect(await chat.advance('150s')).toEqual(['1', '2', 'after', '3']);
  });

  test('a job and a cron timer keep their dates', async () => {
    const chat = await start(async (bot) => {
      bot.cron('0 13 * * *', { timezone: 'UTC' }, sayTime(bot));
      await bot.job('job', sayTime(bot)).schedule(new Date('2025-01-01T12:30Z'), null);
    });
    await chat.stepWallClock(step);
    expect(await chat.advance('2h')).toEqual(['12:30', '13:00']);
  });
});

test('a cron timer repeats no time after a step back, also across a reload, and runs once for a step forward', async () => {
  const chat = await start((bot) => bot.cron('* * * * *', sayTime(bot)));
  expect(await chat.advance('2m')).toEqual(['12:01', '12:02']);
  await chat.stepWallClock(-5 * MINUTE);
  await chat.reload('subject');
  expect(await chat.advance('6m')).toEqual(['12:03']);
  expect(await chat.stepWallClock(30 * MINUTE)).toEqual(['12:33']);
});

test('a cron timer goes on after a clock that was a year ahead has been put right', async () => {
  const chat = await start((bot) => bot.cron('* * * * *', sayTime(bot)));
  await chat.stepWallClock(-365 * 1440 * MINUTE);
  expect(await chat.advance('3m')).toEqual(['12:02', '12:03']);
});
