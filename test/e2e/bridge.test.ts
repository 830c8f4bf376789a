import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Daemon, startDaemon, tempFolder } from '../support/daemon.js';
import { type FakeDiscord, startDiscord } from '../support/discord/index.js';
import type { IrcClient } from '../support/irc-client.js';
import { startIrcd } from '../support/ircd.js';
import { freePort, type Proxy as Gate, startProxy } from '../support/net.js';
import { hasSystem } from '../support/system.js';
import { connectWeb, type WebClient } from '../support/web-client.js';

const TOKEN = 'cat-token-0123456789';

// The tests of a suite are one story, and run in order. On IRC is op, on Discord ann and bob, and on the web cat.
describe.each(['ngircd', 'inspircd'] as const)('%s, Discord and web chat, bridged', (kind) => {
  describe.skipIf(!hasSystem(kind))('by the built daemon', () => {
    const cleanUp: (() => unknown)[] = [];
    let config: object;
    let dir: string;
    let daemon: Daemon;
    let discord: FakeDiscord;
    let gates: { irc: Gate; discord: Gate };
    let irc: IrcClient;
    let web: WebClient;

    const onIrc = (text: string) => irc.next((line) => line.nick === 'natter' && line.text === text);
    const onWeb = (text: string) => web.next('message', { text });
    const onDiscord = (text: string | RegExp) => discord.waitForPost(text);
    const connected = (adapter: string, from = 0) => daemon.waitForLog({ msg: 'adapter connected', adapter }, { from });

    async function start(waitFor = ['irc', 'discord']) {
      daemon = startDaemon({ config, dir });
      const { url } = await daemon.waitForLog({ msg: 'listening', adapter: 'web' });
      web = await connectWeb(url as string, { name: 'cat', token: TOKEN });
      await Promise.all(waitFor.map((adapter) => connected(adapter)));
      if (waitFor.includes('irc')) await irc.meet('natter', '#lab');
    }

    async function restart(waitFor?: string[]) {
      expect(await daemon.stop()).toBe(0);
      expect(daemon.logs.filter(({ level }) => level >= 50)).toEqual([]);
      await start(waitFor);
    }

    beforeAll(async () => {
      const ircd = await startIrcd(kind);
      discord = await startDiscord();
      gates = { irc: await startProxy(ircd.port), discord: await startProxy(discord.port) };
      dir = tempFolder();
      cleanUp.push(
        () => daemon?.stop(),
        ...[gates.irc.close, gates.discord.close, ircd.stop, () => discord.close()],
        () => rmSync(dir, { recursive: true, force: true }),
      );
      // The first to join a channel is its operator, and so a moderator.
      irc = await ircd.client('op', { join: ['#lab'] });
      config = {
        adapters: {
          irc: { type: 'irc', host: '127.0.0.1', port: gates.irc.port, tls: false, channels: ['#lab'], pace: false },
          discord: discord.config({}, gates.discord.port),
          web: { type: 'websocket', port: await freePort(), channels: ['lobby'], users: { cat: { token: TOKEN } } },
        },
        handlers: [
          ...['core', 'admin', 'custom', 'seen', 'memo', 'remind', 'identity'],
          { use: 'spam', config: { domains: ['example.org'] } },
          { use: 'bridge', config: { links: [['irc/#Lab', `discord/${discord.general.id}`, 'web/lobby']] } },
        ],
      };
      await start();
    });

    afterAll(async () => {
      for (const step of cleanUp) await step();
    });

    test("each side's line reaches the other two under its sender's name", async () => {
      irc.say('#lab', '\x02bold\x02 move, @bob and @everyone');
      expect(await onDiscord(/move/)).toMatchObject({
        via: 'webhook',
        username: 'op',
        content: `**bold** move, <@${discord.bob.id}> and @everyone`,
        notified: [discord.bob.id],
      });
      await onWeb('<op> bold move, @bob and @everyone');

      const url = 'https://cdn.example.org/a_b.png';
      const attachments = [{ id: '1', filename: 'a_b.png', size: 1, url, proxy_url: url }];
      discord.say(discord.ann, discord.general, `*hi* <@${discord.bob.id}> <:party:500000000000000001>`, {
        attachments,
      });
      await onIrc(`<ann> \x1dhi\x0f @bob :party: ${url}`);
      await onWeb(`<ann> hi @bob :party: ${url}`);

      await web.post('waves', 'lobby', { action: true });
      await onIrc('\x01ACTION <cat> waves\x01');
      expect(await onDiscord('*waves*')).toMatchObject({ username: 'cat' });
    });

    test('a command that a moderator adds on IRC answers on the other two, before and after a restart', async () => {
      irc.say('#lab', '!command add hug %USER% hugs %ARGS% :) google.com #%COUNT%');
      await onWeb('<op> !command add hug %USER% hugs %ARGS% :) google.com #%COUNT%');
      await web.next('message', ({ as, text }) => !as && text.includes('hug'));

      let count = 0;
      async function hugOnBoth() {
        discord.say(discord.ann, discord.general, `!hug <@${discord.bob.id}>`);
        const first = `:) google.com #${++count}`;
        const answer = await onDiscord(new RegExp(`ann hugs <@${discord.bob.id}> :\\) google\\.com \\\\?#${count}$`));
        expect(answer).toMatchObject({ via: 'bot', notified: [discord.bob.id] });
        await Promise.all([onIrc(`ann hugs @bob ${first}`), onWeb(`ann hugs @bob ${first}`)]);

        web.say('!hug @op');
        const second = `cat hugs @op :) google.com #${++count}`;
        const { message } = await onWeb(second);
        expect(message.flatMap(({ type }) => (type === 'text' ? [] : type))).toEqual(['mention', 'emoticon', 'link']);
        await Promise.all([onIrc(second), onDiscord(new RegExp(`^cat hugs @op .*#${count}$`))]);
      }
      await hugOnBoth();
      await restart();
      await hugOnBoth();

      // The count shows that no relayed line ran the command again.
      const round = (from: number) => [
        '<ann> !hug @bob',
        `ann hugs @bob :) google.com #${from}`,
        '<cat> !hug @op',
        `cat hugs @op :) google.com #${from + 1}`,
      ];
      expect(irc.heard('natter').slice(-8)).toEqual([...round(1), ...round(3)]);
    });

    test('replies, edits and deletions carry over after a restart', async () => {
      const typo = discord.say(discord.ann, discord.general, 'lnuch?');
      const regret = discord.say(discord.ann, discord.general, 'oops');
      const [typoOnWeb, regretOnWeb] = [await onWeb('<ann> lnuch?'), await onWeb('<ann> oops')];
      const [kept, dropped] = [await web.post('pizza'), await web.post('anchovies')];
      const [keptOnDiscord, droppedOnDiscord] = [await onDiscord('pizza'), await onDiscord('anchovies')];
      await restart();

      discord.edit(typo.id, 'lunch?');
      expect(await web.next('edit', { id: typoOnWeb.id })).toMatchObject({ text: '<ann> lunch?' });
      await onIrc('<ann> (edited) lunch?');
      discord.delete(regret.id);
      await web.next('delete', { id: regretOnWeb.id });

      discord.say(discord.bob, discord.general, 'yes please', { replyTo: keptOnDiscord.id });
      expect(await onWeb('<bob> yes please')).toMatchObject({ replyTo: kept });
      await onIrc('<bob> cat: yes please');
      await web.post('at noon', 'lobby', { replyTo: typoOnWeb.id });
      expect((await onDiscord(/at noon/)).content).toContain(`/${typo.id}`);

      await web.request({ type: 'edit', channel: 'lobby', id: kept, text: 'pizza for @everyone' });
      await web.request({ type: 'delete', channel: 'lobby', id: dropped });
      await expect.poll(() => keptOnDiscord).toMatchObject({ content: 'pizza for @everyone', notified: [] });
      await expect.poll(() => droppedOnDiscord.deleted).toBe(true);
    });

    test('what spam stops goes no further', async () => {
      discord.say(discord.bob, discord.general, 'BUY THESE VERY CHEAP WATCHES RIGHT NOW EVERYBODY');
      discord.say(discord.bob, discord.general, 'sorry');
      await Promise.all([onIrc('<bob> sorry'), onWeb('<bob> sorry')]);
      expect(JSON.stringify([irc.heard('natter'), web.frames])).not.toContain('WATCHES');
    });

    test('Discord gets all that it missed in an outage, once and in order, changes included', async () => {
      const before = await web.post('befor');
      const copy = await onDiscord('befor');
      const from = discord.posts.length;
      const lost = daemon.waitForLog((line) => line.adapter === 'discord' && line.level >= 40, {
        from: daemon.logs.length,
      });
      gates.discord.refuse();
      await lost;
      await web.request({ type: 'edit', channel: 'lobby', id: before, text: 'before' });
      const one = await web.post('1');
      await web.request({ type: 'edit', channel: 'lobby', id: one, text: 'one' });
      await onIrc('<cat> (edited) one');
      irc.say('#lab', 'two');
      await onWeb('<op> two');
      await restart(['irc']);
      await web.post('three');
      gates.discord.heal();
      await Promise.all([onDiscord('three'), onIrc('<cat> three')]);
      await expect.poll(() => discord.posts.slice(from).map(({ content }) => content)).toEqual(['one', 'two', 'three']);
      await expect.poll(() => copy.content).toBe('before');
    });

    test('so does IRC', async () => {
      // The bot hears this after the proof for its last line, which it would otherwise send again.
      irc.say('#lab', 'all here');
      await onWeb('<op> all here');
      const from = irc.heard('natter').length;
      const quits = irc.lines.length;
      gates.irc.refuse();
      await irc.next((line) => line.command === 'QUIT' && irc.lines.indexOf(line) >= quits);
      discord.say(discord.ann, discord.general, 'four');
      await onWeb('<ann> four');
      await web.post('five');
      gates.irc.heal();
      await onIrc('<cat> five');
      expect(irc.heard('natter').slice(from)).toEqual(['<ann> four', '<cat> five']);
    });

    test('a memo and a link work across the platforms', async () => {
      const code = /!link \S+/.exec((await web.ask('!link', null)).text)?.[0] ?? '';
      discord.say(discord.ann, discord.dm(discord.ann), code);
      await onDiscord(/You are now linked with web\/user:cat/);
      irc.say('#lab', '!tell ann the oven is on');
      await onIrc('I will tell ann on discord when they next speak.');
      web.say('back');
      await web.next('message', ({ text }) => /^cat: op on irc said \w+ ago: the oven is on$/.test(text));
    });
  });
});
