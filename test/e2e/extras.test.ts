import { expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { fakeOpenAi, KEY, MODEL } from '../support/openai.js';
import { hasSystem } from '../support/system.js';
import { webServer } from '../support/web-server.js';

test.skipIf(!hasSystem('inspircd'))('a poll, a title and the assistant work on IRC bridged to Discord', async () => {
  const [ircd, discord] = await Promise.all([startIrcd('inspircd'), startDiscord()]);
  onTestFinished(() => Promise.all([ircd.stop(), discord.close()]));
  const model = await fakeOpenAi([{ call: 'ping', args: {} }], ['**Pizza** won. ', 'Enjoy!']);
  const site = await webServer((_request, response) => response.end('<title>The menu</title>'));
  const ann = await ircd.client('ann', { join: ['#lab'] });
  const dave = discord.addMember(discord.guild, 'dave');
  const adapters = {
    irc: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false },
    discord: discord.config(),
  };
  const handlers = [
    'core',
    'poll',
    { use: 'bridge', config: { links: [['irc/#lab', `discord/${discord.general.id}`]] } },
    { use: 'titles', config: { allow: ['127.0.0.1'] } },
    { use: 'assistant', config: { url: model.url, key: KEY, model: MODEL, commands: ['ping'] } },
  ];
  const daemon = startDaemon({ config: { adapters, handlers } });
  onTestFinished(() => daemon.stop());
  await daemon.waitForLog({ msg: 'adapter connected', adapter: 'discord' });
  await ann.meet('natter', '#lab');
  const onIrc = (text) => expect.poll(() => ann.heard('natter').join('\n')).toContain(text);

  ann.say('#lab', '!poll Lunch? | pizza | soup');
  await onIrc('[1. pizza: !vote 1 1] [2. soup: !vote 2 1]');
  await discord.waitForPost(({ buttons }) => buttons.length === 2);
  ann.say('#lab', '1');
  await onIrc('ann voted for pizza. pizza: 1 | soup: 0');
  discord.press(dave, '1. pizza');
  expect(await discord.waitForPost(/dave voted for pizza/)).toMatchObject({ ephemeral: true });
  const poll = () => discord.entry(discord.posts.find(({ embeds }) => embeds.length > 0).id).message;
  await expect.poll(() => poll().content).toMatch(/Votes so far: 1\\?\. pizza: 2/);
  expect(poll().components[0].components).toHaveLength(2);
  ann.say('#lab', '!endpoll');
  await onIrc('Poll closed: Lunch? pizza: 2 | soup: 0');
  await expect.poll(() => poll().components).toEqual([]);

  discord.say(dave, discord.general, `${site.url}/menu`);
  await onIrc('Title: The menu');
  expect(site.requests).toHaveLength(1);

  ann.say('#lab', 'natter: what won?');
  await onIrc('Enjoy!');
  await discord.waitForPost(/\*\*Pizza\*\* won\./);
  const { messages } = model.bodies[1];
  expect(messages).toContainEqual({ role: 'user', content: `dave: ${site.url}/menu` });
  expect(messages.at(-1)).toMatchObject({ role: 'tool', content: 'pong' });
  expect(JSON.stringify([messages, ann.heard('natter')])).not.toContain('dave votes');
});
