import { Client, GatewayIntentBits } from 'discord.js';
import { expect, expectTypeOf, test } from 'vitest';
import { configSchema } from '../../../adapters/discord/config.js';
import { startRig } from './rig.js';

test('a role is given and taken by name or id, and a refusal names its cause', async () => {
  const { discord, control, place } = await startRig({
    before(discord) {
      for (const name of ['Red', 'Twin', 'Twin']) discord.addRole(discord.guild, name);
      discord.addRole(discord.guild, 'Boss').position = 99;
    },
  });
  const roles = () => discord.guild.members.get(discord.ann.id)?.roles ?? [];
  await control().addRole(place, 'ann', 'Red');
  expect(roles().map((id) => discord.guild.roles.get(id)?.name)).toEqual(['Red']);
  await control().removeRole(place, discord.ann.id, roles()[0] ?? '');
  expect(roles()).toEqual([]);
  await expect(control().addRole(place, 'ann', 'Blue')).rejects.toMatchObject({ code: 'not-found' });
  await expect(control().addRole(place, 'ann', 'Twin')).rejects.toThrow('Several roles');
  await expect(control().addRole(place, 'ann', 'Boss')).rejects.toThrow('a role above that one');
});

test('a public thread starts from a message or alone, and a message is pinned', async () => {
  const { discord, control, place, inside } = await startRig();
  const { id } = discord.say(discord.ann, discord.general, 'it broke');
  const thread = await control().createThread(place, 'Bug', { from: id });
  await inside().send(thread, 'tell me more');
  expect(discord.posts).toMatchObject([{ channelId: id, content: 'tell me more' }]);
  const other = await control().createThread(place, 'Ideas');
  expect(discord.channels.get(other.slice('discord/'.length))).toMatchObject({ name: 'Ideas', type: 11 });
  await expect(control().createThread(thread, 'Deeper')).rejects.toMatchObject({ code: 'invalid' });
  await expect(control().createThread(place, 'x'.repeat(101))).rejects.toThrow('1 to 100');
  await control().pin(place, id);
  expect(discord.entry(id).message.pinned).toBe(true);
});

test('the presence is set again in a new session, and of quick changes only the last is sent', async () => {
  const { discord, control } = await startRig();
  const shown = () =>
    discord.gateway.presences.flatMap(({ status, activities }) => activities.map(({ state }) => `${status} ${state}`));
  await control().setPresence({ status: 'dnd', text: 'Deploying' });
  await expect.poll(shown).toEqual(['dnd Deploying']);
  await control().setPresence('Almost');
  await control().setPresence('Done');
  await control().reconnect();
  await expect.poll(() => shown().at(-1)).toBe('online Done');
  await expect(control().setPresence('x'.repeat(129))).rejects.toThrow('128');
});

test('a reply to one of the bot’s messages is told from other replies, also for one that it has forgotten', async () => {
  const { discord } = await startRig({ setup: (bot) => bot.on('replyToMe', ({ text }) => `you said ${text}`) });
  const { ann, bob, general } = discord;
  const old = discord.messages.create(general, discord.bot, 'from last week').message;
  discord.say(ann, general, 'no', { replyTo: discord.say(bob, general, 'hi').id });
  discord.say(ann, general, 'yes', { replyTo: old.id });
  await discord.waitForPost(/you said yes/);
  expect(discord.posts).toHaveLength(1);
});

test('the client is discord.js’s own, and gets the further intents of the config', async () => {
  const { discord, inside } = await startRig({ keys: { intents: { more: ['GuildVoiceStates'] } } });
  const { client } = inside().adapter('discord');
  expectTypeOf(client).toEqualTypeOf<Client | undefined>();
  expect(client).toBeInstanceOf(Client);
  expect((discord.gateway.identifies[0]?.intents ?? 0) & GatewayIntentBits.GuildVoiceStates).not.toBe(0);
  const voice = { guild_id: discord.guild.id, channel_id: discord.general.id, user_id: discord.ann.id };
  discord.gateway.dispatch('VOICE_STATE_UPDATE', voice);
  await expect.poll(() => client?.guilds.cache.first()?.voiceStates.cache.has(discord.ann.id)).toBe(true);
});

test('an intent that is misspelt or switched off in the portal is named', async () => {
  const { error } = configSchema.safeParse({ token: 'a.b.c', intents: { more: ['GUILD_VOICE_STATES'] } });
  expect(error?.message).toContain('write GuildVoiceStates');
  const { logged } = await startRig({ keys: { intents: { more: ['GuildPresences'] } }, state: false });
  await expect.poll(() => logged().join()).toMatch(/"Presence Intent".*take GuildPresences out/);
});
