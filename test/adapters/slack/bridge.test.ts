import { createBot, defineHandler } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import slackAdapter from '../../../adapters/slack/index.js';
import telegramAdapter from '../../../adapters/telegram/index.js';
import bridge from '../../../handlers/bridge/index.js';
import { fake as fakeTelegram } from '../telegram/rig.js';
import { fake } from './rig.js';

test("a thread's lines cross as replies to its first message, with edits, deletions and the bot's answers", async () => {
  const [slack, telegram] = [await fake(), await fakeTelegram()];
  const { ann, bob, lab } = slack;
  const ping = defineHandler({ name: 'ping', setup: (bot) => void bot.command('ping', () => 'pong') });
  const chat = String(telegram.group.chat.id);
  const adapters = {
    slack: { ...slack.config(), type: slackAdapter },
    telegram: { ...telegram.config({ chats: [chat] }), type: telegramAdapter },
  };
  const handlers = [ping, { use: bridge, config: { links: [[`slack/${lab}`, `telegram/${chat}`]] } }];
  const bot = createBot({ store: ':memory:', watch: false, adapters, handlers }, { log: { write() {} } });
  onTestFinished(() => bot.stop());
  await bot.start();
  await expect.poll(() => bot.status().adapters.map(({ state }) => state)).toEqual(['connected', 'connected']);

  const { ts: thread_ts } = await ann.say('lunch?');
  await expect.poll(() => telegram.heard()).toEqual(['<ann> lunch?']);
  const said = await bob.say('yse', { thread_ts });
  const reply_to_message = { text: '<ann> lunch?' };
  await expect.poll(() => telegram.posts[1]).toMatchObject({ text: '<bob> yse', reply_to_message });
  await bob.edit(said, 'yes');
  await expect.poll(() => telegram.heard()).toEqual(['<ann> lunch?', '<bob> yes']);
  const deletion = { subtype: 'message_deleted', ts: '1.1', deleted_ts: said.ts, previous_message: said };
  slack.emit({ type: 'message', channel: lab, ...deletion });
  await expect.poll(() => [...telegram.group.messages.values()]).toMatchObject([{ text: '<ann> lunch?' }]);
  await bob.say('!ping', { thread_ts });
  await expect.poll(() => telegram.heard().slice(2)).toEqual(['<bob> !ping', 'pong']);
  expect(telegram.posts.at(-1)).toMatchObject({ reply_to_message });
});
