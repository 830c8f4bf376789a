import { expect, test } from 'vitest';
import { fake, startRig } from './rig.js';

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
