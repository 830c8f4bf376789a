import type { Message } from 'grammy/types';
import { type BotConfig, createBot } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import adapter from '../../../adapters/telegram/index.js';
import bridge from '../../../handlers/bridge/index.js';
import { fake } from './rig.js';

test('the bridge carries text, edits, replies and files between groups that count messages apart', async () => {
  const telegram = await fake();
  const { ann, mod, group, posts } = telegram;
  const other = telegram.addGroup(-1005555555555);
  other.lastId = 1;
  const chats = [group, other].map(({ chat }) => String(chat.id));
  const config = {
    store: ':memory:',
    watch: false,
    adapters: { telegram: { ...telegram.config({ chats }), type: adapter } },
    handlers: [{ use: bridge, config: { links: [chats.map((id) => `telegram/${id}`)] } }],
  };
  const bot = createBot(config as BotConfig, { log: { write() {} } });
  onTestFinished(() => bot.stop());
  await bot.start();

  const said = telegram.say(ann, group, 'tee?');
  await expect.poll(() => telegram.heard(other)).toEqual([expect.stringMatching(/ann.* tee\?$/)]);
  telegram.edit(said, 'tea?');
  await expect.poll(() => telegram.heard(other)).toEqual([expect.stringMatching(/ann.* tea\?$/)]);
  telegram.say(mod, other, 'yes', { reply_to_message: posts[0] } as Partial<Message>);
  await expect.poll(() => posts[1]).toMatchObject({ chat: group.chat, reply_to_message: { text: 'tea?' } });
  telegram.upload(ann, group, 'menu.txt', Buffer.from('green'));
  await expect.poll(() => posts[2]).toMatchObject({ chat: other.chat, caption: expect.stringContaining('ann') });
  expect(String(telegram.files.get(posts[2]?.document?.file_id ?? ''))).toBe('green');
});

test("a forum's topic uses its group's link, unless it has one of its own, and a poll has its options", async () => {
  const telegram = await fake();
  const { ann, group } = telegram;
  Object.assign(group.chat, { is_forum: true });
  const [other, third] = [telegram.addGroup(-1005555555555), telegram.addGroup(-1006666666666)];
  const chats = [group, other, third].map(({ chat }) => String(chat.id));
  const [forum, ...rest] = chats.map((id) => `telegram/${id}`);
  const links = [
    [forum, rest[0]],
    [`${forum}:8`, rest[1]],
  ];
  const config = {
    store: ':memory:',
    watch: false,
    adapters: { telegram: { ...telegram.config({ chats }), type: adapter } },
    handlers: [{ use: bridge, config: { links } }],
  };
  const bot = createBot(config as BotConfig, { log: { write() {} } });
  onTestFinished(() => bot.stop());
  await bot.start();

  const topic = (id: number) => ({ is_topic_message: true, message_thread_id: id });
  telegram.say(ann, group, 'apart', topic(8));
  const said = telegram.say(ann, group, 'tee?', topic(7));
  await expect.poll(() => telegram.heard(other)).toEqual([expect.stringMatching(/ann.* tee\?$/)]);
  telegram.edit(said, 'tea?');
  await expect.poll(() => telegram.heard(other)).toEqual([expect.stringMatching(/ann.* tea\?$/)]);
  await expect.poll(() => telegram.heard(third)).toEqual([expect.stringMatching(/ann.* apart$/)]);
  const poll = { question: 'Which?', options: [{ text: 'green' }, { text: 'black' }] };
  telegram.say(ann, group, '', { text: undefined, poll } as Partial<Message>);
  await expect.poll(() => telegram.heard(other)[1]).toContain('[poll] Which? (green / black)');
});
