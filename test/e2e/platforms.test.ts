import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { startDiscord } from '../support/discord/index.js';
import { startIrcd } from '../support/ircd.js';
import { freePort } from '../support/net.js';
import { hasSystem } from '../support/system.js';
import { connectWeb } from '../support/web-client.js';

const HANDLER = `import { type Bot, defineHandler } from 'natterd';

export default defineHandler({
  name: 'mine',
  setup(bot: Bot) {
    bot.command('clear', { role: 'moderator' }, ({ sender }) => \`cleared for \${sender.name}\`);
    bot.command('chunks <text...>', ({ args }) => args.text.chunks.map(({ type }) => type).join(' '));
  },
});
`;
const LINE = '@bob Hi! :) google.com';

describe.skipIf(!hasSystem('ngircd') || !hasSystem('inspircd'))(
  'one daemon, with one handler file outside the checkout',
  () => {
    const cleanUp = [];
    const people = {};
    let daemon = null;
    let operators = [];
    let web = null;

    beforeAll(async () => {
      const [plain, modern, discord] = await Promise.all([startIrcd('ngircd'), startIrcd('inspircd'), startDiscord()]);
      cleanUp.push(plain.stop, modern.stop, () => discord.close());
      // The first to join a channel is its operator.
      operators = await Promise.all([plain, modern].map((ircd) => ircd.client('op', { join: ['#lab'] })));
      const users = await Promise.all([plain, modern].map((ircd) => ircd.client('user', { join: ['#lab'] })));
      const exo = discord.addMember(discord.guild, 'op', { roles: [discord.addRole(discord.guild, 'ExoZone').id] });
      const irc = (port) => ({ type: 'irc', host: '127.0.0.1', port, tls: false, channels: ['#lab'], pace: false });
      const adapters = {
        plain: irc(plain.port),
        modern: irc(modern.port),
        down: irc(await freePort()),
        discord: discord.config({ roles: { 'role:ExoZone': 50 } }),
        refused: discord.config({ token: 'not-the-right.token' }),
        web: {
          type: 'websocket',
          port: 0,
          channels: ['lobby'],
          users: { op: { token: 'op-token-0123456789' } },
          roles: { 'user:op': 50 },
        },
      };
      daemon = startDaemon({ config: { adapters, handlers: ['core', './mine.ts'] }, files: { 'mine.ts': HANDLER } });
      cleanUp.unshift(daemon.stop);
      await daemon.waitForLog({ msg: 'adapter connected', adapter: 'discord' });
      await Promise.all(users.map((user) => user.meet('natter', '#lab')));
      const { url } = await daemon.waitForLog({ msg: 'listening', adapter: 'web' });
      web = await connectWeb(url, 'user');
      const webOperator = await connectWeb(url, { name: 'op', token: 'op-token-0123456789' });

      // One client listens for both, so each answer is read once.
      const onIrc = (speaker, listener) => (text) => speaker.say('#lab', text) ?? listener.hear('natter');
      const onDiscord = (user) => async (text) => {
        const from = discord.posts.length;
        discord.say(user, discord.general, text);
        return (await discord.waitForPost(() => true, { from })).content;
      };
      const onWeb = (client) => async (text) =>
        client.say(text) ?? (await web.next('message', { user: 'natter' })).text;
      Object.assign(people, {
        ngIRCd: { user: onIrc(users[0], users[0]), op: onIrc(operators[0], users[0]), addressed: 'user: pong' },
        InspIRCd: { user: onIrc(users[1], users[1]), op: onIrc(operators[1], users[1]), addressed: 'user: pong' },
        Discord: {
          user: onDiscord(discord.ann),
          op: onDiscord(exo),
          addressed: 'pong',
          echo: `<@${discord.bob.id}> Hi! :) google.com`,
        },
        web: { user: onWeb(web), op: onWeb(webOperator), addressed: 'pong' },
      });
    });

    afterAll(async () => {
      for (const step of cleanUp) await step();
    });

    describe.each(['ngIRCd', 'InspIRCd', 'Discord', 'web'])('on %s', (platform) => {
      test('answers the prefix and its name', async () => {
        const { user, addressed } = people[platform];
        expect([await user('!ping'), await user('natter: ping')]).toEqual(['pong', addressed]);
      });

      test('lets a moderator run what a plain user cannot', async () => {
        const { user, op } = people[platform];
        expect([await op('!clear'), await user('!clear')]).toEqual([
          'cleared for op',
          'You need the role moderator to use !clear.',
        ]);
      });

      test('reads five chunks, and echoes them', async () => {
        const { user, echo = LINE } = people[platform];
        expect(await user(`!chunks ${LINE}`)).toBe('mention text emoticon text link');
        expect([LINE, echo]).toContain(await user(`!echo ${LINE}`));
      });
    });

    test('has logged the two broken adapters, and says goodbye on the others', async () => {
      await daemon.waitForLog({ adapter: 'down', level: 40 });
      await daemon.waitForLog({ adapter: 'refused', level: 50 });
      expect(await daemon.stop()).toBe(0);
      for (const operator of operators)
        expect((await operator.next(/^:natter!.* QUIT/)).text).toContain('Shutting down');
      expect((await web.closed).code).toBe(1001);
    });
  },
);
