import { ChannelType } from 'discord-api-types/v10';
import { describe, type TestContext, test } from 'vitest';
import { type Settings, startDiscord } from '../../support/discord/index.js';
import { bits, type Permission } from '../../support/discord/world.js';
import { runDoctor } from '../../support/doctor.js';
import { freePort } from '../../support/net.js';

const UNKNOWN = '900000000000000009';

async function start({ onTestFinished }: TestContext, settings?: Partial<Settings>) {
  const discord = await startDiscord(settings);
  onTestFinished(() => discord.close());
  return discord;
}

describe.concurrent('the doctor on Discord', () => {
  test('overwrites, wrong ids and missing roles are found, and the invite link fits the config', async (t) => {
    const discord = await start(t);
    const { guild, general } = discord;
    const deny = (permission: Permission) => [{ id: guild.id, type: 0, allow: '0', deny: bits([permission]) }];
    const allow = { id: discord.bot.id, type: 1, allow: bits(['SendMessages']), deny: '0' };
    const news = discord.addChannel(guild, 'news', { overwrites: deny('SendMessages') });
    const places = [
      general,
      discord.addChannel(guild, 'excepted', { overwrites: [...deny('SendMessages'), allow] }),
      news,
      discord.addChannel(guild, 'hidden', { overwrites: deny('ViewChannel') }),
      discord.addChannel(guild, 'plain', { overwrites: deny('ManageWebhooks') }),
      discord.addChannel(guild, 'Text', { type: ChannelType.GuildCategory }),
      discord.addChannel(guild, 'old', { parent: general, locked: true }),
      guild,
      { id: UNKNOWN },
    ].map(({ id }) => `discord/${id}`);
    const mods = discord.addRole(guild, 'Mods');
    const keys = [
      'role:Mods',
      `role:${mods.id}`,
      `user:${discord.ann.id}`,
      'role:mods',
      `role:${UNKNOWN}`,
      `user:${UNKNOWN}`,
    ];
    const roles = Object.fromEntries(keys.map((key) => [key, 'moderator']));
    const links = [places, { from: `discord/${news.id}`, to: `discord/${general.id}` }];
    const handlers = ['moderate', { use: 'bridge', config: { links } }];
    const { problems, lines } = await runDoctor({
      config: { adapters: { discord: discord.config({ roles }) }, handlers },
    });
    t.expect(problems).toEqual(
      [
        /^FAIL .*\[2]: the bot lacks Send Messages. Allow/,
        /^FAIL .*\[3]: the bot cannot see it. .* View Channel/,
        /^warn .*\[4]: .* lacks Manage Webhooks/,
        /^FAIL .*\[5]: Text is a category/,
        /^FAIL .*\[6]: the thread is locked/,
        /^FAIL .*\[7]: this is a guild's id/,
        /^FAIL .*\[8]: Discord knows no such id/,
        /^FAIL roles\["role:mods"]: .* Write role:Mods$/,
        /^FAIL roles\["role:9\d+"]: none of the bot's guilds has that role/,
        /^FAIL roles\["user:9\d+"]: Discord knows no such user/,
      ].map((pattern) => t.expect.stringMatching(pattern)),
    );
    t.expect(lines).toContain(`ok #general (${general.id}): may read, send, delete, use webhooks`);
    // Chat, reactions, webhooks, deleting, and timing out with kicking and banning.
    const permissions = 274878024704n + 64n + 536870912n + 8192n + 1099511627782n;
    t.expect(lines.at(-1)).toMatch(new RegExp(`client_id=${discord.applicationId}&.*&permissions=${permissions}$`));
  });

  test('a guild in which the bot may not send fails, unless a link only reads there', async (t) => {
    const discord = await start(t);
    const { guild, general } = discord;
    general.overwrites = [{ id: guild.id, type: 0, allow: '0', deny: bits(['SendMessages']) }];
    const adapters = { a: discord.config(), b: discord.config(), out: { type: 'console' } };
    const handlers = [{ use: 'bridge', config: { links: [{ from: `b/${general.id}`, to: 'out/chat' }] } }];
    const { lines } = await runDoctor({ config: { adapters, handlers } });
    t.expect(lines.filter((line) => line.includes('may send in no channel')).map((line) => line.slice(0, 4))).toEqual([
      'FAIL',
      'warn',
    ]);
  });

  test('a bot that is in no guild yet gets the link that invites it', async (t) => {
    const discord = await start(t);
    discord.guilds.clear();
    const { lines } = await runDoctor({ config: { adapters: { discord: discord.config({ guilds: [] }) } } });
    t.expect(lines.slice(-2)).toEqual([
      'FAIL guilds: the bot is in none. Open the invite link below',
      t.expect.stringMatching(/^ok invite link: https:\S+&permissions=274878024704$/),
    ]);
  });

  test('a bad token, a wrong address, the portal and an outage of one route are each explained', async (t) => {
    const discord = await start(t, { privileged: ['MessageContent'], identifiesLeft: 0 });
    discord.application.endpoint = 'https://example.org/interactions';
    const bare = discord.addGuild('Bare', { botPermissions: [] });
    discord.addChannel(bare, 'general');
    discord.fail({ on: new RegExp(`/guilds/${discord.guild.id}$`), status: 502 });
    const adapters = {
      token: discord.config({ token: 'some.other.token' }),
      address: discord.config({}, await freePort()),
      portal: discord.config({ intents: { members: true }, guilds: [discord.guild.id, UNKNOWN, bare.id] }),
    };
    const { problems, stdout } = await runDoctor({ config: { adapters, handlers: ['spam'] } });
    t.expect(problems).toEqual(
      [
        /^FAIL login: Discord refuses the token. .*pick Reset Token.* in \.env/,
        /^FAIL \S+ nothing listens on that port. Check "api"/,
        /^FAIL Server Members Intent: it is off/,
        /^FAIL slash commands: .* Interactions Endpoint URL/,
        /^FAIL gateway: 0 of today's 1000 logins are left/,
        /^FAIL guild \d+: Discord answered with HTTP status 502/,
        /^FAIL guild 9\d+: the bot is not in it/,
        /^warn guild Bare: the bot lacks Manage Messages, Timeout Members/,
      ].map((pattern) => t.expect.stringMatching(pattern)),
    );
    t.expect(stdout).not.toContain(discord.settings.token);
  });
});
