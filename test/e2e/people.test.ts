import { rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { startDaemon, tempFolder } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { hasSystem } from '../support/system.js';

test.skipIf(!hasSystem('inspircd'))('memos and votes reach whoever is meant, across IRC and Discord', async () => {
  const [ircd, discord] = await Promise.all([startIrcd('inspircd'), startDiscord()]);
  const dir = tempFolder();
  const irc = { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false };
  const op = await ircd.client('op', { join: ['#lab'] });
  const bob = await ircd.client('bob', { join: ['#lab'] });
  const adapters = { irc, discord: discord.config({}) };
  const spaces = { lab: ['irc/#lab', `discord/${discord.guild.id}`] };
  const daemon = startDaemon({ config: { adapters, spaces }, dir });
  onTestFinished(async () => {
    await daemon.stop();
    await Promise.all([ircd.stop(), discord.close()]);
    rmSync(dir, { recursive: true, force: true });
  });
  await daemon.waitForLog({ msg: 'adapter connected', adapter: 'discord' });
  await op.meet('natter', '#lab');
  const ask = (line: string) => {
    op.say('#lab', line);
    return op.hear('natter');
  };
  const member = (username: string, name: string) =>
    discord.addMember(discord.guild, discord.addUser(username, { global_name: name }));
  const [dave, otherDave, mary] = [member('xx_dave_xx', 'Dave'), member('dave2', 'Dave'), member('mj', 'Mary Jane')];
  for (const user of [discord.bob, dave, otherDave]) discord.say(user, discord.general, 'hello');
  discord.say(mary, discord.general, '！ping');
  await discord.waitForPost('pong');

  expect(await ask('natter： tell bob door code 4711')).toBe(
    'op: I will tell bob on irc when they next speak. For the bob on discord, write discord/bob.',
  );
  expect(await ask('!tell xx_dave_xx one')).toBe('I will tell xx_dave_xx on discord when they next speak.');
  expect(await ask('!tell Dave, two')).toMatch(/Several have used that name, and this is xx_dave_xx\.$/);
  expect(await ask('!tell Mary Jane three')).toBe('I will tell Mary Jane on discord when they next speak.');
  expect(await ask('bob: ++ for fixing parse()')).toBe('bob has 1 karma.');
  expect(await ask('!karma bob？')).toBe('bob has 1 karma.');

  for (const user of [discord.bob, otherDave, dave, mary]) discord.say(user, discord.general, 'back');
  for (const [user, text] of [
    [dave, 'one'],
    [dave, 'two'],
    [mary, 'three'],
  ] as const) {
    await discord.waitForPost(new RegExp(`^<@${user.id}>: op on irc said \\w+ ago: ${text}$`));
  }
  bob.say('#lab', 'hi');
  expect(await op.hear('natter')).toMatch(/^bob: op said \w+ ago: door code 4711$/);
  expect(discord.posts.filter(({ content }) => content.includes('4711'))).toEqual([]);

  await ask('!tell bob muted');
  await op.run('MODE #lab +mv bob');
  bob.say('#lab', 'hi');
  expect((await bob.next(({ text }) => / ago: muted$/.test(text))).params[0]).toBe('bob');
});
