import { MessageType } from 'discord-api-types/v10';
import { MessagePacket, mention, msg } from 'natterd';
import { describe, expect, test } from 'vitest';
import type { FakeDiscord } from '../../support/discord/index.js';
import { bits, type Permission } from '../../support/discord/world.js';
import { fake, startRig } from './rig.js';

const denying = (discord: FakeDiscord, ...denied: Permission[]) =>
  discord.addChannel(discord.guild, 'strict', {
    overwrites: [{ id: discord.bot.id, type: 1, allow: '0', deny: bits(denied) }],
  });
const as = { name: 'ann' };

describe('mentions', () => {
  test('@everyone is shown and notifies nobody, on every path that sends or edits', async () => {
    const discord = await fake();
    const strict = `discord/${denying(discord, 'ManageWebhooks').id}`;
    const { bot, place, control } = await startRig({ discord });
    const packet = MessagePacket.parse(`@everyone @here lunch <@${discord.bob.id}>`);
    for (const [where, options] of [
      [place, {}],
      [place, { as }],
      [strict, { as }],
      [`discord/@${discord.ann.id}`, {}],
    ] as const) {
      const { ids } = await bot.send(where, packet, options);
      expect(discord.posts.at(-1)).toMatchObject({
        content: expect.stringContaining('@everyone @here lunch'),
        notified: [],
      });
      await control().edit(where, ids[0] as string, packet.concat('!'), options);
      expect(discord.posts.at(-1)).toMatchObject({ content: expect.stringMatching(/!$/), notified: [] });
    }
    await bot.send(place, packet, { notify: ['everyone'] });
    expect(discord.posts.at(-1)?.notified).toEqual(['everyone']);
  });

  test('a name finds the one member who has all of it', async () => {
    const discord = await fake();
    const zoe = discord.addMember(discord.guild, 'zoe1', { nick: 'Zoë★' });
    discord.addMember(discord.guild, 'zo');
    const { bot, place } = await startRig({ discord });
    await bot.send(place, MessagePacket.parse('@zoë★, hi @nobody'));
    expect(discord.posts[0]).toMatchObject({ content: `<@${zoe.id}>, hi @nobody`, notified: [zoe.id] });
  });

  test('someone who has spoken is found by their display name too', async () => {
    const { discord, bot, place, heard } = await startRig();
    const mary = discord.addMember(discord.guild, discord.addUser('mj2000', { global_name: 'Mary Jane' }));
    discord.addMember(discord.guild, 'maryland');
    discord.say(mary, discord.general, 'hello');
    await heard();
    await bot.send(place, MessagePacket.parse('@Mary Jane: hi'));
    expect(discord.contents()).toEqual([`<@${mary.id}>: hi`]);
  });

  test('a handle from another platform pings nobody', async () => {
    const { discord, bot, place } = await startRig();
    const { bob } = discord;
    const outsider = discord.addUser('outsider');
    const foreign = [
      mention('bob', { ref: 'bob' }),
      mention(bob.id, { ref: bob.id }),
      mention('eve', { ref: outsider.id }),
    ];
    await bot.send(place, MessagePacket.join([...foreign, mention('Mods', { ref: `role:${bob.id}` })]), { as });
    await bot.send(place, mention('bob', { ref: bob.id }), { as });
    expect(discord.posts).toMatchObject([
      { content: `@bob @${bob.id} @eve @Mods`, notified: [] },
      { notified: [bob.id] },
    ]);
  });

  test('a message goes out even when the search for a name fails', async () => {
    const { discord, bot, place } = await startRig();
    discord.fail({ on: /members\/search/, status: 500 });
    await bot.send(place, msg`hi ${mention('bob')}`);
    expect(discord.contents()).toEqual(['hi @bob']);
  });
});

describe('refusals', () => {
  test('each permanent refusal rejects with its code after one try at most, and blocks nothing', async () => {
    const discord = await fake();
    const [muted, hidden] = [denying(discord, 'SendMessages'), denying(discord, 'ViewChannel')];
    const locked = discord.addChannel(discord.guild, 'done', { parent: discord.general, archived: true, locked: true });
    discord.closedDms.add(discord.bob.id);
    const { bot, place } = await startRig({ discord });
    const cases = {
      [muted.id]: 'forbidden',
      [hidden.id]: 'forbidden',
      [locked.id]: 'forbidden',
      [`@${discord.bob.id}`]: 'closed-dms',
      [`@${discord.addUser('stranger').id}`]: 'closed-dms',
      '@900000000000000000': 'unknown-place',
      '900000000000000000': 'unknown-place',
      '@ann': 'unknown-place',
      '../../users/@me': 'unknown-place',
    };
    for (const [target, code] of Object.entries(cases)) {
      await expect(bot.send(`discord/${target}`, 'hi'), target).rejects.toMatchObject({ name: 'DeliveryError', code });
    }
    await expect(bot.send(`discord/${muted.id}`, 'hi', { as })).rejects.toMatchObject({ code: 'forbidden' });
    discord.fail({ on: /POST .*messages/, status: 400, code: 200_000 });
    await expect(bot.send(place, 'rude')).rejects.toMatchObject({ code: 'invalid' });
    await bot.send(place, 'fine');
    expect(discord.contents()).toEqual(['fine']);
    expect(discord.rest.seen(new RegExp(`POST /channels/${hidden.id}`))).toHaveLength(0);
  });

  test('a reply that Discord will not attach still goes out', async () => {
    const discord = await fake();
    const blind = denying(discord, 'ReadMessageHistory');
    const { bot, place } = await startRig({ discord });
    const pin = discord.say(discord.ann, discord.general, '', { type: MessageType.ChannelPinnedMessage });
    await bot.send(place, 'a', { replyTo: pin.id });
    await bot.send(place, 'b', { replyTo: '900000000000000000' });
    await bot.send(place, 'c', { replyTo: 'irc-msgid' });
    await bot.send(`discord/${blind.id}`, 'd', { replyTo: discord.say(discord.ann, blind, 'hi').id });
    expect(discord.contents()).toEqual(['a', 'b', 'c', 'd']);
  });
});

describe('speaking for others', () => {
  test('one webhook posts under their names, in the channel and its threads, and the bot does not hear it', async () => {
    const discord = await fake({ latency: 30 });
    const thread = discord.addChannel(discord.guild, 'side', { parent: discord.general, archived: true });
    const { bot, place, heard, lines } = await startRig({ discord, config: { triggers: false } });
    await Promise.all([
      bot.send(place, '!ping', { as: { name: '_ann_', avatar: 'https://example.org/a.png' } }),
      bot.send(`discord/${thread.id}`, 'two', { as: { name: 'Discord Dan', avatar: 'file:///a' } }),
    ]);
    expect(discord.posts.toSorted((one, other) => (one.content < other.content ? -1 : 1))).toMatchObject([
      { via: 'webhook', username: '_ann_', content: '!ping', avatar: 'https://example.org/a.png' },
      { via: 'webhook', username: 'Dis·cord Dan', channelId: thread.id, avatar: undefined },
    ]);
    expect(await heard()).toEqual([]);
    const [hook, ...more] = discord.application.webhooks.values();
    expect(more).toEqual([]);
    expect(lines.join()).not.toContain(hook?.token);
  });

  test('without the permission, 1,995 letters behind <ann> are two messages, and no request is refused', async () => {
    const discord = await fake();
    const channel = denying(discord, 'ManageWebhooks');
    const { bot } = await startRig({ discord });
    await bot.send(`discord/${channel.id}`, 'x'.repeat(1995), { as });
    expect(discord.contents()).toEqual([`<ann> ${'x'.repeat(1994)}`, '<ann> x']);
    expect(discord.rest.calls.filter(({ status = 0 }) => status >= 400)).toEqual([]);
  });

  test('a deleted webhook is replaced, and a channel that is full of others’ gets the prefix', async () => {
    const discord = await fake();
    const full = discord.addChannel(discord.guild, 'full');
    for (let at = 0; at < 15; at++) discord.application.addWebhook(full, `other${at}`);
    const { bot, place } = await startRig({ discord });
    for (const text of ['a', 'b']) await bot.send(`discord/${full.id}`, text, { as });
    expect(discord.rest.seen(/POST .*webhooks$/)).toHaveLength(1);
    await bot.send(place, 'c', { as });
    discord.application.webhooks.clear();
    await bot.send(place, 'd', { as });
    expect(discord.contents()).toEqual(['<ann> a', '<ann> b', 'c', 'd']);
  });

  test('a reply links to its message, and after a restart the post is still the bot’s to edit and delete', async () => {
    const discord = await fake();
    const channel = denying(discord, 'ManageMessages');
    const place = `discord/${channel.id}`;
    const question = discord.say(discord.bob, channel, 'tea?');
    const first = await startRig({ discord });
    const [id = ''] = (await first.bot.send(place, 'yes', { as, replyTo: question.id })).ids;
    await first.bot.stop();

    const { control, heard } = await startRig({ discord });
    discord.messages.announce('MESSAGE_CREATE', discord.entry(id));
    expect(await heard()).toEqual([]);
    await control().edit(place, id, 'no', { as });
    expect(discord.contents()).toEqual([
      `-# ↪ https://discord.com/channels/${discord.guild.id}/${channel.id}/${question.id}\nno`,
    ]);
    await control().edit(place, id, 'maybe');
    expect(discord.contents()[0]).toMatch(/\nmaybe$/);
    expect(await heard()).toEqual([]);
    await control().delete(place, id);
    expect(discord.contents()).toEqual([]);
    expect(discord.application.webhooks.size).toBe(1);
  });
});

describe('control', () => {
  test('typing, reactions and the topic', async () => {
    const discord = await fake();
    discord.guild.emojis.push({ id: '500000000000000001', name: 'blob', animated: false });
    const { control, place, bot, heard } = await startRig({ discord });
    const { id } = discord.say(discord.ann, discord.general, 'hi');
    await control().typing(place);
    for (const emoji of ['👍', 'tada', ':blob:', '#️⃣']) await control().react(place, id, emoji);
    await expect(control().react(place, id, 'no-such')).rejects.toMatchObject({ code: 'invalid' });
    await expect(control().react(place, '../1', '👍')).rejects.toMatchObject({ code: 'not-found' });
    await control().setTopic(place, 'Tea');
    await bot.send(place, { type: 'emoticon', data: 'blob', text: ':blob:' });
    expect(discord.rest.seen(/POST .*typing/)).toMatchObject([{ status: 204 }]);
    expect(discord.entry(id).reactions).toEqual(['👍', '🎉', 'blob:500000000000000001', '#️⃣']);
    expect([discord.general.topic, ...discord.contents()]).toEqual(['Tea', '<:blob:500000000000000001>']);
    expect((await heard()).map(({ kind }) => kind)).toEqual(['message', 'topic']);
  });

  test('timeout, kick, ban and delete take an id or a name, and pass the reason on', async () => {
    const { discord, control, place } = await startRig();
    const { guild, ann, bob } = discord;
    await control().delete(place, discord.say(ann, discord.general, 'spam').id);
    expect(discord.messages.entries.size).toBe(0);
    await control().timeout(place, ann.id, '28d', 'Spam – again\r\n');
    expect(Date.parse(guild.members.get(ann.id)?.timeoutUntil ?? '')).toBeGreaterThan(Date.now() + 27 * 86_400_000);
    expect(discord.rest.calls.findLast(({ method }) => method === 'PATCH')?.reason).toBe('Spam – again\r\n');
    await control().timeout(place, 'ann', 0);
    expect(guild.members.get(ann.id)?.timeoutUntil).toBeNull();
    await control().kick(place, 'ann');
    await control().ban(guild.id, bob.id);
    expect([guild.members.has(ann.id), guild.bans.has(bob.id)]).toEqual([false, true]);
    await control().unban(place, bob.id);
    expect(guild.bans.size).toBe(0);
  });

  test('what cannot be done is a typed error that names the cause', async () => {
    const { discord, control, place, bot } = await startRig({ settings: { privileged: ['MessageContent'] } });
    const [id = ''] = (await bot.send(place, 'hi')).ids;
    const cases = [
      [() => control().kick(place, discord.founder.id), 'forbidden', /Kick Members/],
      [() => control().kick(place, 'an'), 'not-found', /No one member/],
      [() => control().kick(`@${discord.ann.id}`, 'ann'), 'invalid', /private/],
      [() => control().timeout(place, 'ann', '29d'), 'invalid', /28 days/],
      [() => control().members(place), 'forbidden', /Server Members Intent/],
      [() => control().edit(place, id, 'x'.repeat(2001)), 'invalid', /2000/],
      [() => control().edit(place, discord.say(discord.ann, discord.general, 'mine').id, 'x'), 'forbidden', /own/],
      [() => control().delete(place, '900000000000000000'), 'not-found', /Unknown Message/],
      [() => control().join(place), 'unsupported', /join/],
    ] as const;
    for (const [act, code, message] of cases) {
      await expect(act()).rejects.toMatchObject({
        name: 'AdapterError',
        code,
        message: expect.stringMatching(message),
      });
    }
  });

  test('members gives all who can see the channel, past one page, and whois gives one', async () => {
    const discord = await fake();
    const { guild, ann, bob } = discord;
    for (let at = 0; at < 1100; at++) discord.addMember(guild, `user${at}`);
    discord.general.overwrites.push({ id: bob.id, type: 1, allow: '0', deny: bits(['ViewChannel']) });
    const { control, place } = await startRig({ discord });
    const members = await control().members(place);
    expect(members).toHaveLength(1103);
    expect(members.find(({ name }) => name === 'founder')?.role).toBe(50);
    expect(await control().whois('founder', place)).toMatchObject({ id: discord.founder.id, role: 50 });
    expect(await control().whois(ann.id)).toMatchObject({ name: 'ann', claims: [`user:${ann.id}`] });
    expect(await control().whois('nobody', place)).toBeNull();
  });
});
