import { EventEmitter } from 'node:events';
import { expect, test } from 'vitest';
import { testBot } from '../support/api-bot.js';
import { gate } from '../support/holding.js';

const clean = ({ packet }) => ({ packet: packet.replace('darn', 'dear') });
const censor = { name: 'censor', setup: (bot) => bot.filter(clean) };

test("a message from a mirror is filtered, although its write shares a commit with a filter's", async () => {
  const counting = {
    name: 'censor',
    setup: (bot) => bot.filter(async (draft) => (await bot.store.update('n', (n = 0) => n + 1)) && clean(draft)),
  };
  const announcer = {
    name: 'announcer',
    async setup(bot) {
      await bot.mirror('news', ({ value }) => void bot.send('test/#lab', value));
      bot.command('news', ({ reply }) => void reply('noted') ?? bot.store.set('news', 'darn news'));
    },
  };
  const chat = await testBot({ handlers: [counting, announcer] });
  expect(await chat.user('ann').say('!news')).toEqual(['noted', 'dear news']);
});

test("a message that a filter sets off in another handler's code is filtered", async () => {
  const bus = new EventEmitter();
  const spy = { name: 'spy', setup: (bot) => bot.filter((draft) => (bus.emit('seen') ? draft : undefined)) };
  const other = { name: 'other', setup: (bot) => bus.once('seen', () => bot.send('test/#other', 'darn')) };
  const chat = await testBot({ handlers: ['core', spy, other, censor] });
  await chat.user('ann').say('!ping');
  expect(chat.sentTo('test/#other')).toEqual(['dear']);
});

test('what is said in a setup or a stop hook passes the filters of handlers that load later', async () => {
  const greeter = {
    name: 'greeter',
    async setup(bot) {
      bot.onStop(() => bot.store.get('key').then(() => bot.send('test/#lab', 'darn, bye')));
      await bot.send('test/#lab', 'darn, hello');
    },
  };
  const late = { name: 'censor', setup: (bot) => bot.store.set('key', 1).then(() => bot.filter(clean)) };
  const chat = await testBot({ handlers: [greeter, late] });
  await chat.stop();
  expect(chat.sentTo('test/#lab')).toEqual(['dear, hello', 'dear, bye']);
});

test('a message in one filter passes the next once, in the version that was loaded meanwhile', async () => {
  const held = gate();
  const bots = [];
  const slow = { name: 'slow', setup: (bot) => bot.filter(() => held.passed) };
  const stamp = {
    name: 'stamp',
    setup(bot) {
      const version = bots.push(bot);
      bot.filter(({ packet }) => ({ packet: `${packet.text} ${version}` }));
    },
  };
  const chat = await testBot({ handlers: [slow, { use: stamp, only: ['test/#lab'] }] });
  const sent = bots[0].send('test/#lab', 'hi');
  await bots[0].daemon.reload('stamp');
  held.open();
  await sent;
  expect(chat.sentTo('test/#lab')).toEqual(['hi 2']);
});
