import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Daemon, startDaemon } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { hasSynapse, startMatrix } from '../support/matrix/index.js';
import { startSlack } from '../support/slack/index.js';
import { hasSystem } from '../support/system.js';
import { startTelegramChat } from '../support/telegram/index.js';
import { startTwitch } from '../support/twitch/index.js';
import { connectWeb } from '../support/web-client.js';

/** A platform's channel, as a plain user there knows it. */
interface Side {
  name: string;
  say(text: string): unknown;
  heard(): string[];
}

describe.skipIf(!hasSystem('ngircd') || !hasSynapse())('seven platforms, bridged by the built daemon', () => {
  const cleanUp: (() => unknown)[] = [];
  let daemon: Daemon;
  let sides: Record<string, Side>;
  let twitch: Awaited<ReturnType<typeof startTwitch>>;

  /** Starts a server, and notes how to stop it even if another fails to start. */
  async function started(server) {
    const running = await server;
    cleanUp.push(() => (running.close ?? running.stop).call(running));
    return running;
  }

  /** What each platform has shown that matches. */
  const shown = (pattern: RegExp) =>
    Object.fromEntries(
      Object.entries(sides).map(([label, side]) => [label, side.heard().filter((text) => pattern.test(text))]),
    );
  const everywhere = (texts: unknown[]) => Object.fromEntries(Object.keys(sides).map((label) => [label, texts]));

  beforeAll(async () => {
    const servers = [
      startIrcd('ngircd'),
      startDiscord(),
      startMatrix(),
      startTelegramChat(),
      startSlack(),
      startTwitch(),
    ];
    const [ircd, discord, matrix, telegram, slack, stream] = await Promise.all(servers.map(started));
    twitch = stream;
    // The first to join a channel is its operator.
    await ircd.client('op', { join: ['#lab'] });
    const ivy = await ircd.client('ivy', { join: ['#lab'] });
    const adapters = {
      irc: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false },
      discord: discord.config(),
      web: { type: 'websocket', port: 0, channels: ['lobby'] },
      matrix: matrix.config,
      telegram: telegram.config,
      slack: slack.config(),
      twitch: twitch.config(),
    };
    const link = [
      'irc/#lab',
      `discord/${discord.general.id}`,
      'web/lobby',
      `matrix/${matrix.target}`,
      `telegram/${telegram.target}`,
      `slack/${slack.lab}`,
      `twitch/${twitch.target}`,
    ];
    daemon = startDaemon({
      config: { adapters, handlers: ['core', 'custom', { use: 'bridge', config: { links: [link] } }] },
    });
    cleanUp.unshift(daemon.stop);
    await Promise.all(Object.keys(adapters).map((adapter) => daemon.waitForLog({ msg: 'adapter connected', adapter })));
    await ivy.meet('natter', '#lab');
    const web = await connectWeb((await daemon.waitForLog({ msg: 'listening', adapter: 'web' })).url, 'wes');

    sides = {
      irc: { name: 'ivy', say: (text) => ivy.say('#lab', text), heard: () => ivy.heard('natter') },
      discord: {
        name: 'ann',
        say: (text) => discord.say(discord.ann, discord.general, text),
        heard: () => discord.posts.map(({ content }) => content),
      },
      web: {
        name: 'wes',
        say: (text) => web.say(text),
        heard: () => web.all('message').flatMap(({ user, text }) => (user === 'wes' ? [] : text)),
      },
      matrix: { name: 'bob', say: matrix.user.say, heard: matrix.heard },
      telegram: { name: 'ann', say: telegram.user.say, heard: telegram.heard },
      slack: { name: 'bob', say: slack.bob.say, heard: slack.heard },
      twitch: { name: 'ann', say: twitch.user.say, heard: twitch.heard },
    };
  }, 180_000);

  afterAll(async () => {
    for (const step of cleanUp) await step();
  });

  test('a command that a moderator adds on Twitch answers on the other six, and all seven see each answer once', async () => {
    await sides.slack.say('!command add hug mine');
    await expect
      .poll(() => shown(/moderator/))
      .toEqual(everywhere(['You need the role moderator to use !command add.']));
    twitch.moderator.say('!command add hug %USER% hugs %ARGS% as number %COUNT%');
    await expect.poll(() => shown(/Added/)).toEqual(everywhere([expect.stringContaining('!hug')]));

    const others = Object.keys(sides).filter((label) => label !== 'twitch');
    const answers: string[] = [];
    for (const label of others) {
      await sides[label].say(`!hug all of ${label}`);
      // The count shows that the platforms share the command, and that no relayed copy has run it again.
      answers.push(`${sides[label].name} hugs all of ${label} as number ${answers.length + 1}`);
      await expect.poll(() => shown(/as number \d/)).toEqual(everywhere(answers));
    }
    for (const [label, lines] of Object.entries(shown(/!hug all of/)))
      expect(
        lines.map((line) => line.split(' ').at(-1)),
        label,
      ).toEqual(others.filter((other) => other !== label));

    expect(await daemon.stop()).toBe(0);
    expect(daemon.logs.filter(({ level }) => level >= 50)).toEqual([]);
  }, 120_000);
});
