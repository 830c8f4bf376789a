import { rmSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Daemon, startDaemon, tempFolder } from '../support/daemon.js';
import { type FakeDiscord, startDiscord } from '../support/discord/index.js';
import type { IrcClient } from '../support/irc-client.js';
import { startIrcd } from '../support/ircd.js';
import { freePort } from '../support/net.js';
import { hasSystem } from '../support/system.js';
import { connectWeb, type WebClient } from '../support/web-client.js';

const tokenOf = (name: string) => `${name}-token-0123456789`;

// The tests are one story, and run in order. The moderators are op on IRC, ann on Discord and cat on the web. There is
// a bob both on IRC and on Discord.
describe.skipIf(!hasSystem('inspircd'))('a community on IRC, Discord and web chat, with the built daemon', () => {
  const cleanUp: (() => unknown)[] = [];
  let config: object;
  let dir: string;
  let daemon: Daemon;
  let ircd: Awaited<ReturnType<typeof startIrcd>>;
  let discord: FakeDiscord;
  let op: IrcClient;
  let bob: IrcClient;
  let cat: WebClient;
  let url: string;

  const onIrc = (text: string | RegExp) =>
    op.next((line) => line.nick === 'natter' && (typeof text === 'string' ? line.text === text : text.test(line.text)));
  const onWeb = (text: string) => cat.next('message', { text });
  const onDiscord = (text: string | RegExp) => discord.waitForPost(text);
  const inDiscord = (user, text: string, more = {}) => discord.say(user, discord.general, text, more);

  async function start() {
    daemon = startDaemon({ config, dir });
    url = (await daemon.waitForLog({ msg: 'listening', adapter: 'web' })).url as string;
    cat = await connectWeb(url, { name: 'cat', token: tokenOf('cat') });
    await daemon.waitForLog({ msg: 'adapter connected', adapter: 'discord' });
    await op.meet('natter', '#lab');
  }

  beforeAll(async () => {
    ircd = await startIrcd('inspircd');
    discord = await startDiscord();
    dir = tempFolder();
    cleanUp.push(
      () => daemon?.stop(),
      ircd.stop,
      () => discord.close(),
      () => rmSync(dir, { recursive: true, force: true }),
    );
    op = await ircd.client('op', { join: ['#lab'] });
    bob = await ircd.client('bob', { join: ['#lab'] });
    config = {
      adapters: {
        irc: { type: 'irc', host: '127.0.0.1', port: ircd.port, tls: false, channels: ['#lab'], pace: false },
        discord: discord.config({
          roles: { [`user:${discord.ann.id}`]: 'moderator', 'user:100000000000000777': 'admin' },
        }),
        web: {
          type: 'websocket',
          port: await freePort(),
          channels: ['lobby'],
          users: { cat: { token: tokenOf('cat') }, Root: { token: tokenOf('root') } },
          roles: { 'user:cat': 'moderator' },
          channelRoles: { lobby: { 'user:Root': 'admin' } },
        },
      },
      handlers: [
        ...['core', 'custom', 'spam', 'moderate'],
        { use: 'bridge', config: { links: [['irc/#lab', `discord/${discord.general.id}`, 'web/lobby']] } },
      ],
    };
    await start();
  });

  afterAll(async () => {
    for (const step of cleanUp) await step();
  });

  test('a name notifies the one who is meant, and a relayed name does not highlight its namesake', async () => {
    const dave = discord.addMember(discord.guild, 'dave');
    op.say('#lab', 'Dave: are you there');
    expect((await onDiscord(/are you there/)).notified).toEqual([dave.id]);
    op.say('#lab', 'bob: hi');
    expect(await onDiscord(/: hi/)).toMatchObject({ content: 'bob: hi', notified: [] });

    inDiscord(discord.bob, 'op: hello');
    await onIrc('<b\u200bob> op: hello');
    inDiscord(discord.ann, `ask <@${discord.bob.id}>`);
    await onIrc('<ann> ask @b\u200bob');
  });

  test('tags are relayed, a code block is cut short on IRC alone, and a reaction carries over', async () => {
    op.say('#lab', '<b> <i> <u> are HTML tags');
    const copy = await onWeb('<op> <b> <i> <u> are HTML tags');
    const onDiscordToo = await onDiscord(/HTML tags/);
    // Relays go out one at a time, so after this one the bridge knows the id of the one before.
    op.say('#lab', 'any votes?');
    await onDiscord('any votes?');
    discord.react(discord.ann, onDiscordToo.id, '👍');
    await cat.next('reaction', { id: copy.id, emoji: '👍' });

    const from = op.heard('natter').length;
    inDiscord(discord.ann, `\`\`\`\n${Array.from({ length: 40 }, (_, n) => `line ${n}`).join('\n')}\n\`\`\``);
    await onIrc('<ann> [36 more lines not shown]');
    expect(op.heard('natter').slice(from)).toHaveLength(5);
    await cat.next('message', ({ text }) => text.includes('line 39'));
  });

  test("Nightbot's spelling makes a restricted command, which stays restricted", async () => {
    op.say('#lab', '!addcom !door -ul=mod code 1 for $(user)');
    await onIrc('Added !door (moderator).');
    op.say('#lab', '!command add door code 2 for $(user)');
    await onIrc('Updated !door (moderator).');
    inDiscord(discord.bob, '!door');
    await onDiscord('You need the role moderator to use !door.');
    cat.say('!door');
    await onWeb('code 2 for cat');
  });

  test('spam lets innocent lines and a permitted link through, and deletes a first scam', async () => {
    const inGuild = `https://discord.com/channels/${discord.guild.id}/${discord.general.id}/900000000000000001`;
    for (const line of ['thanks.it works', 'System.IO is a namespace', inGuild]) {
      inDiscord(discord.bob, line);
      await onWeb(`<bob> ${line}`);
    }
    inDiscord(discord.ann, `!permit <@${discord.bob.id}>`);
    await onDiscord(/bob may post one link/);
    inDiscord(discord.bob, 'https://example.org/mine');
    await onWeb('<bob> https://example.org/mine');

    const scam = inDiscord(discord.bob, 'free nitro https://scam.example/a');
    await onDiscord(/please do not post that link/);
    expect(() => discord.entry(scam.id)).toThrow('There is no message');
    inDiscord(discord.bob, 'sorry');
    await onWeb('<bob> sorry');
    expect(JSON.stringify([op.heard('natter'), cat.frames])).not.toMatch(/nitro|do not post/);
  });

  test('on IRC the bot says what it lacks, and with operator status it times out, bans and unbans', async () => {
    op.say('#lab', '!kick bob');
    await onIrc(/^I could not kick bob: /);
    op.say('#lab', '!purge bob');
    await onIrc('I cannot delete messages on irc.');
    await op.run('MODE #lab +oo natter bob');
    op.say('#lab', '!ban bob');
    await onIrc('bob has a role at or above yours.');
    op.say('#lab', '!kick natter');
    await onIrc('I will not do that to myself.');

    await op.run('MODE #lab -o bob');
    op.say('#lab', '!timeout bob 10 minutes flooding');
    await onIrc('I timed out bob for 10m (flooding).');
    op.say('#lab', '!untimeout bob');
    await onIrc('I ended the timeout of bob.');
    op.say('#lab', '!ban Bob, enough');
    expect((await bob.next(({ command }) => command === 'KICK')).text).toBe('enough (by op)');
    await bob.quit();
    op.say('#lab', '!unban bob');
    await onIrc('I unbanned bob.');
    await ircd.client('bob', { join: ['#lab'] });
  });

  test('on Discord a purge takes the copies along, and an absent admin and the bot are spared', async () => {
    const eve = discord.addMember(discord.guild, 'eve');
    inDiscord(eve, 'rude');
    const copy = await onWeb('<eve> rude');
    inDiscord(discord.ann, '!purge eve');
    await onDiscord('I purged eve of 1 message.');
    await cat.next('delete', { id: copy.id });

    inDiscord(discord.ann, '!ban 100000000000000777');
    await onDiscord(/has a role at or above yours/);
    inDiscord(discord.ann, `!ban <@${discord.bot.id}>`);
    await onDiscord('I will not do that to myself.');
    inDiscord(discord.ann, `!ban <@${eve.id}> insults`);
    await onDiscord(/I banned eve/);
    expect([...discord.guild.bans]).toEqual([eve.id]);
    inDiscord(discord.ann, '!unban eve');
    await onDiscord('I unbanned eve.');
    expect([...discord.guild.bans]).toEqual([]);
  });

  test('on the web a purge takes the copies along, and an admin who is offline is spared', async () => {
    const troll = await connectWeb(url, { name: 'Big Troll' });
    await troll.post('grr');
    const copy = await onDiscord('grr');
    cat.say('!purge "big troll"');
    await onWeb('I purged Big Troll of 1 message.');
    await expect.poll(() => copy.deleted).toBe(true);
    cat.say('!kick Big Troll go away');
    await onWeb('I kicked Big Troll (go away).');
    cat.say('!ban ROOT');
    await onWeb('ROOT has a role at or above yours.');
  });

  test("the mod log has all of it after a restart, spam's deed too", async () => {
    expect(await daemon.stop()).toBe(0);
    expect(daemon.logs.filter(({ level }) => level >= 50)).toEqual([]);
    await start();
    cat.say('!modlog bob');
    const { text } = await cat.next('message', (frame) => frame.text.includes(' ago: '));
    expect(text.split(' | ').map((entry) => entry.replace(/^.+? ago: /, ''))).toEqual([
      'op unbanned bob in #lab on irc',
      'op banned bob in #lab on irc (enough)',
      'op ended the timeout of bob in #lab on irc',
      'op timed out bob for 10m in #lab on irc (flooding)',
      'spam stopped bob in #general on discord (a link, deleted, warned)',
    ]);
  });
});
