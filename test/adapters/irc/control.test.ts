import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, vi } from 'vitest';
import { SERVERS, test } from './lab.js';

describe.concurrent.each(SERVERS)('control on %s', (kind) => {
  test('sets a topic, modes and away, invites, kicks, renames and sends a raw line', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene(kind);
    const { control } = bot;
    await ann.run('MODE #lab +o natter');
    await control.setTopic('irc/#lab', 'news');
    await control.setMode('#lab', '+iv', 'bob');
    await control.setMode('#lab', '+i');
    await control.kick('#lab', 'bob', `out\r\nQUIT ${'ж'.repeat(400)}`);
    await control.invite('#lab', 'bob');
    await bob.next(/INVITE bob :?#lab/);
    await control.away('lunch');
    expect((await control.whois('natter'))?.away).toBe('lunch');
    await control.away();
    expect((await control.whois('natter'))?.away).toBeUndefined();
    await control.setNick('chatter');
    expect(bot.status()?.name).toBe('chatter');
    await control.raw('PRIVMSG #lab :by hand');
    await ann.next(/by hand/);
    const done = ann.lines.filter(({ nick, command }) => nick.endsWith('atter') && command !== 'JOIN');
    expect(done.map(({ command, params }) => `${command} ${params.join(' ').slice(0, 21)}`)).toEqual([
      'TOPIC #lab news',
      'MODE #lab +iv bob',
      'KICK #lab bob out QUIT жжж',
      'NICK chatter',
      'PRIVMSG #lab by hand',
    ]);
  });

  test('rejects with the cause what the server refuses, and what cannot be one command', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    const { control } = bot;
    await ann.run('MODE #lab +t');
    const attempts = {
      forbidden: [
        control.kick('#lab', 'bob'),
        control.setTopic('#lab', 'x'),
        control.timeout('#lab', 'bob', '1m'),
        control.ban('#lab', 'bob'),
        control.setNick('ann'),
      ],
      'not-found': [
        control.kick('#lab', 'nobody'),
        control.ban('#lab', 'nobody'),
        control.members('#other'),
        control.ping('nobody'),
        control.unban('#lab', 'bob'),
      ],
      invalid: [
        control.join('0'),
        control.join('#a,#b'),
        control.join('#a', 'k\r\nQUIT'),
        control.part('#lab :x'),
        control.setNick('a\r\nQUIT'),
        control.kick('#lab', 'bob,ann'),
        control.ban('#lab', '*!*@x\r\nQUIT'),
        control.ban('#lab', 'natter'),
        control.setMode('#lab', '+o', 'a b'),
        control.setTopic('#lab', 'x'.repeat(600)),
        control.raw('PING a\r\nQUIT'),
        control.raw('PING a\0'),
        control.raw(`PING ${'a'.repeat(600)}`),
      ],
    };
    await Promise.all(
      Object.entries(attempts).map(async ([code, list]) => {
        const codes = await Promise.all(
          list.map((attempt) =>
            attempt.then(
              () => 'done',
              (error) => error.code,
            ),
          ),
        );
        expect(codes).toEqual(list.map(() => code));
      }),
    );
    ann.say('#lab', '!ping');
    expect(await ann.hear('natter')).toBe('pong');
    expect(bot.events.filter(({ kind }) => kind === 'disconnected')).toEqual([]);
  });

  test('tells who is there, and how far away', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    const mask = `mask:ann!${kind === 'ngircd' ? '~' : ''}ann@127.0.0.1`;
    const members = await bot.control.members('#LAB');
    expect(members.map(({ id }) => id).sort()).toEqual(['ann', 'bob', 'natter']);
    expect(members.find(({ id }) => id === 'ann')).toMatchObject({ claims: [mask, 'mode:o'], role: 50 });
    expect(await bot.control.whois('ANN')).toMatchObject({
      name: 'ann',
      realName: 'ann',
      channels: ['#lab'],
      claims: [mask],
    });
    expect((await bot.control.whois('ann', '#lab'))?.role).toBe(50);
    expect([await bot.control.whois('nobody'), await bot.control.whois('*')]).toEqual([null, null]);
    const trip = bot.control.ping('ann');
    ann.send(`NOTICE natter :${await ann.hear('natter')}`);
    expect(await trip).toBeGreaterThanOrEqual(0);
    expect((await bot.next('irc:ctcp')).data).toMatchObject({ type: 'PING', response: true });
  });

  test('bans without covering others on the same host, and unbans someone who has gone', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene(kind);
    await ann.run('MODE #lab +o natter');
    await bot.control.ban('#lab', 'bob', 'spam');
    const { text: mask } = await ann.next(/MODE #lab \+b/);
    expect(mask).toMatch(/^\*!~?bob@127\.0\.0\.1$/);
    await bob.next(/KICK #lab bob :spam/);
    await bob.run('JOIN #lab');
    await bob.next(/ 474 /);
    await bob.quit();
    await bot.control.unban('#lab', 'bob');
    expect((await ann.next(/MODE #lab -b/)).text).toBe(mask);
    await bot.control.ban('#lab', '*!*@spam.example');
    await bot.control.unban('#lab', '*!*@SPAM.example');
    await ann.next(/MODE #lab -b :?\*!\*@spam/);
  });

  test('a timeout silences a voiced member too, and ends by itself or when lifted', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene(kind);
    await ann.run('MODE #lab +ov natter bob');
    await bot.next('irc:mode', ({ place }) => place === 'irc/#lab');
    await bot.control.timeout('#lab', 'bob', '1h');
    bob.say('#lab', 'muted');
    await bob.next(/ 404 /);
    await bot.control.timeout('#lab', 'bob', 0);
    await ann.next(/MODE #lab \+v :?bob/);
    await bot.control.timeout('#lab', 'bob', 50);
    await ann.next(/MODE #lab -b/);
    await ann.next(/MODE #lab -b/);
    bob.say('#lab', 'free');
    expect(await ann.hear('bob')).toBe('free');
  });

  test("the end of a timeout leaves an operator's own entry on the list", async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.run(`MODE #lab +ob natter ${kind === 'ngircd' ? '*!~bob' : 'm:*!bob'}@127.0.0.1`);
    await bot.control.timeout('#lab', 'bob', '1h');
    await bot.control.timeout('#lab', 'bob', 0);
    await ann.sync();
    expect(ann.lines.filter(({ command, nick }) => command === 'MODE' && nick === 'natter')).toEqual([]);
  });

  test('quits with its reason, and comes back when told to', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.meet('natter', '#lab');
    await bot.control.quit('back soon');
    expect((await ann.next(/ QUIT /)).text).toContain('back soon');
    await expect(bot.control.join('#x')).rejects.toMatchObject({ code: 'disconnected' });
    await bot.control.reconnect();
    await ann.meet('natter', '#lab');
  });
});

// These move the clock, so they run alone.
test.for(SERVERS)(
  'on %s, a timeout is lifted after a restart, as soon as the bot is an operator again',
  async (kind, { lab }) => {
    const dir = await mkdtemp(join(tmpdir(), 'natterd-'));
    lab.cleanUps.push(() => rm(dir, { recursive: true }));
    const top = { store: join(dir, 'store.db') };
    const server = await lab.server(kind);
    const [ann, bob] = await Promise.all([server.client('ann', { join: ['#lab'] }), server.client('bob')]);
    await bob.join('#lab');
    const first = await lab.bot(server.port, {}, top);
    await ann.run('MODE #lab +o natter');
    await first.control.timeout('#lab', 'bob', '1h');
    await first.bot.stop();
    const now = Date.now;
    const anHourLater = vi.spyOn(Date, 'now').mockImplementation(() => now() + 3_600_000);
    lab.cleanUps.push(() => anHourLater.mockRestore());
    const second = await lab.bot(server.port, {}, top);
    await second.log('cannot lift a timeout yet');
    await ann.run('MODE #lab +o natter');
    expect((await ann.next(/MODE #lab -b/)).text).toBe((await ann.next(/MODE #lab \+b/)).text);
  },
);
