import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { type ChatInputCommandInteraction, MessageFlags, type TextChannel } from 'discord.js';
import { type Bot, type CommandEvent, type CommandInfo, mention } from 'natterd';
import { describe, expect, test } from 'vitest';
import { defineSlashCommands } from '../../../adapters/discord/connection/slash-definitions.js';
import { checkCommands } from '../../support/discord/rules.js';
import { bits } from '../../support/discord/world.js';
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
    const plan = defineSlashCommands(commands);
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

  test.each(['*.ts*', '\\\\host\\share', '**a** `b` ||c|| \\*', '# a > b', '[a](https://example.org)'])(
    'the option %j arrives as typed',
    async (text) => {
      const { use, heard } = await startWith(() => {});
      use('echo', { text });
      expect(await heard()).toMatchObject([{ packet: { text: `!echo ${text}` } }]);
    },
  );

  test('in a channel that is hidden from the bot, roles go by what the interaction says, and it is answered', async () => {
    const discord = await fake();
    const { guild, ann, bob } = discord;
    discord.addMember(guild, ann, { roles: [discord.addRole(guild, 'Mods', ['ManageMessages']).id] });
    const staff = discord.addChannel(guild, 'staff', {
      overwrites: [
        { id: discord.bot.id, type: 1, allow: '0', deny: bits(['ViewChannel']) },
        { id: ann.id, type: 1, allow: '0', deny: bits(['ManageMessages']) },
        { id: bob.id, type: 1, allow: bits(['ManageMessages']), deny: '0' },
      ],
    });
    const { heard, control } = await startWith(() => {}, { discord });
    const roleOfAnn = async () => (await control().whois(ann.id, staff.id))?.role;
    expect(await roleOfAnn()).toBe(10);
    for (const user of [ann, bob]) discord.slash(user, staff, 'ping');
    expect(await heard()).toMatchObject([10, 50].map((role) => ({ role, placeName: '#staff' })));
    await expect.poll(() => discord.contents(staff)).toEqual(['pong', 'pong']);
    expect([await roleOfAnn(), discord.rest.limits.invalid]).toEqual([10, 0]);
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

  test('a slow command is deferred in time, out of sight, and only its public reply shows', async () => {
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
    await expect.poll(() => uses.map(({ state }) => state)).toEqual(['withdrawn', 'answered']);
    expect(uses.map(({ shown }) => shown)).toEqual([false, false]);
    expect(visible().sort()).toEqual([
      ['open', false],
      ['secret', true],
    ]);
    expect(discord.posts.filter(({ content, ephemeral }) => content === 'secret' && !ephemeral)).toEqual([]);
  });

  test('a public line that overtakes a private first answer does not show who used the command', async () => {
    const { use, visible } = await startWith((bot) =>
      bot.command('report', ({ reply }) =>
        Promise.all([reply(mention('bob'), { private: true }), reply('Someone made a report')]).then(() => null),
      ),
    );
    const interaction = use('report');
    await expect
      .poll(() =>
        visible()
          .map(([, ephemeral]) => ephemeral)
          .sort(),
      )
      .toEqual([false, true]);
    expect(interaction.shown).toBe(false);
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
    expect(discord.rest.seen(new RegExp(native.token))).toHaveLength(1);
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

describe('after the adapter has deferred', () => {
  /** Runs `/slow`, whose work begins when the deferral is in. */
  async function slow(work: (raw: ChatInputCommandInteraction, reply: CommandEvent['reply']) => Promise<unknown>) {
    const gate = new AbortController();
    let finished: Promise<unknown> | undefined;
    const rig = await startWith((bot) =>
      bot.command('slow', async ({ raw, reply }) => {
        finished = once(gate.signal, 'abort').then(() => work(raw as ChatInputCommandInteraction, reply));
        await finished;
        return null;
      }),
    );
    const interaction = rig.use('slow');
    await expect.poll(() => interaction.state).toBe('thinking');
    return { ...rig, interaction, finish: () => (gate.abort() ?? finished) as Promise<unknown> };
  }

  test('a card through discord.js shows in public', async () => {
    const { discord, finish } = await slow((raw) => raw.reply({ embeds: [{ title: 'Tea time' }] }));
    await finish();
    expect(discord.posts.filter(({ deleted }) => !deleted)).toMatchObject([
      { embeds: [{ title: 'Tea time' }], ephemeral: false },
    ]);
  });

  test.each([false, true])('a reply through discord.js, ephemeral: %s, can be edited and fetched', async (hidden) => {
    const { visible, finish } = await slow(async (raw) => {
      const { resource } = await raw.reply({
        content: 'one',
        flags: hidden ? MessageFlags.Ephemeral : undefined,
        withResponse: true,
      });
      await raw.editReply('two');
      return [resource?.message?.content, (await raw.fetchReply()).content];
    });
    expect([await finish(), visible()]).toEqual([['one', 'two'], [['two', hidden]]]);
  });

  test.each([false, true])('the handler’s own deferral, ephemeral: %s, decides who sees its answer', async (hidden) => {
    const { visible, finish } = await slow(async (raw) => {
      await raw.deferReply({ flags: hidden ? MessageFlags.Ephemeral : undefined });
      await raw.editReply('done');
    });
    await finish();
    expect(visible()).toEqual([['done', hidden]]);
  });

  test('a public answer whose confirmation is lost shows once, and the next follows', async () => {
    const { discord, visible, finish } = await slow((_, reply) => Promise.all([reply('one'), reply('two')]));
    discord.fail({ on: /POST \/webhooks/, status: 502, accept: true });
    await finish();
    expect(visible()).toEqual([
      ['one', false],
      ['two', false],
    ]);
  });
});

describe('handlers that use discord.js', () => {
  test('a private reply stays private after the handler has deferred in public', async () => {
    const { discord, use, visible } = await startWith((bot) =>
      bot.command('code', async ({ raw, reply }) => {
        await (raw as ChatInputCommandInteraction).deferReply();
        await reply('4711', { private: true });
      }),
    );
    use('code');
    expect(await discord.waitForPost('4711')).toMatchObject({ ephemeral: true });
    await expect.poll(visible).toEqual([['4711', true]]);
  });

  test('no token of an interaction or a webhook reaches the log or the chat', async () => {
    const { discord, bot, place, use, lines } = await startWith((inside) =>
      inside.command('leak', async ({ raw }) => {
        const interaction = raw as ChatInputCommandInteraction;
        await interaction.deferReply();
        const err = await interaction.editReply('').catch((error) => error);
        const hook = (await (interaction.channel as TextChannel).fetchWebhooks()).first();
        const hookError = await hook?.send('').catch((error) => error);
        const queues = [...interaction.client.rest.handlers.keys()];
        inside.log.error({ err, hookError, queues, bare: interaction.token, token: hook?.token }, inspect(err));
        return `failed at ${err.url} and ${hook?.url}`;
      }),
    );
    await bot.send(place, 'hi', { as: { name: 'ann' } });
    const tokens = [use('leak').token, ...[...discord.application.webhooks.values()].map(({ token }) => token)];
    const { content } = await discord.waitForPost(/^failed at/);
    expect(lines.join()).toMatch(/webhooks\/\d+\/\[secret\]\/messages/);
    expect(tokens.filter((token) => `${lines} ${content}`.includes(token.slice(-30)))).toEqual([]);
    for (const line of lines) expect(() => JSON.parse(line)).not.toThrow();
  });
});
