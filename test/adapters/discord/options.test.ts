import type { Bot } from 'natterd';
import { describe, expect, test } from 'vitest';
import type { FakeDiscord } from '../../support/discord/index.js';
import { bits } from '../../support/discord/world.js';
import { fake, numbers, registered, startRig } from './rig.js';

const slashCommand = (discord: FakeDiscord, name: string) =>
  discord.application.commands.find((one) => one.name === name);

describe('options', () => {
  const setup = (bot: Bot) => {
    const args = { kind: { description: 'What to brew', choices: ['Green', 'Black'] }, cups: { choices: [1, 2] } };
    bot.command('tea <kind> [cups:int]', { args }, ({ args }) => `${args.cups} ${args.kind}`);
    bot.command('page <name>', { args: { name: { choices: numbers(40) } } }, ({ args }) => args.name);
    const complete = (typed: string, { args }: { args: Record<string, string> }) => [
      'x'.repeat(101),
      `${args.country}/${typed}lo`,
    ];
    bot.command('map city <country> <cityName>', { args: { cityName: { complete } } }, () => 'there');
    bot.command('map secret <name>', { role: 'moderator', args: { name: { complete: () => ['plans'] } } }, () => 'ok');
  };

  test('descriptions and choices are registered, and a restart registers nothing', async () => {
    const discord = await fake();
    const { bot } = await startRig({ discord, setup });
    await registered(discord, 'tea');
    expect(slashCommand(discord, 'tea')?.options).toMatchObject([
      { description: 'What to brew', choices: [{ value: 'Green' }, { value: 'Black' }] },
      { description: 'A whole number', choices: [{ value: 1 }, { value: 2 }] },
    ]);
    discord.slash(discord.ann, discord.general, 'tea', { kind: 'Green', cups: 2 });
    await discord.waitForPost('2 Green');
    await bot.stop();
    const again = await startRig({ discord, setup });
    await expect.poll(() => discord.rest.seen(/GET .*commands/)).toHaveLength(2);
    await again.heard();
    expect(discord.rest.seen(/PUT .*commands/)).toHaveLength(1);
  });

  test('values are suggested while someone types, but not to someone who may not run the command', async () => {
    const { discord } = await startRig({ setup });
    const { ann, founder, general } = discord;
    await registered(discord, 'map');
    const typing = [
      discord.complete(ann, general, 'map city', 'city_name', 'Os', { country: 'no' }),
      discord.complete(ann, general, 'page', 'name', 'n39'),
      discord.complete(ann, general, 'map secret', 'name', ''),
      discord.complete(founder, general, 'map secret', 'name', ''),
    ];
    await expect.poll(() => typing.map((one) => one.suggestions)).toEqual([['no/Oslo'], ['n39'], [], ['plans']]);
  });
});

describe('whom a command is offered to', () => {
  const setup = (bot: Bot) => {
    bot.command('purge', { role: 'moderator' }, () => 'purged');
    bot.command('restart', { role: 'admin' }, () => 'restarting');
    bot.command('quote', () => 'a quote');
    bot.command('quote drop', { role: 'admin' }, () => 'dropped');
  };
  const offered = (discord: FakeDiscord) =>
    ['purge', 'restart', 'quote'].map((name) => slashCommand(discord, name)?.default_member_permissions);

  test('those for moderators and admins are hidden from others, until a grant would leave someone out', async () => {
    const keys = (discord: FakeDiscord) => ({ roles: { [`user:${discord.founder.id}`]: 'owner' } });
    const { discord, inside } = await startRig({ setup, keys });
    await expect.poll(() => offered(discord)).toEqual([bits(['ManageMessages']), '0', null]);
    expect(() => discord.slash(discord.ann, discord.general, 'restart')).toThrow('not offered');
    discord.slash(discord.founder, discord.general, 'restart');
    await discord.waitForPost('restarting');

    await inside().roles.grant('discord', `user:${discord.ann.id}`, 'moderator');
    await expect.poll(() => offered(discord)).toEqual([null, '0', null]);
  });

  test('a reload that names an admin shows them the commands', async () => {
    const { discord, reload } = await startRig({ setup });
    await expect.poll(() => offered(discord)[1]).toBe('0');
    await reload({ roles: { [`user:${discord.ann.id}`]: 'admin' } });
    await expect.poll(() => offered(discord)).toEqual([null, null, null]);
  });

  test('an admin by a role without Administrator is offered them all', async () => {
    const keys = (discord: FakeDiscord) => ({
      roles: { [`role:${discord.addRole(discord.guild, 'Ops').id}`]: 'admin' },
    });
    const { discord } = await startRig({ setup, keys });
    await expect.poll(() => offered(discord)).toEqual([null, null, null]);
  });
});

test('refusals and the answers of a private command are for the caller alone', async () => {
  const { discord } = await startRig({
    setup(bot) {
      bot.command('door open', { role: 'moderator' }, () => 'open');
      bot.command('door hold <time:duration>', () => 'held');
      bot.command('door code', { private: true }, () => '4711');
    },
  });
  await registered(discord, 'door');
  const uses = [
    discord.slash(discord.ann, discord.general, 'door open'),
    discord.slash(discord.ann, discord.general, 'door hold', { time: 'soon' }),
    discord.slash(discord.ann, discord.general, 'door code'),
  ];
  for (const text of [/You need the role/, /Usage/, /4711/])
    expect((await discord.waitForPost(text)).ephemeral).toBe(true);
  expect(uses.map(({ shown }) => shown)).toEqual([false, false, false]);
});
