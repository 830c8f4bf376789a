import { expect, test } from 'vitest';
import { describeApi, testBot } from '../support/api-bot.js';

const adapters = { test: {}, far: {} };

describeApi('a message to an adapter that is down', (start) => {
  const setup = (bot) => {
    const ways = {
      send: () => bot.send('far/#lab', 'hi'),
      reply: (event) => event.reply('hi', { to: 'far/#lab' }),
      chain: () => bot.send('far/#lab', 'hi').then(() => {}),
      catch: () => bot.send('far/#lab', 'hi').catch(() => {}),
      finally: () => bot.send('far/#lab', 'hi').finally(() => {}),
      run: () => bot.run('far/#lab', 'await send'),
    };
    bot.command('hang <way>', (event) => void ways[event.args.way](event) ?? new Promise(() => {}));
    bot.command('await <way>', async (event) => void (await ways[event.args.way](event)));
    bot.command('all <way>', (event) => Promise.all([ways[event.args.way](event)]).then(() => {}));
    bot.command('return <way>', (event) => ways[event.args.way](event).then(() => {}));
  };
  const ways = ['send', 'reply', 'chain', 'catch', 'finally', 'run'];

  test('holds the time-out of a command that awaits it, and of no other', async () => {
    const chat = await start(setup, { adapters, allowErrors: true });
    await chat.adapter('far').disconnect();
    for (const way of ways) {
      for (const how of ['await', 'all', 'return']) await chat.user(`${how}-${way}`).say(`!${how} ${way}`);
    }
    expect(await chat.advance('1m')).toEqual([]);
    for (const way of ways) {
      await chat.user(way).say(`!hang ${way}`, { wait: false });
      expect(await chat.advance('30s', { wait: false }), way).toEqual(['Sorry, !hang failed.']);
    }
    await chat.adapter('far').reconnect();
  });
});

test.each([
  ['ignores', (bot) => void bot.send('far/#lab', 'hi')],
  ['leaves to a helper', (bot) => void (async () => await bot.send('far/#lab', 'hi'))().catch(() => {})],
])('a stop waits for a command that works on beside a send that it %s', async (_, send) => {
  const setup = (bot) =>
    bot.command('work', async () => {
      send(bot);
      await new Promise((resolve) => setTimeout(resolve, 100));
      return 'done';
    });
  const chat = await testBot({ adapters, handlers: [{ name: 'worker', setup }] });
  await chat.adapter('far').disconnect();
  await chat.user('ann').say('!work', { wait: false });
  await chat.stop();
  expect(chat.sentTo('test/#lab')).toEqual(['done']);
});
