import { setTimeout as sleep } from 'node:timers/promises';
import type { ChatInputCommandInteraction } from 'discord.js';
import type { Bot, CommandInfo } from 'natterd';
import { describe, expect, test } from 'vitest';
import { planSlash } from '../../../adapters/discord/slash.js';
import { checkCommands } from '../../support/discord/rules.js';
import { fake, type RigOptions, registered, startRig } from './rig.js';

async function startWith(setup: (bot: Bot) => void, options?: RigOptions) {
  const rig = await startRig({ setup, ...options });
  await registered(rig.discord, 'ping');
  const use = (line: string, values = {}) => rig.discord.slash(rig.discord.ann, rig.discord.general, line, values);
  const visible = () =>
    rig.discord.posts.filter(({ deleted }) => !deleted).map(({ content, ephemeral }) => [content, ephemeral]);
  return { ...rig, use, visible };
}

describe('registering', () => {
  test('commands are registered once, not again after a restart, and again when they change', async () => {
    const discord = await fake();
    const menu = { id: '600000000000000001', type: 3, name: 'Quote this', description: '' };
    discord.application.commands.push(menu as never);
    const setup = (bot: Bot) => {
      bot.command('roll [sides:int]', () => '4');
      bot.command('local', { space: 'default' }, () => 'here');
    };
    const first = await startWith(setup, { discord });
    await first.bot.stop();
    expect(discord.application.commands.map(({ name }) => name)).toEqual(['echo', 'ping', 'roll', 'Quote this']);

    const { inside } = await startRig({ discord, setup });
    await expect.poll(() => discord.rest.seen(/GET .*commands/)).toHaveLength(2);
    for (const name of ['one', 'two', 'three']) inside().command(name, () => name);
    await registered(discord, 'three');
    expect(discord.rest.seen(/PUT .*commands/)).toHaveLength(2);
  });

  test('a failed registration is tried again, and a command that Discord excludes is logged and works as text', async () => {
    const before: RigOptions['before'] = (discord) => discord.fail({ on: /PUT .*commands/, status: 503 });
    const { discord, logged } = await startWith((bot) => bot.command('c++', () => 'plus'), { before });
    expect(logged().filter((line) => line.includes("'c++' works as text"))).toHaveLength(1);
    discord.say(discord.ann, discord.general, '!c++');
    await discord.waitForPost('plus');
  });

  test('any set of commands gives a plan that Discord accepts, and each is either in it or named', () => {
    const info = (name: string, count = 0, description?: string) =>
      ({
        name,
        signature: name,
        description,
        parameters: Array.from({ length: count }, (_, at) => ({
          name: `myArg${at}`,
          type: 'duration',
          required: at % 2 === 1,
        })),
      }) as unknown as CommandInfo;
    const commands = [
      ...['a', 'a run', 'a b', 'a b c', 'a b c d', 'x'.repeat(33)].map((name) =>
        info(name, 2, `${'😀'.repeat(200)}\n`),
      ),
      info('args', 26),
      ...Array.from({ length: 30 }, (_, at) => info(`b sub${at}`)),
      ...Array.from({ length: 20 }, (_, at) => info(`big sub${at}`, 20)),
      ...Array.from({ length: 110 }, (_, at) => info(`many${at}`)),
    ];
    const plan = planSlash(commands);
    expect(() => checkCommands(plan.commands as never)).not.toThrow();
    expect(plan.commands).toHaveLength(100);
    expect(['a run_', 'a run', 'a b run', 'a b c'].map((path) => plan.routes.get(path)?.name)).toEqual([
      'a',
      'a run',
      'a b',
      'a b c',
    ]);
    expect(plan.excluded.size).toBe(3 + 5 + 20 + 12);
  });
});

describe('answering', () => {
  test('typed options reach the command, and the event shows the line', async () => {
    let got: unknown;
    const { discord, use, heard, lines, place } = await startWith((bot) =>
      bot.command(
        'all <who:user> <where:channel> <n:int> <x:number> <on:bool> <maxWait:duration> <u:url> <w> [rest...]',
        ({ args }) => {
          got = { ...args, rest: args.rest?.chunks.map(({ type }) => type) };
          return 'ok';
        },
      ),
    );
    const { bob, general } = discord;
    const values = {
      w: '_a_',
      who: bob,
      where: general,
      n: -3,
      x: 1.5,
      on: false,
      max_wait: '2m',
      u: 'https://example.org/a_b',
    };
    const { id, token } = use('all', { ...values, rest: `<@${bob.id}> :)` });
    expect(await discord.waitForPost('ok')).toMatchObject({ via: 'interaction', ephemeral: false });
    expect(got).toMatchObject({
      ...{ who: { data: 'bob', ref: bob.id }, where: place, n: -3, x: 1.5, on: false, maxWait: 120_000 },
      ...{ u: 'https://example.org/a_b', w: '_a_', rest: ['mention', 'text', 'emoticon'] },
    });
    const text = '!all @bob #general -3 1.5 false 2m https://example.org/a_b _a_ @bob :)';
    expect(await heard()).toMatchObject([{ message: { id }, packet: { text } }]);
    expect(lines.join()).not.toContain(token);
  });

  test('a command with its own form and sub-commands offers both, and roles hold', async () => {
    const { discord, use } = await startWith((bot) => {
      bot.command('quote [id:int]', ({ args }) => `quote ${args.id}`);
      bot.command('quote add <text...>', { role: 'moderator' }, ({ args }) => `added ${args.text}`);
    });
    use('quote run', { id: 7 });
    const refused = use('quote add', { text: 'ann' });
    discord.slash(discord.founder, discord.general, 'quote add', { text: '@everyone' });
    await discord.waitForPost('quote 7');
    expect((await discord.waitForPost('added @everyone')).notified).toEqual([]);
    await expect.poll(() => refused.state).toMatch(/answered|withdrawn/);
    expect(discord.contents()).not.toContain('added ann');
  });

  test('several replies follow in order, a private one is ephemeral, and a repeated event runs nothing', async () => {
    const { discord, use, visible, heard } = await startWith((bot) =>
      bot.command('mixed', async ({ reply }) => {
        const { ids, place } = await reply('secret', { private: true });
        await bot.adapter('discord').edit(place, ids[0] as string, 'SECRET');
        return ['one', 'two'];
      }),
    );
    discord.gateway.dispatch('INTERACTION_CREATE', use('mixed').payload);
    await expect.poll(visible).toEqual([
      ['SECRET', true],
      ['one', false],
      ['two', false],
    ]);
    expect(discord.posts.map(({ via }) => via)).toEqual(['interaction', 'interaction', 'interaction']);
    expect(await heard()).toHaveLength(1);
  });

  test('a slow command is deferred in time, and its private reply is never public', async () => {
    const gate = new AbortController();
    const { discord, use, visible } = await startWith((bot) =>
      bot.command('slow <secret:bool>', async ({ args, reply }) => {
        await sleep(30_000, undefined, gate).catch(() => {});
        return reply(args.secret ? 'secret' : 'open', { private: args.secret });
      }),
    );
    const uses = [use('slow', { secret: false }), use('slow', { secret: true })];
    await expect.poll(() => uses.map(({ state }) => state)).toEqual(['thinking', 'thinking']);
    gate.abort();
    await expect.poll(() => uses.map(({ state }) => state)).toEqual(['answered', 'withdrawn']);
    expect(visible().sort()).toEqual([
      ['open', false],
      ['secret', true],
    ]);
    expect(discord.posts.filter(({ content, ephemeral }) => content === 'secret' && !ephemeral)).toEqual([]);
  });

  test('a command that says nothing there leaves nobody waiting', async () => {
    const { discord, use, visible } = await startWith((bot) => {
      bot.command('quiet', () => null);
      bot.command('elsewhere', ({ reply }) => reply('psst', { to: `discord/@${discord.bob.id}` }));
    });
    const uses = [use('quiet'), use('elsewhere')];
    await expect.poll(() => uses.map(({ state }) => state)).toEqual(['withdrawn', 'withdrawn']);
    expect(visible()).toEqual([['psst', false]]);
  });

  test('an answer that a handler gives through discord.js itself is left alone, and notifies nobody', async () => {
    const { discord, use, visible } = await startWith((bot) =>
      bot.command('native', async ({ raw }) => {
        await (raw as ChatInputCommandInteraction).reply(`<@${discord.bob.id}>`);
      }),
    );
    const native = use('native');
    await expect.poll(() => native.state).toBe('answered');
    const marker = use('ping');
    await expect.poll(() => marker.state).toBe('answered');
    expect(visible()[0]).toEqual([`<@${discord.bob.id}>`, false]);
    expect(discord.posts[0]?.notified).toEqual([]);
    // An answer that is still under way after 1.5 s is rightly followed by a deferral, which Discord refuses.
    const calls = discord.rest.seen(new RegExp(native.token));
    expect(calls.filter(({ status, time }) => status !== 400 || time - native.time < 1500)).toHaveLength(1);
  });

  test('in a DM it is a private message, answered so that it stays', async () => {
    const { discord, heard } = await startWith(() => {});
    const { ann } = discord;
    discord.slash(ann, discord.dm(ann), 'ping');
    expect(await discord.waitForPost('pong')).toMatchObject({
      via: 'interaction',
      ephemeral: false,
      channelId: discord.dm(ann).id,
    });
    expect(await heard()).toMatchObject([{ private: true, place: `discord/@${ann.id}` }]);
  });

  test('answers whose confirmation is lost show once, and their token reaches no log', async () => {
    const { discord, use, visible, lines } = await startWith((bot) =>
      bot.command('three', () => ['one', 'two', 'three']),
    );
    discord.fail({ on: /callback/, status: 502, accept: true });
    discord.fail({ on: /POST \/webhooks/, status: 'cut', accept: true });
    const { token } = use('three');
    await discord.waitForPost('three');
    expect(visible()).toEqual([
      ['one', false],
      ['two', false],
      ['three', false],
    ]);
    expect(lines.join()).toContain('502');
    expect(lines.join()).not.toContain(token);
  });

  test('once the interaction is dead, a public answer goes to the channel and a private one to a DM', async () => {
    const { discord, use } = await startWith((bot) =>
      bot.command('whisper', ({ reply }) => reply('psst', { private: true })),
    );
    discord.fail({ on: /callback/, status: 404, code: 10_062, times: 2 });
    use('ping');
    use('whisper');
    expect(await discord.waitForPost('pong')).toMatchObject({ via: 'bot', channelId: discord.general.id });
    expect(await discord.waitForPost('psst')).toMatchObject({ via: 'bot', channelId: discord.dm(discord.ann).id });
  });
});
