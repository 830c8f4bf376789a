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
