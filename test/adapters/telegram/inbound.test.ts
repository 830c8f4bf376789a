import type { Message } from 'grammy/types';
import { button } from 'natterd';
import { expect, test } from 'vitest';
import { TOKEN } from '../../support/telegram/index.js';
import { now } from '../../support/telegram/world.js';
import { fake, startRig } from './rig.js';

test('reads nested entities, counted in UTF-16 units', async () => {
  const { telegram, events } = await startRig();
  const { ann, mod, group } = telegram;
  telegram.say(ann, group, '👍 very bold here Mo @ann a :)', {
    entities: [
      { type: 'bold', offset: 3, length: 9 },
      { type: 'italic', offset: 8, length: 4 },
      { type: 'text_link', offset: 13, length: 4, url: 'https://example.org/' },
      { type: 'text_mention', offset: 18, length: 2, user: mod },
      { type: 'code', offset: 26, length: 4 },
    ],
  });
  const [{ packet }] = await events();
  expect(packet.chunks.filter(({ text }: { text: string }) => text !== ' ')).toMatchObject([
    { type: 'emoticon', data: '+1' },
    { text: 'very ', style: { bold: true } },
    { text: 'bold', style: { bold: true, italic: true } },
    { type: 'link', data: 'https://example.org/', text: 'here' },
    { type: 'mention', text: 'Mo', ref: String(mod.id) },
    { type: 'mention', data: 'ann', ref: String(ann.id) },
    { type: 'text', text: 'a :)', style: { code: true } },
  ]);
});

test("runs slash commands, but not another bot's, and puts everyone's in the menu", async () => {
  const { telegram, events, log } = await startRig({
    setup(bot) {
      bot.command('quote add <text...>', { description: 'Keep a quote' }, ({ args }) => `kept ${args.text}`);
      bot.command('purge', { role: 'moderator' }, () => 'purged');
      bot.command('help', () => 'ask me');
    },
  });
  const { ann, group } = telegram;
  for (const line of ['/ping@other_bot', '/shrug', '/Ping@Natter_Bot', '/quote_add one', '/quote add two'])
    telegram.say(ann, group, line);
  telegram.say(ann, telegram.dm(ann), '/start');
  await expect.poll(() => telegram.heard()).toEqual(['pong', 'kept one', 'kept two']);
  await expect.poll(() => telegram.heard(telegram.dm(ann))).toEqual(['ask me']);
  expect(log()).toContain(`user:${ann.id} has started`);
  expect((await events()).slice(0, 2).map(({ text }) => text)).toEqual(['/ping@other_bot', '/shrug']);
  await expect.poll(() => telegram.menu.map(({ command }) => command)).toEqual(['echo', 'help', 'ping', 'quote_add']);
});

test("a forwarded command is not the forwarder's", async () => {
  const { telegram, events } = await startRig();
  const forward_origin = { type: 'user', date: now(), sender_user: telegram.ann } as const;
  telegram.say(telegram.mod, telegram.group, '!ping', { forward_origin });
  expect(await events()).toMatchObject([{ text: 'Forwarded from ann: !ping' }]);
  telegram.say(telegram.mod, telegram.group, '!echo done');
  await expect.poll(() => telegram.heard()).toEqual(['done']);
});

test('standing holds in its own group, ends with a demotion, and is not had by posting as a chat', async () => {
  const { telegram, events } = await startRig();
  const { founder, mod, ann, group } = telegram;
  for (const user of [founder, mod, ann]) telegram.say(user, group, 'hi');
  telegram.say(mod, telegram.dm(mod), 'hi');
  telegram.say(mod, group, 'hi', { sender_chat: { id: -1009, type: 'channel', title: 'mod' } });
  const heard = await events();
  const inGroup = heard.filter((event) => !event.private);
  expect(inGroup.map(({ role }) => role)).toEqual([50, 50, 10, 10]);
  expect(inGroup[3].sender.identity).toBeUndefined();
  expect(heard.find((event) => event.private).claims).toEqual([`user:${mod.id}`]);
  telegram.setStatus(group, mod, 'member');
  telegram.say(mod, group, 'hi');
  expect(await events()).toMatchObject([{ role: 10 }]);
});

test('reports replies, real edits, reactions, joins and kicks', async () => {
  const { telegram, events, send } = await startRig();
  const { ann, mod, group } = telegram;
  const [question] = await send('tea?');
  const answer = telegram.say(ann, group, 'yes', {
    reply_to_message: question,
    message_thread_id: 1,
  } as Partial<Message>);
  telegram.edit(answer, 'yes');
  telegram.edit(answer, 'no');
  telegram.react(mod, answer, ['👍'], ['❤']);
  telegram.say(ann, group, '', { new_chat_members: [ann] });
  telegram.say(mod, group, '', { left_chat_member: ann });
  expect(await events()).toMatchObject([
    { kind: 'message', place: `telegram/${group.chat.id}`, message: { replyTo: String(question?.message_id) } },
    { kind: 'edit', text: 'no' },
    { kind: 'reaction', emoji: '👍', removed: true },
    { kind: 'reaction', emoji: '❤️', removed: false },
    { kind: 'join', sender: { name: 'ann' } },
    { kind: 'leave', how: 'kick', by: { name: 'mod' } },
  ]);
});

test("a topic is a place in its group's space, and is answered there", async () => {
  const { telegram, events, control, target } = await startRig();
  const { ann, group } = telegram;
  Object.assign(group.chat, { is_forum: true });
  const place = await control.createThread(target, 'Plans');
  expect(place).toBe(`telegram/${target}:1`);
  const inTopic = { is_topic_message: true, message_thread_id: 1, reply_to_message: group.messages.get(1) };
  telegram.react(ann, telegram.say(ann, group, '!ping', inTopic as Partial<Message>), [], ['🔥']);
  expect(await events()).toMatchObject([{ place, space: 'default', message: { replyTo: undefined } }, { place }]);
  await expect.poll(() => telegram.posts).toMatchObject([{ text: 'pong', message_thread_id: 1 }]);
});

test('a press runs only what the button holds, and is acknowledged', async () => {
  const { telegram, send } = await startRig();
  await send(button('Ping', 'ping'));
  telegram.press(telegram.ann, 'Ping', { data: 'echo other' });
  telegram.press(telegram.ann, 'Ping');
  await expect.poll(() => telegram.heard().slice(1)).toEqual(['pong']);
  await expect.poll(() => telegram.queries.size).toBe(0);
});

test("an upload's link holds no token", async () => {
  const { telegram, events } = await startRig();
  telegram.upload(telegram.ann, telegram.group, 'a.txt', Buffer.from('hi'));
  const [{ packet }] = await events();
  expect(packet.chunks).toMatchObject([{ data: 'https://t.me/c/1234567890/1', file: { name: 'a.txt', size: 2 } }]);
  expect(JSON.stringify(packet)).not.toContain(TOKEN);
});

test('warns of privacy mode for the groups where it hides messages', async () => {
  const telegram = await fake();
  telegram.me.can_read_all_group_messages = false;
  const other = telegram.addGroup(-1005555555555, 'member');
  const { log } = await startRig({ telegram, keys: { chats: [telegram.group.chat.id, other.chat.id] } });
  await expect.poll(log).toMatch(/privacy mode hides .* in -1005555555555: .*setprivacy/);
  for (const line of ['!echo hidden', '/ping@natter_bot']) telegram.say(telegram.ann, other, line);
  await expect.poll(() => telegram.heard(other)).toEqual(['pong']);
});

test('a group that becomes a supergroup keeps its place', async () => {
  const telegram = await fake();
  const [before, after] = [telegram.addGroup(-4242), telegram.addGroup(-1004242424242)];
  const { bot, events } = await startRig({ telegram, keys: { chats: ['-4242'] } });
  before.upgradedTo = after.chat.id;
  await bot.send('telegram/-4242', 'still here');
  expect(telegram.heard(after)).toEqual(['still here']);
  telegram.say(telegram.mod, after, 'good');
  expect(await events()).toMatchObject([{ place: 'telegram/-4242', space: 'default', role: 50 }]);
});
