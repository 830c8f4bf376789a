import { setTimeout as sleep } from 'node:timers/promises';
import { type Bot, button, card, file, link, MessagePacket, markdown, msg, spoiler, stream } from 'natterd';
import { describe, expect, test } from 'vitest';
import type { Post } from '../../support/discord/index.js';
import { bits } from '../../support/discord/world.js';
import { fake, numbers, registered, startRig } from './rig.js';

const build = card({
  title: 'Build 41',
  url: 'https://ci.example.org/41',
  color: '#00ff00',
  fields: [{ name: 'Tests', value: 'green' }],
});
const whole = () =>
  msg`Ready:\n${build}\n${file('build.log', 'all is well')}\n${button('Ship it', 'ship 41')} | ${button('Docs', { url: 'https://example.org/' })}`;
const parts = ({ content, embeds, buttons, files }: Post) => [
  content,
  embeds.map(({ title }) => title),
  buttons.map(({ label }) => label),
  files.map(({ name, data }) => `${name}: ${data}`),
];
const WHOLE = ['Ready:', ['Build 41'], ['Ship it', 'Docs'], ['build.log: all is well']];

describe('cards, buttons and files', () => {
  test('they show in a channel, in a DM and under someone’s name, and an edit replaces them', async () => {
    const { discord, bot, place, control } = await startRig();
    for (const [to, options] of [
      [place, {}],
      [`discord/@${discord.ann.id}`, {}],
      [place, { as: { name: 'zoe' } }],
    ] as const) {
      await bot.send(to, whole(), options);
      const post = discord.posts.at(-1) as Post;
      expect(parts(post)).toEqual(WHOLE);
      await control().edit(to, post.id, msg`${card({ title: 'Shipped' })} ${button('Undo', 'undo')}`, options);
      expect(parts(post)).toEqual(['', ['Shipped'], ['Undo'], []]);
      await control().edit(to, post.id, 'Over', options);
      expect(parts(post)).toEqual(['Over', [], [], []]);
    }
    expect(discord.posts.map(({ via }) => via)).toEqual(['bot', 'bot', 'webhook']);
  });

  test('they show in a slash command’s answer, in a follow-up, and in a private answer that comes late', async () => {
    const { discord } = await startRig({
      setup(bot) {
        bot.command('twice', ({ reply }) => reply(whole()).then(whole));
        bot.command('late', { private: true }, async () => {
          await expect.poll(() => late.state).toBe('thinking');
          return whole();
        });
      },
    });
    await registered(discord, 'twice');
    discord.slash(discord.ann, discord.general, 'twice');
    const late = discord.slash(discord.bob, discord.general, 'late');
    await expect.poll(() => discord.posts.map(parts)).toEqual([WHOLE, WHOLE, WHOLE]);
    expect(discord.posts.filter(({ ephemeral }) => ephemeral)).toHaveLength(1);
    expect(discord.posts.map(({ via }) => via)).toEqual(Array(3).fill('interaction'));
  });

  test('a card’s words show as written, and it becomes text where an embed would lose or reveal some', async () => {
    const { discord, bot, place } = await startRig();
    await bot.send(
      place,
      card({ url: 'https://example.org/a_b_', text: '*hi* [a](b)', footer: '*as is*', color: '#0000ff' }),
    );
    expect(discord.posts[0]?.embeds).toEqual([
      { description: 'https://example.org/a_b_\n\\*hi\\* [a]\\(b)', footer: { text: '*as is*' }, color: 255 },
    ]);
    await bot.send(place, card({ title: '*'.repeat(256) }));
    await bot.send(place, spoiler(card({ title: 'The butler' })));
    expect(discord.contents().slice(1)).toEqual(['\\*'.repeat(256), '||The butler||']);
  });

  test('more than a message holds goes on in further messages, in order', async () => {
    const { discord, bot, place, control } = await startRig();
    const cards = [
      ...numbers(12).map((title) => card({ title })),
      ...numbers(2, 12).map((title) => card({ title, text: 'x'.repeat(3500) })),
      ...numbers(2, 14).map((title) => card({ title, url: 'https://example.org/same' })),
    ];
    const buttons = MessagePacket.join(
      numbers(27).map((label) => button(label, 'ping')),
      '\n',
    );
    await bot.send(place, MessagePacket.join(cards, '\n'));
    await bot.send(place, buttons);
    await bot.send(place, new MessagePacket(numbers(11).map((name) => file(name, name))));
    expect(discord.posts.flatMap(({ embeds }) => embeds.map(({ title }) => title))).toEqual(numbers(16));
    expect(discord.posts.flatMap(({ buttons }) => buttons.map(({ label }) => label))).toEqual(numbers(27));
    expect(discord.posts.flatMap(({ files }) => files.map(({ name }) => name))).toEqual(numbers(11));
    expect(discord.contents().join('')).toBe('');
    await expect(control().edit(place, discord.posts[0]?.id ?? '', buttons)).rejects.toThrow('25 buttons');
  });

  test('files that are too large for one request go in two, and a spoiler is blurred', async () => {
    const { discord, bot, place } = await startRig();
    const data = new Uint8Array(9 * 1024 * 1024);
    await bot.send(
      place,
      new MessagePacket(numbers(3).map((name) => file(name, data, { spoiler: true, description: 'Zeros' }))),
    );
    const upload = [true, 'Zeros', data.length];
    expect(
      discord.posts.map(({ files }) => files.map((one) => [one.spoiler, one.description, one.data.length])),
    ).toEqual([[upload, upload], [upload]]);
  });

  test('without the permissions, a card is text and a file is named, with a warning', async () => {
    const { discord, bot, place, logged } = await startRig({
      before: ({ general, guild }) =>
        general.overwrites.push({ id: guild.id, type: 0, allow: '0', deny: bits(['EmbedLinks', 'AttachFiles']) }),
    });
    await bot.send(place, whole());
    expect(discord.posts.map(parts)).toEqual([
      [expect.stringMatching(/Build 41.*Tests: green\nbuild\.log \(11 B\)$/s), [], ['Ship it', 'Docs'], []],
    ]);
    expect(logged().join()).toContain('lacks the permission AttachFiles');
  });

  test('an upload whose confirmation is lost shows once', async () => {
    const { discord, bot, place } = await startRig();
    discord.fail({ on: /POST \/webhooks/, status: 502, accept: true });
    await bot.send(place, file('a.txt', 'a'), { as: { name: 'zoe' } });
    await bot.send(place, file('b.txt', 'b'), { as: { name: 'zoe' } });
    expect(discord.posts.map(({ files }) => files[0]?.name)).toEqual(['a.txt', 'b.txt']);
  });
});

describe('presses', () => {
  const setup = (bot: Bot) => {
    bot.command('ship <build:int>', { role: 'moderator' }, ({ args, sender }) => `${sender.name} ships ${args.build}`);
    bot.command('quiet', () => null);
  };

  test('a user’s press is refused out of sight, and a moderator’s works after a restart', async () => {
    const discord = await fake();
    const first = await startRig({ discord, setup });
    await first.bot.send(first.place, whole());
    discord.press(discord.ann, 'Ship it');
    expect(await discord.waitForPost(/You need the role moderator/)).toMatchObject({ ephemeral: true });
    await first.bot.stop();
    await startRig({ discord, setup });
    discord.press(discord.founder, 'Ship it');
    expect(await discord.waitForPost('founder ships 41')).toMatchObject({ ephemeral: false, via: 'interaction' });
  });

  test('a long line runs whole, a silent command leaves no trace, and one that is gone says so', async () => {
    const { discord, bot, place } = await startRig({ setup });
    const long = 'é'.repeat(300);
    await bot.send(place, msg`${button('Long', `echo ${long}`)} ${button('Quiet', 'quiet')} ${button('Gone', 'gone')}`);
    discord.press(discord.ann, 'Long');
    await discord.waitForPost(long);
    const quiet = discord.press(discord.ann, 'Quiet');
    await expect.poll(() => quiet.state).toBe('acknowledged');
    discord.press(discord.ann, 'Gone');
    await expect.poll(() => discord.posts.slice(2)).toMatchObject([{ ephemeral: true }]);
  });

  test('a late private answer leaves the message with the button alone, even if Discord’s word is lost', async () => {
    const { discord, bot, place } = await startRig({
      setup: (bot) =>
        bot.command('code', { private: true }, async () => {
          await expect.poll(() => press.state).toBe('acknowledged');
          return '4711';
        }),
    });
    await bot.send(place, msg`Door ${button('Code', 'code')}`);
    discord.fail({ on: /callback/, status: 502, accept: true });
    const press = discord.press(discord.ann, 'Code');
    expect(await discord.waitForPost('4711')).toMatchObject({ ephemeral: true });
    expect(discord.posts[0]).toMatchObject({ content: 'Door', edited: false, deleted: false });
  });

  test('a private command’s question is answered by a press, and all of it stays out of sight', async () => {
    const { discord } = await startRig({
      setup: (bot) =>
        bot.command(
          'vote',
          { private: true },
          async ({ ask }) => `Noted: ${(await ask('Which?', { choices: ['Red', 'Blue'] }))?.text}`,
        ),
    });
    await registered(discord, 'vote');
    discord.slash(discord.ann, discord.general, 'vote');
    expect(parts(await discord.waitForPost(/Which/))).toEqual(['Which?', [], ['Red', 'Blue'], []]);
    discord.press(discord.ann, 'Blue');
    await discord.waitForPost('Noted: Blue');
    expect(discord.posts.map(({ ephemeral }) => ephemeral)).toEqual([true, true]);
  });

  test('a button that a handler has made through the client is left to it', async () => {
    const { discord, inside, heard } = await startRig();
    const { client } = inside().adapter('discord');
    client?.on('interactionCreate', (press) => press.isButton() && press.update('Pressed'));
    const components = [{ type: 1, components: [{ type: 2, style: 1, label: 'Mine', custom_id: 'ping' }] }];
    await client?.rest.post(`/channels/${discord.general.id}/messages`, { body: { components } });
    discord.press(discord.ann, 'Mine');
    await expect.poll(() => discord.contents()).toEqual(['Pressed']);
    expect(await heard()).toEqual([]);
  });
});

test('Markdown’s blocks become Discord’s', async () => {
  const { discord, bot, place } = await startRig();
  const text =
    '# A *plan*\n\n> be `quick`\n\n- one\n  - [two](https://example.org/)\n\n1. first\n\n```js\nlet a = b * c;\n```\n\n#### Small';
  await bot.send(place, markdown(text));
  await bot.send(place, msg`See ${markdown('# this')}`);
  expect(discord.contents()).toEqual([text.replace('#### Small', '**Small**'), 'See **this**']);
});

test.each([false, true])('a stream grows by edits and goes on in a second message, private: %s', async (hidden) => {
  const { discord } = await startRig({
    setup(bot) {
      async function* words() {
        yield 'Once ';
        while (discord.posts.length === 0) await sleep(10);
        yield numbers(600).join(' ');
      }
      bot.command('tale', { private: hidden }, () => stream(words()));
    },
  });
  await registered(discord, 'tale');
  discord.slash(discord.ann, discord.general, 'tale');
  await expect.poll(() => discord.contents().join(' ')).toBe(`Once ${numbers(600).join(' ')}`);
  expect(discord.posts).toMatchObject([{ edited: true, ephemeral: hidden }, { ephemeral: hidden }]);
  expect(discord.rest.seen(/@me\/channels/)).toEqual([]);
});

test('an attachment is downloaded without the token, and only from Discord', async () => {
  const { discord, heard } = await startRig();
  const other = await fake();
  discord.upload(discord.ann, discord.general, 'my notes.txt', 'buy milk');
  const [event] = await heard();
  const [chunk] = event.packet.chunks;
  expect(Buffer.from(await event.download(chunk)).toString()).toBe('buy milk');
  expect(discord.downloads.map(({ authorization }) => authorization)).toEqual([undefined]);

  const elsewhere = other.upload(other.ann, other.general, 'a.txt', 'a').attachments[0]?.url ?? '';
  await expect(event.download({ ...link(elsewhere), file: chunk.file })).rejects.toMatchObject({ code: 'invalid' });
  expect(other.downloads).toEqual([]);
  discord.messages.hosted.clear();
  await expect(event.download(chunk)).rejects.toMatchObject({ code: 'not-found' });
});
