import { expect, test } from 'vitest';
import { fake, startRig } from './rig.js';

const text = (text, style?) => ({ type: 'text', text, style });
const section = (...elements) => ({ type: 'rich_text_section', elements });

test('reads styles, lists, quotes, code, emoji and crowds from rich text', async () => {
  const { ann, events, lab, staff } = await startRig();
  const elements = [
    section(
      text('hi', { bold: true }),
      { type: 'emoji', name: '+1', unicode: '1f44d-1f3fd' },
      { type: 'emoji', name: 'shipit' },
      { type: 'broadcast', range: 'channel' },
      { type: 'channel', channel_id: lab },
      { type: 'channel', channel_id: staff },
      text('\n'),
    ),
    { type: 'rich_text_list', style: 'ordered', elements: [section(text('one')), section(text('two'))] },
    { type: 'rich_text_quote', elements: [text('a\nb')] },
    { type: 'rich_text_preformatted', elements: [text('x < @y')] },
  ];
  await ann.say('fallback', { blocks: [{ type: 'rich_text', elements }] });
  const [{ packet }] = await events();
  expect(packet.text).toBe('hi👍🏽:shipit:@channel#lab#private-channel\n1. one\n2. two\n> a\n> b\nx < @y');
  expect(packet.chunks.slice(0, 4)).toMatchObject([
    { style: { bold: true } },
    { type: 'emoticon', data: '+1' },
    { type: 'emoticon', data: 'shipit' },
    { type: 'mention', ref: 'everyone' },
  ]);
  expect(packet.chunks.at(-1).style).toEqual({ code: true, codeBlock: true });
});

test("reads another app's mrkdwn, and runs none of its commands", async () => {
  const { emit, events, lab, ann, heard } = await startRig();
  const said = `!echo <@${ann.id}> &lt;b&gt; &amp;lt; <https://example.org/?a&amp;b|docs>`;
  emit({
    type: 'message',
    subtype: 'bot_message',
    bot_id: 'B0OTHER000',
    username: 'ci',
    channel: lab,
    ts: '1.2',
    text: said,
  });
  const [event] = await events();
  expect([event.text, event.sender.bot]).toEqual(['!echo @ann <b> &lt; docs', true]);
  expect(event.packet.chunks.at(-1).data).toBe('https://example.org/?a&b');
  expect(heard()).toEqual([]);
});

test('answers a mention, and in the thread where it was asked, also in private', async () => {
  const { ann, posts, events, lab, show } = await startRig();
  const root = await ann.say('lunch?');
  await ann.say('@natter ping', { thread_ts: root.ts });
  expect((await events())[1]).toMatchObject({ place: `slack/${lab}:${root.ts}`, space: 'default' });
  await expect.poll(() => posts).toMatchObject([{ channel: lab, thread_ts: root.ts }]);
  expect(show(posts[0].blocks)).toMatch(/ann: pong$/);
  const channel = await ann.dm();
  const first = await ann.say('', { channel, text: 'x', blocks: undefined });
  await ann.say('ping', { channel, thread_ts: first.ts });
  await expect.poll(() => posts.at(-1)).toMatchObject({ channel, thread_ts: first.ts, text: 'pong' });
});

test("reports edits, reactions, deletions, joins and topics, but not a link's preview", async () => {
  const { ann, bob, emit, events, lab } = await startRig();
  const root = await ann.say('root');
  const message = await ann.say('teh', { thread_ts: root.ts });
  await events();
  await ann.edit(message, 'teh');
  await ann.edit(message, 'the');
  const item = { type: 'message', channel: lab, ts: message.ts };
  emit({ type: 'reaction_added', user: bob.id, reaction: '+1::skin-tone-2', item });
  emit({ type: 'reaction_removed', user: bob.id, reaction: 'shipit', item });
  emit({
    type: 'message',
    subtype: 'message_deleted',
    channel: lab,
    ts: '1.1',
    deleted_ts: message.ts,
    previous_message: message,
  });
  emit({ type: 'member_joined_channel', user: bob.id, channel: lab });
  emit({ type: 'message', subtype: 'channel_join', user: bob.id, channel: lab, ts: '1.2', text: 'has joined' });
  emit({ type: 'message', subtype: 'channel_topic', user: bob.id, channel: lab, ts: '1.3', topic: 'Q&amp;A' });
  emit({ type: 'member_left_channel', user: bob.id, channel: lab });
  const place = `slack/${lab}:${root.ts}`;
  expect(await events()).toMatchObject([
    { kind: 'edit', place, message: { id: message.ts, packet: { text: 'the' } } },
    { kind: 'reaction', place, emoji: '👍' },
    { kind: 'reaction', place, emoji: ':shipit:', removed: true },
    { kind: 'delete', place },
    { kind: 'join', sender: { name: 'bob' } },
    { kind: 'topic', topic: 'Q&A' },
    { kind: 'leave' },
  ]);
});

test("gives roles to admins and user groups, and none to another workspace's admin", async () => {
  const slack = await fake();
  const { mod, ann, bob } = slack;
  slack.groups.push({ id: 'S0OPS00000', handle: 'ops', users: [ann.id] });
  slack.extras[bob.id] = { team_id: 'T0ELSEWHERE', is_admin: true, is_owner: true };
  const { events, emit } = await startRig({ slack, keys: { roles: { 'group:ops': 50 } } });
  for (const person of [mod, ann, bob]) await person.say('hi');
  expect((await events()).map(({ claims, role }) => [claims.slice(1), role >= 50])).toEqual([
    [['admin'], true],
    [['group:S0OPS00000', 'group:ops'], true],
    [['external'], false],
  ]);
  slack.groups[0].users = [];
  slack.extras[mod.id] = { is_admin: false, is_restricted: true };
  emit({ type: 'subteam_members_changed', subteam_id: 'S0OPS00000' });
  emit({ type: 'user_change', user: { id: mod.id } });
  for (const person of [mod, ann]) await person.say('hi');
  expect((await events()).map(({ claims }) => claims.slice(1))).toEqual([['guest'], []]);
});

test('keeps a channel that is shared with outsiders out of the default space', async () => {
  const slack = await fake();
  slack.extras[slack.staff] = { is_ext_shared: true };
  const { ann, events, staff, send } = await startRig({ slack });
  await send('hello', {}, staff);
  await ann.say('hi', { channel: staff });
  expect((await events())[0].space).toBe(`slack/${staff}`);
});

test('runs slash commands, and shows refusals and private answers to the caller alone', async () => {
  const { ann, bob, heard, posts, extras, staff } = await startRig();
  ann.slash('/natter', `echo hi <@${bob.id}|bob>`);
  ann.slash('/ping', '');
  await expect.poll(heard).toEqual(['hi @bob', 'pong']);
  for (const line of ['clear', 'nonesuch']) {
    const count = posts.length;
    ann.slash('/natter', line);
    await expect.poll(() => posts[count]).toMatchObject({ ephemeral: true, user: ann.id });
  }
  expect(posts.at(-1).text).toBe('There is no such command.');
  ann.slash('/natter', 'secret');
  const dm = await ann.dm();
  await expect.poll(() => heard(dm)).toEqual(['psst']);
  extras[staff] = { is_member: false };
  ann.slash('/natter', '!ping', staff);
  await expect.poll(() => heard(dm)).toEqual(['psst', 'pong']);
  expect(heard()).toHaveLength(2);
});
