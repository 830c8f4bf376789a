import { button, defineHandler } from 'natterd';
import { expect, test } from 'vitest';
import { fake, registered, startRig } from './rig.js';

test('a bridge between two channels shows markup as it was, and another bot’s slow answer', async () => {
  const discord = await fake();
  const { ann, general } = discord;
  const other = discord.addChannel(discord.guild, 'other');
  const links = [[general, other].map(({ id }) => `discord/${id}`)];
  await startRig({ discord, config: { handlers: [{ use: 'bridge', config: { links, bots: true } }] } });
  const text = '> tea?\n- at <t:1618935630:R>\n- see <https://example.org/a_b>';
  discord.say(ann, general, text);
  const rival = discord.addUser('rival', { bot: true });
  discord.edit(discord.say(rival, general, '', { flags: 1 << 7, webhook_id: rival.id }).id, 'sunny');
  await expect.poll(() => discord.contents(other)).toEqual([text, 'sunny']);
});

test('a bridge uploads a file again, and carries no refusal that only its caller saw', async () => {
  const discord = await fake();
  const { ann, general } = discord;
  const other = discord.addChannel(discord.guild, 'other');
  const links = [[general, other].map(({ id }) => `discord/${id}`)];
  const door = defineHandler({
    name: 'door',
    setup: (bot) => void bot.command('door <code:duration>', () => 'open'),
  });
  const { bot, place } = await startRig({
    discord,
    config: { handlers: [{ use: 'bridge', config: { links } }, door] },
  });
  await registered(discord, 'door');
  discord.slash(ann, general, 'door', { code: 'sesame' });
  await discord.waitForPost(/Usage/);
  await bot.send(place, button('Open', 'door never'));
  discord.press(
    ann,
    'Open',
    discord.posts.find(({ channelId, buttons }) => channelId === general.id && buttons[0]),
  );
  await discord.waitForPost(/Usage/, { from: 1 });
  discord.upload(ann, general, 'notes.txt', 'buy milk', 'look');
  const copy = await discord.waitForPost(/look/);
  expect(copy.files.map(({ name, data }) => `${name}: ${data}`)).toEqual(['notes.txt: buy milk']);
  expect(discord.contents(other).filter(Boolean)).toEqual(['look']);
});

test('a thread of a linked channel is not relayed', async () => {
  const discord = await fake();
  const { ann, general, guild } = discord;
  const [other, thread] = [discord.addChannel(guild, 'other'), discord.addChannel(guild, 'aside', { parent: general })];
  const links = [[general, other].map(({ id }) => `discord/${id}`)];
  await startRig({ discord, config: { handlers: [{ use: 'bridge', config: { links } }] } });
  discord.say(ann, thread, 'between us');
  discord.say(ann, general, 'hello all');
  await expect.poll(() => discord.contents(other)).toEqual(['hello all']);
});
