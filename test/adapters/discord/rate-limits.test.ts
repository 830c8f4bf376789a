import type { Message } from 'discord.js';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { configSchema } from '../../../adapters/discord/config.js';
import { RateLimits, routeOf } from '../../../adapters/discord/connection/rate-limits.js';
import adapter from '../../../adapters/discord/index.js';
import { bits } from '../../support/discord/world.js';
import { fake, numbers, registered, startRig } from './rig.js';

const POSTS = /^POST \/channels\/\d+\/messages/;

describe('a 429', () => {
  test.each(['user', 'shared', 'global', 'bare', 'ban-page'] as const)('of the form %s is waited out', async (form) => {
    const { discord, bot, place, reach } = await startRig({ keys: { slashCommands: false } });
    discord.fail({ on: POSTS, status: 429, form, retryAfter: 0.7 });
    await Promise.all(numbers(3).map((text) => bot.send(place, text)));
    await reach('connected');
    expect([discord.contents(), discord.rest.limits.early]).toEqual([numbers(3), 0]);
  });

  test.each([
    ['user', true],
    ['shared', true],
    ['global', false],
    ['ban-page', false],
    ['ban-json', false],
  ] as const)('of the form %s, for an hour, is followed by no request that it covers', async (form, othersGo) => {
    const discord = await fake();
    const others = numbers(10).map((name) => `discord/${discord.addChannel(discord.guild, name).id}`);
    const { bot, place, logged, heard } = await startRig({ discord, keys: { slashCommands: false } });
    discord.say(discord.ann, discord.general, 'hi');
    const [{ raw }] = await heard();
    discord.fail({ on: POSTS, status: 429, form, retryAfter: 3600 });
    const send = (where: string) =>
      bot.send(where, 'hi', { expires: '2s' }).then(
        () => 'sent',
        ({ code }) => code,
      );
    const first = send(place);
    await expect.poll(logged).toContainEqual(expect.stringMatching(/lifts in 1h|banned/));
    await expect((raw as Message).reply('raw')).rejects.toThrow(/lifts in|banned/);
    expect(await Promise.all([first, ...others.map(send)])).toEqual([
      'expired',
      ...others.map(() => (othersGo ? 'sent' : 'expired')),
    ]);
    expect(discord.rest.limits.early).toBe(0);
  });

  test('that is too long to sit out holds the message in the outbox, which sends it when the limit lifts', async () => {
    const { discord, bot, place, logged } = await startRig();
    discord.fail({ on: POSTS, status: 429, form: 'shared', retryAfter: 10.5 });
    await bot.send(place, 'late');
    expect([discord.rest.seen(POSTS).length, logged().filter((line) => line.includes('a send failed')).length]).toEqual(
      [2, 1],
    );
  });

  test('from Cloudflare shows in the status and the log, and outlasts a reconnect', async () => {
    const { discord, control, place, status, reach, logged } = await startRig({ keys: { slashCommands: false } });
    discord.fail({ status: 429, form: 'ban-page', retryAfter: 3600 });
    await expect(control().typing(place)).rejects.toMatchObject({ code: 'timeout' });
    expect(status()).toMatchObject({
      state: 'connecting',
      lastError: expect.stringMatching(/banned this IP address.* 1h/),
    });
    expect(logged().join()).toMatch(/banned this IP address/);
    await control().reconnect();
    await reach('waiting');
    expect([status()?.lastError, discord.rest.limits.early]).toEqual([expect.stringMatching(/banned/), 0]);
  });

  test('is waited out when a cluster asks for the number of shards', async () => {
    const discord = await fake();
    const config = configSchema.parse({ token: discord.settings.token, api: discord.config().api });
    discord.fail({ status: 429, form: 'ban-json', retryAfter: 3600 });
    for (const _ of [1, 2]) await expect(adapter.shards?.(config)).rejects.toThrow(/banned/);
    expect(discord.rest.calls).toHaveLength(1);
  });
});

test('the global limit is kept', async () => {
  const discord = await fake({ requestsPerSecond: 50 });
  const { bot, place } = await startRig({ discord, keys: { requestsPerSecond: 50 } });
  await Promise.all(numbers(70).map((text) => bot.send(place, text)));
  expect(discord.rest.limits.invalid).toBe(0);
});

test('a step back of the wall clock holds up no request', async () => {
  const { discord, bot, place } = await startRig({
    settings: { rateLimit: { requests: 2, per: 200 } },
    keys: { requestsPerSecond: 5 },
  });
  for (const text of numbers(2)) await bot.send(place, text);
  const now = Date.now;
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => now() - 600_000);
  onTestFinished(() => clock.mockRestore());
  for (const text of numbers(6, 2)) await bot.send(place, text);
  expect([discord.contents(), discord.rest.limits.invalid]).toEqual([numbers(8), 0]);
});

describe('invalid requests', () => {
  test('300 commands where the bot may not send cause none, and it answers once it may', async () => {
    const discord = await fake();
    const { ann, general } = discord;
    general.overwrites.push({ id: discord.guild.id, type: 0, allow: '0', deny: bits(['SendMessages']) });
    const { heard, status, control, place } = await startRig({ discord });
    for (let at = 0; at < 300; at++) discord.say(ann, general, '!echo @bob');
    await heard();
    await expect.poll(() => status()?.waiting).toBe(0);
    await expect(control().typing(place)).rejects.toMatchObject({ code: 'forbidden' });
    await registered(discord, 'ping');
    discord.slash(ann, general, 'echo', { text: 'slash' });
    discord.setOverwrites(general, []);
    discord.say(ann, general, '!ping');
    await discord.waitForPost('pong');
    expect([discord.contents(), discord.rest.limits.invalid]).toEqual([['slash', 'pong'], 0]);
  });

  test('a bot that is timed out, or lacks a moderator’s permission, does not try', async () => {
    const discord = await fake();
    const guild = discord.addGuild('Other', { botPermissions: [] });
    const place = `discord/${discord.addChannel(guild, 'chat').id}`;
    const { bot, control, heard } = await startRig({ discord });
    await expect(control().kick(place, discord.ann.id)).rejects.toMatchObject({ code: 'forbidden' });
    await expect(control().setTopic(place, 'Tea')).rejects.toMatchObject({ code: 'forbidden' });
    discord.change(guild, discord.bot, { timeoutUntil: new Date(Date.now() + 3_600_000).toISOString() });
    await heard();
    await expect(bot.send(place, 'hi')).rejects.toMatchObject({ code: 'forbidden' });
    expect(discord.rest.limits.invalid).toBe(0);
  });

  test('refusals that cannot be foreseen stay under a third of what earns a ban', () => {
    let now = 1000;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
    onTestFinished(() => clock.mockRestore());
    const limits = new RateLimits();
    const route = routeOf('POST', 'https://discord.com/api/v10/channels/400000000000000001/messages');
    let refused = 0;
    while (now < 601_000) {
      const wait = limits.take(route, 50);
      if (wait) now += wait.time;
      else refused += limits.record(route, 403, new Headers(), '{}') ? 0 : 1;
    }
    expect(refused).toBeGreaterThan(1000);
    expect(refused).toBeLessThan(3333);
  });
});
