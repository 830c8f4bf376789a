import { bold, button, card, file, link, MessagePacket, mention, msg } from 'natterd';
import { expect, test } from 'vitest';
import { fake, startRig } from './rig.js';

const elementsOf = (post) => post.blocks[0].elements[0].elements;

test('lets no text ping anyone, and a crowd only on request', async () => {
  const { send, posts, ann, events } = await startRig();
  await ann.say('hi');
  await events();
  await send(`<!channel> <@${ann.id}> @here *x*`);
  await send(
    msg`${MessagePacket.parse('@everyone')}${mention('ops', { ref: 'role:S0OPS00000' })}${mention('Ann')}${bold('!')}`,
  );
  await send(mention('here', { ref: 'here' }), { notify: ['here'] });
  expect(posts[0]).toMatchObject({ text: `&lt;!channel&gt; &lt;@${ann.id}&gt; @here *x*`, parse: 'none' });
  expect(posts.map((post) => elementsOf(post).map(({ type }) => type))).toEqual([
    ['text'],
    ['text', 'text', 'user', 'text'],
    ['broadcast'],
  ]);
  expect(elementsOf(posts[1])[3].style).toEqual({ bold: true });
});

test("speaks under another's name, and does not hear that", async () => {
  const { send, posts, events } = await startRig();
  const as = { name: 'zoe', avatar: 'https://example.org/zoe.png' };
  await send(msg`look ${file('a.txt', 'a')}`, { as });
  expect(posts).toMatchObject([
    { text: 'look', username: 'zoe', icon_url: as.avatar },
    { file: { title: 'a.txt (from zoe)' } },
  ]);
  expect(await events()).toEqual([]);
});

test("fits long escapes, many buttons, long labels and full cards into Slack's limits", async () => {
  const { send, posts, heard, buttonsOf, ann } = await startRig();
  await send('&'.repeat(2000));
  expect(heard().join('')).toBe('&'.repeat(2000));
  await send(MessagePacket.join(Array.from({ length: 30 }, (_, at) => button(`${at}`.padEnd(80, 'x'), 'ping'))));
  expect(posts.flatMap(buttonsOf)).toHaveLength(30);
  const full = card({ title: 'T', text: 'x'.repeat(4096), color: '#00ff00', image: 'https://example.org/a.png' });
  await send(msg`${full} ${button('Clear', 'clear')}`);
  expect(posts.at(-1).attachments).toMatchObject([
    { color: '#00ff00' },
    { image_url: 'https://example.org/a.png' },
    {},
  ]);
  ann.press('Clear');
  await expect.poll(() => posts.at(-1)).toMatchObject({ ephemeral: true, user: ann.id });
});

test('keeps to one message a second in a channel by default, while other channels go on', async () => {
  const { send, posts, counts, staff } = await startRig({ slack: await fake({ every: 1000 }) });
  const burst = [...'123456'].map((text) => send(text));
  await Promise.all([...burst, send('elsewhere', {}, staff)]);
  expect(posts.at(-1).text).toBe('6');
  expect(counts.limited).toBe(0);
});

test('names why a message cannot be delivered', async () => {
  const { send, faults, ann } = await startRig();
  await expect(send('hi', {}, 'C0NOWHERE0')).rejects.toMatchObject({ code: 'unknown-place' });
  faults.push(
    { method: 'chat.postMessage', error: 'not_in_channel' },
    { method: 'conversations.open', error: 'cannot_dm_bot' },
  );
  await expect(send('hi')).rejects.toMatchObject({ code: 'forbidden', message: expect.stringContaining('/invite') });
  await expect(send('hi', {}, `@${ann.id}`)).rejects.toMatchObject({ code: 'closed-dms' });
  faults.push({ method: 'chat.postMessage', status: 413 });
  await expect(send('hi')).rejects.toMatchObject({ code: 'invalid' });
});

test("does each action with the manifest's scopes", async () => {
  const { control, send, lab, ann, bob, heard, posts } = await startRig();
  const [id] = (await send('draft')).ids;
  await control.edit(lab, id, 'final');
  for (const _ of [1, 2]) await control.react(lab, id, '🎉');
  await control.pin(lab, id);
  await control.setTopic(lab, 'Q&A');
  expect(heard()).toEqual(['final']);
  expect((await ann.web.reactions.get({ channel: lab, timestamp: id })).message.reactions).toMatchObject([
    { name: 'tada' },
  ]);
  expect((await ann.web.pins.list({ channel: lab })).items).toHaveLength(1);
  expect((await ann.web.conversations.info({ channel: lab })).channel.topic.value).toBe('Q&amp;A');
  const thread = await control.createThread(lab, 'Talk', { from: id });
  await send('inside', {}, thread.replace('slack/', ''));
  expect(posts.at(-1).thread_ts).toBe(id);
  await control.delete(lab, posts.at(-1).ts);
  expect(heard()).toEqual(['final']);
  await expect(control.delete(lab, (await ann.say('mine')).ts)).rejects.toMatchObject({ code: 'forbidden' });

  const names = async () => (await control.members(lab)).map(({ name }) => name);
  await control.kick(lab, 'Bob');
  expect(await names()).not.toContain('bob');
  await control.invite(lab, bob.id);
  await control.part(lab);
  expect(await names()).not.toContain('natter');
  await control.join(lab);
  expect(await names()).toEqual(expect.arrayContaining(['bob', 'natter']));
  expect([(await control.whois('mod')).role, await control.whois('nobody')]).toEqual([50, null]);
  await expect(control.ban(lab, 'bob')).rejects.toMatchObject({ code: 'unsupported' });
});

test("sends its token to Slack's files alone", async () => {
  const [{ ann, events, port }, other] = [await startRig(), await fake()];
  await ann.upload('a.txt', Buffer.from('a'));
  const [event] = await events();
  expect(event.text).not.toContain('xoxb');
  for (const url of [`http://127.0.0.1:${other.port}/files-pri/F1/a.txt`, `http://127.0.0.1:${port}/api/auth.test`])
    await expect(event.download({ ...link(url), file: { name: 'a.txt' } })).rejects.toMatchObject({ code: 'invalid' });
});
