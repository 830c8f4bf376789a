import type { Message } from 'grammy/types';
import { bold, button, code, file, link, MessagePacket, markdown, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { now } from '../../support/telegram/world.js';
import { startRig } from './rig.js';

const marked = ({ text = '', entities = [] }: Message) =>
  entities.map(({ type, offset, length }) => [type, text.slice(offset, offset + length)]);

test('writes styles, links and code as entities', async () => {
  const { send } = await startRig();
  const posts = await send(markdown('👍 **b** ~~s~~ [docs](https://example.org/d)\n```js\na * b\n```'));
  expect(posts.flatMap(marked)).toEqual([
    ['bold', 'b'],
    ['strikethrough', 's'],
    ['text_link', 'docs'],
    ['pre', 'a * b'],
  ]);
});

test('only a mention chunk notifies', async () => {
  const { send, telegram } = await startRig();
  const quiet = await send(
    msg`@ann (@mod) @${bold('ann')} ${code('@ann')} ${mention('everyone', { ref: 'everyone' })}`,
  );
  expect(quiet.flatMap(marked).map(([type]) => type)).toEqual(['bold', 'code']);
  const address = 'ann@example.org https://example.org/@ann';
  expect(await send(address)).toMatchObject([{ text: address }]);
  const loud = await send(msg`${mention('ann')} ${mention('Mo D', { ref: String(telegram.mod.id) })}`);
  expect(loud.flatMap(marked)).toEqual([
    ['mention', '@ann'],
    ['text_mention', '@Mo D'],
  ]);
});

test('writes out an address or a mention that Telegram refuses', async () => {
  const { send } = await startRig();
  expect(await send(link('http://localhost/a', 'here'))).toMatchObject([{ text: 'here (http://localhost/a)' }]);
  expect((await send(button('Open', { url: 'http://localhost/b' })))[0]?.text).toContain('http://localhost/b');
  expect(await send(mention('gone', { ref: '99' }))).toMatchObject([{ text: '@\u2060gone' }]);
});

test('splits where Telegram would drop styles or refuse buttons', async () => {
  const { send } = await startRig();
  const many = Array.from({ length: 150 }, (_, at) => `w${at}`);
  const styled = await send(MessagePacket.join(many.map((word) => bold(word))));
  expect(styled.flatMap(marked).map(([, word]) => word)).toEqual(many);
  const keyboards = await send(MessagePacket.join(many.map((word) => button(word, 'ping'))));
  expect(keyboards.flatMap((post) => post.reply_markup?.inline_keyboard.flat().map(({ text }) => text))).toEqual(many);
});

test('sends each file with the text that fits, and a picture as a photo', async () => {
  const { send, control, target } = await startRig();
  const picture = file('a.png', Uint8Array.of(0x89, 1), { type: 'image/png', spoiler: true });
  const posts = await send(msg`look ${picture} ${file('broken.png', 'no picture', { type: 'image/png' })}`);
  expect(posts).toMatchObject([
    { caption: 'look', has_media_spoiler: true },
    { document: { file_name: 'broken.png' } },
  ]);
  await control.edit(target, String(posts[0]?.message_id), 'see');
  expect(posts[0]?.caption).toBe('see');
  expect(await send(msg`${'x'.repeat(2000)} ${file('b.txt', 'b')}`)).toMatchObject([
    { text: 'x'.repeat(2000) },
    { document: {} },
  ]);
  expect((await send(file('empty.txt', '')))[0]?.text).toContain('empty.txt');
});

test('answers as a reply when addressed, and never points to that id in another chat', async () => {
  const { telegram } = await startRig({
    setup: (bot) => void bot.command('secret', ({ reply }) => void reply('psst', { private: true })),
  });
  const { ann, group } = telegram;
  telegram.add(ann, telegram.dm(ann), { text: 'unrelated' });
  telegram.say(ann, group, '@natter_bot secret');
  await expect.poll(() => telegram.posts.length).toBe(1);
  expect(telegram.posts[0]?.reply_to_message).toBeUndefined();
  telegram.say(ann, group, '@natter_bot ping');
  await expect.poll(() => telegram.posts[1]).toMatchObject({ text: 'pong', reply_to_message: { message_id: 2 } });
});

test('names the cause of a message that cannot be delivered', async () => {
  const { bot, telegram, place, target } = await startRig();
  const codeOf = (to: string) => bot.send(to, 'hi').catch((error) => error.code);
  expect(await codeOf(`telegram/@${telegram.ann.id}`)).toBe('closed-dms');
  for (const nowhere of ['-1', '#lab', `@${target}`, `${target}:9`])
    expect(await codeOf(`telegram/${nowhere}`)).toBe('unknown-place');
  telegram.group.members.set(telegram.me.id, 'restricted');
  expect(await codeOf(place)).toBe('forbidden');
  expect(telegram.posts).toEqual([]);
});

test("holds a group's sixth message back, and lets other chats pass", async () => {
  const { bot, telegram, place } = await startRig({ keys: { pace: true } });
  telegram.dm(telegram.ann);
  const start = performance.now();
  const sent = Array.from({ length: 6 }, (_, at) => bot.send(place, `n${at}`));
  await Promise.all([...sent, bot.send(`telegram/@${telegram.ann.id}`, 'hi')]);
  expect(performance.now() - start).toBeGreaterThan(3900);
  expect(telegram.posts.at(-1)?.text).toBe('n5');
});

test('moderates by id or username, and no timeout becomes permanent', async () => {
  const { telegram, control, target, events } = await startRig();
  const { ann, mod, group } = telegram;
  const id = String(telegram.say(ann, group, 'spam').message_id);
  await events();
  await control.unban(target, 'ann');
  expect(await control.whois('ann', target)).toMatchObject({ id: String(ann.id), role: 10 });
  await control.timeout(target, '@Ann', '5s');
  expect(group.restrictions.get(ann.id)).toBeGreaterThan(now());
  await expect(control.timeout(target, 'ann', '400d')).rejects.toMatchObject({ code: 'invalid' });
  await control.timeout(target, 'ann', 0);
  expect(group.members.get(ann.id)).toBe('member');
  await control.kick(target, 'ann');
  expect(group.members.get(ann.id)).toBe('left');
  await control.ban(target, String(ann.id));
  expect(group.members.get(ann.id)).toBe('kicked');
  expect(await control.whois('ann', target)).toBeNull();
  await expect(control.ban(target, String(mod.id))).rejects.toMatchObject({ code: 'forbidden' });
  await expect(control.ban(target, 'nobody')).rejects.toMatchObject({ code: 'not-found' });

  await control.react(target, id, '❤️');
  await expect(control.react(target, id, '🥑')).rejects.toMatchObject({ code: 'invalid' });
  await control.pin(target, id);
  await control.typing(target);
  for (const _ of [1, 2]) await control.setTopic(target, 'Rules');
  await control.delete(target, id);
  expect([telegram.reactions, group.pinned, group.description, group.messages.size]).toEqual([['❤'], 1, 'Rules', 0]);
});
