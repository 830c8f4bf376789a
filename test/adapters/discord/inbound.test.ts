import { MessageType } from 'discord-api-types/v10';
import { MessagePacket } from 'natterd';
import { describe, expect, test } from 'vitest';
import { claimRules } from '../../../adapters/discord/claims.js';
import { configSchema } from '../../../adapters/discord/config.js';
import type { Channel } from '../../support/discord/index.js';
import { bits, channelPayload, makeUser } from '../../support/discord/world.js';
import { fake, startRig } from './rig.js';

describe('messages', () => {
  test('a message tells who, where and what, and carries the library’s own object', async () => {
    const { discord, heard, place } = await startRig({
      before: (discord) => discord.addMember(discord.guild, discord.bob, { nick: 'Bobby' }),
    });
    const { id } = discord.say(discord.ann, discord.general, `hi <@${discord.bob.id}> in <#${discord.general.id}>`);
    const [event] = await heard();
    expect(event).toMatchObject({ place, placeName: '#general', space: 'default', text: 'hi @Bobby in #general' });
    expect(event.sender).toMatchObject({
      id: discord.ann.id,
      name: 'ann',
      identity: `user:${discord.ann.id}`,
      bot: false,
    });
    expect([event.message.id, event.raw.constructor.name, event.raw.channel.name]).toEqual([id, 'Message', 'general']);
  });

  test('the bot answers to its name, its nickname, its mention and its role, with a reply that pings nobody', async () => {
    const { discord, heard } = await startRig({ config: { name: 'chatty' } });
    const { ann, general, guild, bot } = discord;
    const role = guild.members.get(bot.id)?.roles[0];
    discord.change(guild, bot, { nick: 'Nat' });
    const lines = [
      'chatty: ping',
      'natter, ping',
      'Nat: ping',
      `<@${bot.id}> ping`,
      `<@!${bot.id}> ping`,
      `<@&${role}> ping`,
    ];
    const ids = lines.map((line) => discord.say(ann, general, line).id);
    await heard();
    await expect
      .poll(() => discord.posts.map(({ content, replyTo, notified }) => [content, replyTo, notified]))
      .toEqual(ids.map((id) => ['pong', id, []]));
  });

  test('a nickname in a guild that is not listed addresses the bot nowhere', async () => {
    const discord = await fake();
    const other = discord.addGuild('Other');
    const { heard } = await startRig({ discord });
    discord.change(other, discord.bot, { nick: 'bob' });
    discord.say(discord.ann, discord.general, 'bob: ping');
    expect(await heard()).toMatchObject([{ addressed: false }]);
  });

  test('arguments arrive as typed after the prefix, after an address and in private', async () => {
    const { discord } = await startRig();
    const { ann, general } = discord;
    discord.say(ann, general, '!echo _ann_ a*b*c @carol Hi! :) google.com');
    discord.say(ann, general, 'natter: echo _ann_');
    discord.say(ann, discord.dm(ann), 'echo _ann_');
    await expect
      .poll(() => discord.contents(general))
      .toEqual(['\\_ann\\_ a\\*b\\*c @carol Hi! :) google.com', '\\_ann\\_']);
    await expect.poll(() => discord.contents(discord.dm(ann))).toEqual(['\\_ann\\_']);
  });

  test('a reply finds its parent, also one from before the bot came', async () => {
    const discord = await fake();
    const old = discord.say(discord.bob, discord.general, '**long** ago');
    const { heard } = await startRig({ discord });
    discord.say(discord.ann, discord.general, 'indeed', { replyTo: old.id });
    discord.say(discord.ann, discord.general, 'and this?', { replyTo: '900000000000000000' });
    const [first, second] = await heard();
    expect(await first.message.parent()).toMatchObject({
      id: old.id,
      sender: { name: 'bob' },
      packet: { text: 'long ago' },
    });
    expect(await second.message.parent()).toBeNull();
  });

  test('other bots and webhooks are marked and run no command; system messages and forwards run none either', async () => {
    const { discord, heard } = await startRig();
    const { general, ann } = discord;
    const hook = makeUser('ann', { bot: true });
    discord.say(discord.addMember(discord.guild, discord.addUser('rival', { bot: true })), general, '!ping');
    discord.say(hook, general, '!ping', { webhook_id: hook.id });
    discord.say(ann, general, '!ping', { type: MessageType.ThreadCreated });
    const snapshot = { content: '!ping', attachments: [], embeds: [], mentions: [], type: 0 };
    const message_reference = { type: 1, channel_id: general.id, message_id: '900000000000000000' };
    discord.say(ann, general, '', { message_snapshots: [{ message: snapshot as never }], message_reference });
    expect(await heard()).toMatchObject([
      { sender: { name: 'rival', bot: true }, handled: false },
      { sender: { name: 'ann', bot: true, identity: undefined }, claims: [], handled: false },
      { text: '↪ !ping', handled: false, message: { replyTo: undefined } },
    ]);
  });

  test('a sender has their username beside the name that people see', async () => {
    const { discord, heard } = await startRig();
    const dave = discord.addMember(discord.guild, discord.addUser('xx_dave_xx', { global_name: 'Dave' }));
    discord.say(dave, discord.general, 'hi');
    expect(await heard()).toMatchObject([{ sender: { name: 'Dave', username: 'xx_dave_xx' } }]);
  });

  test('an upload tells its file, and is hidden if Discord hides it', async () => {
    const { discord, heard } = await startRig();
    const url = 'https://cdn.discordapp.com/attachments/1/2/end.png';
    const file = { id: '2', url, proxy_url: url, filename: 'end.png', content_type: 'image/png', size: 7, flags: 8 };
    discord.say(discord.ann, discord.general, '', { attachments: [file] });
    const [{ packet }] = await heard();
    expect(MessagePacket.fromJSON(JSON.stringify(packet)).chunks).toEqual([
      {
        type: 'link',
        data: url,
        text: url,
        style: { spoiler: true },
        file: { name: 'end.png', type: 'image/png', size: 7 },
      },
    ]);
  });

  test('links to Discord’s own content are marked, and their look-alikes are not', async () => {
    const { discord, heard } = await startRig();
    const { ann, general, guild } = discord;
    const own = [
      'https://tenor.com/view/cat-gif-123',
      'https://klipy.com/gifs/cat',
      `https://discord.com/channels/${guild.id}/${general.id}/1`,
      `[there](https://ptb.discord.com/channels/${guild.id}/${general.id})`,
    ];
    const foreign = [
      'https://tenor.com.example.org/view/a',
      'https://tenor.com@example.org/view/a',
      `https://discord.com/channels/1/${general.id}/1`,
      `https://discord.com/channels/${guild.id}/1/../../../invite/abc`,
      'https://discord.gg/abc',
    ];
    discord.say(ann, general, '', { sticker_items: [{ id: '5', name: 'Wave', format_type: 1 }] });
    for (const text of [...own, ...foreign]) discord.say(ann, general, text);
    expect((await heard()).map(({ packet }) => packet.chunks[0].ref)).toEqual([
      ...['sticker', ...own].map(() => 'platform'),
      ...foreign.map(() => undefined),
    ]);
  });

  test('all that another bot shows in components, embeds or a poll is in the packet', async () => {
    const { discord, heard } = await startRig();
    const rival = discord.addMember(discord.guild, discord.addUser('rival', { bot: true }));
    const text = (content: string) => ({ type: 10, content });
    const log = { type: 2, style: 5, label: 'Log', url: 'https://example.org/log' };
    const components = [
      {
        type: 17,
        components: [text('**Build** 41'), { type: 14 }, { type: 9, components: [text('green')], accessory: log }],
      },
      { type: 17, spoiler: true, components: [text('the end')] },
      { type: 1, components: [{ type: 2, style: 1, label: 'Ship', custom_id: 'a' }] },
    ];
    const embeds = [
      { type: 'rich', title: 'Tea', fields: [{ name: 'Kind', value: 'green' }], footer: { text: 'hot' } },
      { type: 'article', title: 'A preview', url: 'https://example.org/' },
    ];
    const poll = {
      question: { text: 'Tea?' },
      answers: ['yes', 'no'].map((text, answer_id) => ({ answer_id, poll_media: { text } })),
    };
    discord.say(rival, discord.general, '', { flags: 1 << 15, components } as never);
    discord.say(rival, discord.general, 'https://example.org/', { embeds } as never);
    discord.say(rival, discord.general, '', { poll } as never);
    const events = await heard();
    expect(events.map(({ text }) => text)).toEqual([
      'Build 41\ngreen\nLog\nthe end\n[Ship]',
      'https://example.org/ Tea\nKind: green\nhot',
      '📊 Tea? (yes / no)',
    ]);
    expect(events[0].packet.chunks).toContainEqual(
      expect.objectContaining({ text: 'the end', style: { spoiler: true } }),
    );
  });

  test('another bot’s deferred answer is a message when it comes, and an edit after that', async () => {
    const { discord, heard } = await startRig();
    const rival = discord.addUser('rival', { bot: true });
    const deferred = { type: MessageType.ChatInputCommand, flags: 1 << 7, webhook_id: rival.id };
    const { id } = discord.say(rival, discord.general, '', deferred);
    discord.edit(id, 'sunny');
    discord.preview(id);
    discord.edit(id, 'rainy');
    expect(await heard()).toMatchObject([
      { kind: 'message', text: 'sunny', sender: { bot: true } },
      { kind: 'edit', text: 'rainy' },
    ]);
  });

  test('a sender has the picture that they show in the guild', async () => {
    const { discord, heard } = await startRig();
    const { guild } = discord;
    const cat = discord.addMember(guild, discord.addUser('cat', { avatar: 'all' }), { avatar: 'here' });
    for (const channel of [discord.general, discord.dm(cat)]) discord.say(cat, channel, 'hi');
    expect((await heard()).map(({ sender }) => sender.avatar)).toEqual([
      `https://cdn.discordapp.com/guilds/${guild.id}/users/${cat.id}/avatars/here.png`,
      `https://cdn.discordapp.com/avatars/${cat.id}/all.png`,
    ]);
  });

  test('an event that cannot be read is logged, and the next is handled', async () => {
    const { discord, logged } = await startRig();
    discord.gateway.dispatch('MESSAGE_CREATE', { id: '1', channel_id: discord.general.id, guild_id: discord.guild.id });
    discord.gateway.dispatch('INTERACTION_CREATE', { id: '2', type: 2 });
    discord.say(discord.ann, discord.general, '!ping');
    await discord.waitForPost('pong');
    expect(logged().filter((line) => line.includes('could not be read'))).toHaveLength(2);
  });

  test('the caches stay within their bounds, however many people speak', async () => {
    const { discord, heard } = await startRig({ keys: { cache: { members: 10, users: 20 } } });
    for (let at = 0; at < 200; at++) {
      const user = discord.addMember(discord.guild, `user${at}`);
      discord.say(user, discord.general, 'hi');
      discord.say(user, discord.dm(user), 'hi');
    }
    const events = await heard();
    const { client, guild, channel } = events[0].raw;
    expect(events).toHaveLength(400);
    expect([guild.members.cache.size, client.users.cache.size, channel.messages.cache.size]).toEqual([10, 20, 0]);
    expect(client.channels.cache.size).toBeLessThanOrEqual(21);
    expect(guild.members.me.id).toBe(discord.bot.id);
  });
});

describe('other events', () => {
  test('an edit is reported once and runs no command; a link preview is no edit', async () => {
    const { discord, heard } = await startRig();
    const { id } = discord.say(discord.ann, discord.general, 'https://example.org');
    discord.preview(id);
    discord.edit(id, '!ping');
    discord.preview(id);
    discord.messages.announce('MESSAGE_UPDATE', discord.entry(id));
    expect(await heard()).toMatchObject([
      { kind: 'message' },
      { kind: 'edit', text: '!ping', previous: { text: 'https://example.org' }, sender: { name: 'ann' } },
    ]);
    expect(discord.posts).toEqual([]);
  });

  test('pinning a message that was edited long ago is no edit', async () => {
    const discord = await fake();
    const { id } = discord.say(discord.ann, discord.general, 'old', { edited_timestamp: '2024-01-01T00:00:00Z' });
    const { heard } = await startRig({ discord });
    discord.messages.announce('MESSAGE_UPDATE', discord.entry(id));
    expect(await heard()).toEqual([]);
  });

  test('messages, reactions and deletions that arrive twice are handled once', async () => {
    const { discord, heard } = await startRig();
    const { ann, general, guild } = discord;
    const { id } = discord.say(ann, general, 'hello');
    discord.messages.announce('MESSAGE_CREATE', discord.entry(id));
    for (const removed of [false, false, true, true, false]) discord.react(ann, id, '👍', removed);
    const where = { channel_id: general.id, guild_id: guild.id };
    discord.gateway.dispatch('MESSAGE_REACTION_REMOVE_ALL', { ...where, message_id: id });
    discord.react(ann, id, '👍');
    discord.react(ann, id, { id: '500000000000000001', name: 'blob' });
    const before = await heard();
    expect(before.map(({ kind, emoji, removed }) => [kind, emoji, removed])).toEqual([
      ['message', undefined, undefined],
      ...[false, true, false, false].map((removed) => ['reaction', '👍', removed]),
      ['reaction', 'blob', false],
    ]);
    discord.delete(id);
    discord.gateway.dispatch('MESSAGE_DELETE_BULK', { ...where, ids: [id, '900000000000000001'] });
    expect((await heard()).map(({ kind, messageId }) => [kind, messageId])).toEqual([
      ['delete', id],
      ['delete', '900000000000000001'],
    ]);
  });

  test('edits and deletions in a DM from before the start reach the person’s place', async () => {
    const discord = await fake();
    const { ann, bob } = discord;
    const [one, other] = [ann, bob].map((user) => discord.say(user, discord.dm(user), 'hi').id);
    const { heard } = await startRig({ discord });
    discord.edit(one as string, 'ho');
    discord.delete(other as string);
    const events = await heard();
    await expect.poll(async () => events.push(...(await heard()))).toBe(2);
    expect(events).toMatchObject([
      { kind: 'edit', place: `discord/@${ann.id}`, private: true },
      { kind: 'delete', place: `discord/@${bob.id}` },
    ]);
  });

  test('with the members intent, joins, renames and leaves come once each, in the system channel', async () => {
    const { discord, heard, place } = await startRig({ keys: { intents: { members: true } } });
    const carol = discord.join(discord.guild, 'carol');
    discord.change(discord.guild, carol, { nick: 'Caro' });
    discord.change(discord.guild, carol, { booster: true });
    discord.leave(discord.guild, carol);
    discord.leave(discord.guild, carol);
    expect(await heard()).toMatchObject([
      { kind: 'join', place, sender: { name: 'carol' } },
      { kind: 'rename', sender: { name: 'Caro' }, previous: { name: 'carol' } },
      { kind: 'leave', place, how: 'part' },
    ]);
  });

  test('a new display name is a rename in each guild where no nickname hides it', async () => {
    const discord = await fake();
    const { ann } = discord;
    const channels = [{}, { nick: 'Boss' }].map((fields) => {
      const guild = discord.addGuild('Other');
      discord.addMember(guild, ann, fields);
      return discord.addChannel(guild, 'chat');
    });
    const { heard } = await startRig({ discord, keys: { intents: { members: true } } });
    for (const channel of [discord.general, ...channels]) discord.say(ann, channel, 'hi');
    await heard();
    discord.rename(ann, 'Annie');
    const rename = { kind: 'rename', sender: { name: 'Annie' }, previous: { name: 'ann' } };
    expect(await heard()).toMatchObject([rename, rename]);
  });

  test('a channel that is hidden from the bot and shown again has no new topic, and its name stays unknown', async () => {
    const discord = await fake();
    const staff = discord.addChannel(discord.guild, 'staff', { topic: 'Plans' });
    const { heard } = await startRig({ discord });
    discord.setOverwrites(staff, [{ id: discord.bot.id, type: 1, allow: '0', deny: bits(['ViewChannel']) }]);
    discord.say(discord.ann, discord.general, `<#${staff.id}>`);
    discord.setOverwrites(staff, []);
    expect(await heard()).toMatchObject([{ kind: 'message', text: '#unknown' }]);
  });

  test('without it, Discord’s welcome line still tells of a join', async () => {
    const { discord, heard } = await startRig();
    discord.leave(discord.guild, discord.join(discord.guild, 'carol'));
    expect(await heard()).toMatchObject([{ kind: 'join', sender: { name: 'carol' } }]);
  });

  test('a new topic is an event, and a new name for the channel is not', async () => {
    const { discord, heard } = await startRig();
    discord.gateway.dispatch('CHANNEL_UPDATE', channelPayload({ ...discord.general, name: 'lobby' }));
    discord.gateway.dispatch('CHANNEL_UPDATE', channelPayload({ ...discord.general, topic: 'Tea' }));
    expect(await heard()).toMatchObject([{ kind: 'topic', topic: 'Tea' }]);
  });
});

describe('roles', () => {
  test('a mapped role, the permission, ownership and boosting each give a role, from the moment of the message', async () => {
    const discord = await fake();
    const { guild, general, ann } = discord;
    const [exo, mods] = [discord.addRole(guild, 'ExoZone'), discord.addRole(guild, 'Mods', ['ManageMessages'])];
    const { heard } = await startRig({ discord, keys: { roles: { 'role:ExoZone': 60 } } });
    for (const standing of [{}, { roles: [exo.id] }, { roles: [mods.id] }, { booster: true }, {}]) {
      discord.say(discord.addMember(guild, ann, standing), general, 'hi');
    }
    discord.say(discord.founder, general, 'hi');
    expect((await heard()).map(({ role }) => role)).toEqual([10, 60, 50, 20, 10, 50]);
  });

  test('a channel’s overwrites count, in its threads too, and nothing counts in private', async () => {
    const discord = await fake();
    const { guild, ann, founder } = discord;
    const overwrites = [{ id: ann.id, type: 1, allow: bits(['ManageMessages']), deny: '0' }];
    const desk = discord.addChannel(guild, 'desk', { overwrites });
    const thread = discord.addChannel(guild, 'ticket', { parent: desk });
    const { heard } = await startRig({ discord });
    for (const channel of [desk, thread, discord.general]) discord.say(ann, channel, 'hi');
    discord.say(founder, discord.dm(founder), 'hi');
    const events = await heard();
    expect(events.map(({ role }) => role)).toEqual([50, 50, 10, 10]);
    expect(events[3].claims).toEqual([`user:${founder.id}`]);
  });

  test('a thread that the bot has never seen has its parent’s space and role map, and keeps its order', async () => {
    const discord = await fake();
    const { guild, general, ann } = discord;
    const thread = discord.addChannel(guild, 'old', { parent: general, archived: true });
    const { heard } = await startRig({
      discord,
      keys: { channelRoles: { [general.id]: { [`user:${ann.id}`]: 50 } } },
      config: { spaces: { side: [`discord/${general.id}`] } },
    });
    for (const text of ['one', 'two']) discord.say(ann, thread, text);
    const where = { place: `discord/${thread.id}`, placeName: '#old', space: 'side', role: 50 };
    expect(await heard(thread)).toMatchObject([
      { text: 'one', ...where },
      { text: 'two', ...where },
    ]);
  });

  test('a stranger’s guild gains nothing by copying a role’s name or id, until a reload lists it', async () => {
    const discord = await fake();
    const admins = discord.addRole(discord.guild, 'Admins');
    const other = discord.addGuild('Other', { owner: discord.bob });
    const channel: Channel = discord.addChannel(other, 'den');
    discord.addMember(other, discord.ann, {
      roles: ['ExoZone', admins.id].map((name) => discord.addRole(other, name).id),
    });
    const roles = { 'role:ExoZone': 60, [`role:${admins.id}`]: 100, 'guild-owner': 80 };
    const { heard, reload } = await startRig({ discord, keys: { roles } });
    const speak = async () => {
      for (const user of [discord.ann, discord.bob]) discord.say(user, channel, 'hi');
      return (await heard()).map(({ role, space }) => [role, space === 'default']);
    };
    expect(await speak()).toEqual([
      [10, false],
      [50, false],
    ]);
    await reload({ guilds: [discord.guild.id, other.id] });
    expect(await speak()).toEqual([
      [60, true],
      [80, true],
    ]);
    expect(discord.gateway.attempts).toHaveLength(1);
  });

  test.each([
    ['user:ann', /user's id/],
    ['permission:manage_messages', /write permission:ManageMessages/],
    ['permission:Fly', /no permission 'Fly'/],
    ['account:ann', /no such claim/],
  ])('the key %s is refused with its mend', (key, mend) => {
    expect(claimRules.check?.(key)).toMatch(mend);
  });

  test.each([
    ['role:@everyone', 50, /everyone who joins/],
    ['role:200000000000000001', 80, /everyone who joins/],
    ['permission:SendMessages', 50, /everyone who joins/],
    ['role:Admins', 100, /write the role's id/],
    ['role:Mods', 50, /^$/],
  ])('the key %s with the role %i gets the warning %s', (key, role, warning) => {
    const config = configSchema.parse({ token: 't', guilds: ['200000000000000001'] });
    expect(claimRules.warn?.(key, role, config) ?? '').toMatch(warning);
  });
});
