import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { GatewayIntentBits as Intent } from 'discord-api-types/v10';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkTarget, configSchema, reviewConfig } from '../../../adapters/discord/config.js';
import adapter from '../../../adapters/discord/index.js';
import { tempFolder } from '../../support/daemon.js';
import { guildPayload } from '../../support/discord/world.js';
import { startProxy } from '../../support/net.js';
import { fake, registered, startRig } from './rig.js';

/** Guild ids that fall on shards 0 and 1 of 2. */
const ON_SHARD = [0n, 1n].map((shard) => String((50_000_000_000n + shard) << 22n));

describe('logging in', () => {
  test('it asks only for the intents that it needs', async () => {
    const { discord, reload, reach } = await startRig();
    const base = Intent.Guilds | Intent.GuildMessages | Intent.DirectMessages;
    await reload({ intents: { messageContent: false, reactions: false } });
    await expect
      .poll(() => discord.gateway.identifies.map(({ intents }) => intents))
      .toEqual([base | Intent.MessageContent | Intent.GuildMessageReactions | Intent.DirectMessageReactions, base]);
    await reach('connected');
    discord.say(discord.ann, discord.general, '!echo unseen');
    discord.say(discord.ann, discord.general, `<@${discord.bot.id}> ping`);
    await expect.poll(() => discord.contents()).toEqual(['pong']);
  });

  test('a bad token stops the adapter after one request, and is in no log line', async () => {
    const { discord, status, lines } = await startRig({ keys: { token: 'wrong.token.entirely' }, state: 'failed' });
    expect(status()).toMatchObject({
      lastError: expect.stringMatching(/Reset Token.*adapters\.discord\.token/),
      nextRetry: undefined,
    });
    expect(discord.rest.calls).toHaveLength(1);
    expect(lines.join()).not.toContain('wrong.token');
  });

  test('a refused intent names its switch in the portal', async () => {
    const keys = { intents: { members: true } };
    const { discord, status } = await startRig({ settings: { privileged: [] }, keys, state: 'failed' });
    expect(status()?.lastError).toMatch(/"Message Content Intent" and "Server Members Intent"/);
    expect(discord.gateway.attempts).toHaveLength(1);
  });

  test('a token that is reset later stops it too, and the message waits for the reload that mends it', async () => {
    const { discord, bot, place, reach, reload, lines } = await startRig();
    const old = discord.settings.token;
    discord.settings.token = 'second.token.here';
    const sent = bot.send(place, 'kept');
    await reach('failed');
    await expect.poll(() => discord.gateway.sockets).toBe(0);
    await reload();
    await sent;
    expect(discord.contents()).toEqual(['kept']);
    expect(lines.join()).not.toContain(old.split('.')[0]);
  });

  test('a gateway that is down at the start shows as the cause, and the bot comes when it is back', async () => {
    const { discord, status, reach } = await startRig({ settings: { gatewayDown: true }, state: 'waiting' });
    expect(status()?.lastError).toMatch(/gateway is down/);
    discord.settings.gatewayDown = false;
    await reach('connected');
    expect([discord.gateway.identifies.length, discord.gateway.sockets]).toEqual([1, 1]);
  });

  test('a listed guild that the bot is not in is logged with the link that invites it', async () => {
    const { logged, discord } = await startRig({ keys: { guilds: ['200000000000000002'] } });
    expect(logged().join()).toMatch(
      new RegExp(
        `not in the listed guild 200000000000000002.*client_id=${discord.applicationId}.*&permissions=274878024704`,
      ),
    );
  });

  test.each([
    [{ token: 'two words' }, /paste the token/],
    [{ token: 't', guilds: [2e17] }, /in quotes/],
    [{ token: 't', guilds: ['My guild'] }, /Copy Server ID/],
    [{ token: 't', api: 'ftp://example.org' }, /http or https/],
  ])('the config %j is refused with its mend', (config, mend) => {
    expect(configSchema.safeParse(config).error?.issues[0]?.message).toMatch(mend);
  });

  test.each([
    ['a', [expect.stringMatching(/three parts.*Reset Token/)]],
    ['a.b.c', [expect.stringMatching(/70 characters/)]],
    ['100000000000000009', [expect.stringMatching(/application's id/)]],
    ['x'.repeat(32), [expect.stringMatching(/client secret/)]],
    [`Bot ${'x'.repeat(26)}.abcdef.${'y'.repeat(38)}`, []],
  ])('the token %s loads, with the warnings %j', (token, expected) => {
    const warnings: string[] = [];
    reviewConfig(configSchema.parse({ token }), { warn: (_, text) => warnings.push(text), place() {}, listens() {} });
    expect(warnings).toEqual(expected);
  });

  test('a place in the config has to be an id', () => {
    expect(checkTarget('general')).toMatch(/Copy Channel ID/);
    expect(['400000000000000001', '@300000000000000001'].map(checkTarget)).toEqual([undefined, undefined]);
  });
});

describe('staying connected', () => {
  test('cuts, close codes and a request to reconnect all resume the one session', async () => {
    const { discord, reach } = await startRig();
    const { gateway } = discord;
    const faults = [
      () => gateway.drop(),
      () => gateway.drop(4000),
      () => gateway.askToReconnect(),
      () => gateway.drop(4009),
    ];
    for (const [round, fault] of faults.entries()) {
      fault();
      await expect.poll(() => gateway.resumes).toBe(round + 1);
      await reach('connected');
    }
    discord.say(discord.ann, discord.general, '!ping');
    discord.say(discord.ann, discord.general, '!echo end');
    await discord.waitForPost('end');
    expect([discord.contents(), gateway.identifies.length, gateway.sockets]).toEqual([['pong', 'end'], 1, 1]);
  });

  test('a session that Discord has forgotten is replaced, 5 s after the last identify at the soonest', async () => {
    const { discord, reach } = await startRig();
    discord.gateway.invalidate();
    await reach('connecting');
    await reach('connected');
    // The first identify may have been slow to arrive, but cannot have left before its connection was asked for.
    const { attempts, identifies } = discord.gateway;
    expect(Number(identifies[1]?.time) - Number(attempts[0])).toBeGreaterThanOrEqual(5000);
    discord.say(discord.ann, discord.general, '!ping');
    await discord.waitForPost('pong');
  });

  test('in an outage it reports the truth and backs off, then handles what it missed', async () => {
    const { discord, status, reach } = await startRig();
    const { gateway } = discord;
    discord.settings.gatewayDown = true;
    gateway.drop();
    discord.say(discord.ann, discord.general, '!echo missed');
    await expect.poll(() => gateway.attempts.length).toBe(4);
    expect(status()).toMatchObject({ state: 'connecting', lastError: expect.stringContaining('gateway is down') });
    const [, first = 0, , third = 0] = gateway.attempts;
    expect(third - first).toBeGreaterThanOrEqual(2400);
    discord.settings.gatewayDown = false;
    await discord.waitForPost('missed');
    await reach('connected');
    expect(gateway.identifies).toHaveLength(1);
  });

  test('a gateway that accepts the connection but says nothing does not cost the session', async () => {
    const { discord } = await startRig({ keys: { requestTimeout: '2s' } });
    const before = discord.gateway.attempts.length;
    discord.settings.withholdHello = true;
    discord.gateway.drop();
    discord.say(discord.ann, discord.general, '!echo missed');
    await expect.poll(() => discord.gateway.attempts).toHaveLength(before + 1);
    discord.settings.withholdHello = false;
    await discord.waitForPost('missed');
    expect(discord.gateway.identifies).toHaveLength(1);
  });

  test('when the address for resuming stays dead, it resumes at the main one', async () => {
    const discord = await fake();
    const dead = await startProxy(discord.port);
    onTestFinished(() => dead.close());
    dead.refuse();
    discord.settings.resumeUrl = `ws://127.0.0.1:${dead.port}`;
    await startRig({ discord });
    discord.gateway.drop();
    discord.say(discord.ann, discord.general, '!echo missed');
    await discord.waitForPost('missed');
    expect([dead.accepted, discord.gateway.identifies.length]).toEqual([2, 1]);
  });

  test('a fatal close after the login shows as a failure', async () => {
    const { discord, reach, status } = await startRig();
    discord.gateway.drop(4004);
    await reach('failed');
    expect(status()?.lastError).toMatch(/refused the token/);
  });

  test('a guild that was unavailable for a while has its channels and roles again', async () => {
    const { discord, heard } = await startRig();
    const { guild, gateway } = discord;
    gateway.dispatch('GUILD_DELETE', { id: guild.id, unavailable: true }, guild.id);
    const added = discord.addChannel(guild, 'new');
    gateway.dispatch('GUILD_CREATE', guildPayload(guild, discord.bot.id), guild.id);
    discord.say(discord.founder, added, 'back');
    expect(await heard()).toMatchObject([{ placeName: '#new', role: 50 }]);
  });

  test.each(['an outage', 'a login'])('a stop in the middle of %s leaves nothing behind', async (when) => {
    const discord = await fake({ withholdReady: when === 'a login' });
    const { bot, reach } = await startRig({ discord, state: when === 'a login' ? false : 'connected' });
    await expect.poll(() => discord.gateway.identifies).toHaveLength(1);
    if (when === 'an outage') {
      discord.gateway.drop();
      await reach('connecting');
    }
    await bot.stop();
    discord.settings.withholdReady = false;
    // A connection that was asked for before the stop gets there ahead of this request.
    await (await fetch(discord.config().api)).text();
    const attempts = discord.gateway.attempts.length;
    // Two reconnects of a second bot take longer than the first would have waited.
    await startRig({ discord });
    for (const round of [1, 2]) {
      const { resumes } = discord.gateway;
      discord.gateway.drop();
      await expect.poll(() => discord.gateway.resumes, { message: `round ${round}` }).toBe(resumes + 1);
    }
    expect([discord.gateway.attempts.length - attempts, discord.gateway.sockets]).toEqual([3, 1]);
  });
});

describe('the identify budget', () => {
  const waits = (lines: string[]) => lines.some((line) => line.includes('too many new Discord sessions'));

  test('a restart loop uses up the burst, and then waits', async () => {
    const folder = tempFolder();
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const discord = await fake();
    const options = { discord, keys: { identifyLimit: { burst: 2 } }, config: { store: join(folder, 'store.db') } };
    for (let round = 0; round < 2; round++) await (await startRig(options)).bot.stop();
    const { logged } = await startRig({ ...options, state: false });
    await expect.poll(() => waits(logged())).toBe(true);
    expect(discord.gateway.attempts).toHaveLength(2);
  });

  test('without a lasting store, Discord’s own count slows it down', async () => {
    const { discord, logged } = await startRig({ settings: { identifiesLeft: 400 }, state: false });
    await expect.poll(() => waits(logged())).toBe(true);
    expect(discord.gateway.attempts).toEqual([]);
  });
});

describe('shards', () => {
  async function sharded() {
    const discord = await fake({ shards: 2 });
    const channels = ON_SHARD.map((id) => discord.addChannel(discord.addGuild(id, { id, owner: discord.ann }), 'chat'));
    return { discord, channels };
  }

  test('it opens as many as Discord recommends, and is healthy only when all are', async () => {
    const { discord, channels } = await sharded();
    const { reach } = await startRig({ discord });
    for (const channel of channels) discord.say(discord.ann, channel, '!ping');
    await expect.poll(() => channels.map((channel) => discord.contents(channel))).toEqual([['pong'], ['pong']]);
    discord.settings.gatewayDown = true;
    discord.gateway.drop(undefined, 1);
    await reach('connecting');
    discord.settings.gatewayDown = false;
    await reach('connected');
    expect([discord.gateway.shards, discord.gateway.identifies.length]).toEqual([[0, 1], 2]);
  });

  test('the variables that discord.js reads on its own have no say', async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('SHARD_COUNT', '4').stubEnv('SHARDS', '[3]').stubEnv('DISCORD_TOKEN', 'another');
    const { discord } = await startRig({ keys: { shards: 1 } });
    expect(discord.gateway.identifies).toMatchObject([{ shard: [0, 1], token: discord.settings.token }]);
  });

  test('too few in the config is fatal, with the mend', async () => {
    const { status } = await startRig({ settings: { shards: 2 }, keys: { shards: 1 }, state: 'failed' });
    expect(status()?.lastError).toMatch(/set adapters\.discord\.shards to "auto"/);
  });

  test('in a cluster a node opens its one shard and can send anywhere, and shard 0 registers the commands', async () => {
    const { discord, channels } = await sharded();
    expect(
      await adapter.shards?.(configSchema.parse({ token: discord.settings.token, api: discord.config().api })),
    ).toBe(2);
    const { bot } = await startRig({ discord, shard: { id: 1, count: 2 } });
    expect(discord.gateway.shards).toEqual([1]);
    await bot.send(`discord/${channels[0]?.id}`, 'plain');
    await bot.send(`discord/${channels[0]?.id}`, 'relayed', { as: { name: 'bob' } });
    await bot.send(`discord/@${discord.ann.id}`, 'private');
    expect(discord.posts.map(({ via }) => via)).toEqual(['bot', 'webhook', 'bot']);
    await startRig({ discord, shard: { id: 0, count: 2 } });
    await registered(discord, 'ping');
    expect(discord.rest.seen(/commands/).map(({ method }) => method)).toEqual(['GET', 'PUT']);
  });
});
