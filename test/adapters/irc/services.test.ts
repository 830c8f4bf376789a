import { defineHandler } from 'natterd';
import { describe, expect } from 'vitest';
import type { IrcdOptions } from '../../support/ircd.js';
import { hasServices, type Lab, test, until } from './lab.js';

const password = 'correct-horse';

/** The account natter exists, and its owner still holds the nick. */
async function network(lab: Lab, options: IrcdOptions = {}) {
  const server = await lab.server('inspircd', { services: true, ...options });
  const [owner, ann] = await Promise.all([server.client('natter'), server.client('ann', { join: ['#lab'] })]);
  await owner.register(password);
  return { server, owner, ann };
}

describe.skipIf(!hasServices).concurrent('ChanServ with commands in the channel', () => {
  const handler = defineHandler({
    name: 'sayings',
    setup(bot) {
      bot.command('lines <text...>', ({ args }) => String(args.text).replaceAll('|', '\n'));
      bot.command('notice <text...>', (event) => event.reply(event.args.text, { notice: true }));
    },
  });
  const promoter = defineHandler({ name: 'promoter', setup: (bot) => bot.command('promote', () => '!op guest') });

  async function withOpRights(lab: Lab) {
    const { server, owner, ann } = await network(lab);
    await Promise.all([owner.quit(), ann.register('anns-password')]);
    ann.say('ChanServ', 'REGISTER #lab');
    ann.say('ChanServ', 'FLAGS #lab natter +Oo');
    await ann.next(/Flags .* were set on/);
    const [guest, bot] = await Promise.all([
      server.client('guest', { join: ['#lab'] }),
      lab.bot(server.port, { sasl: { password } }, { handlers: [handler, promoter] }),
    ]);
    /** Resolves when ChanServ has dealt with all that the bot said, and gives what it did about it. */
    async function modesAfter(lines: string[]) {
      for (const line of [...lines, '!echo marker']) guest.say('#lab', line);
      await guest.next(/^:natter!.* :marker$/);
      guest.say('ChanServ', 'MARKER');
      await guest.next(/Invalid command/);
      return guest.lines.filter(({ command, text }) => command === 'MODE' && text === 'guest').map(({ raw }) => raw);
    }
    return { server, ann, guest, bot, modesAfter };
  }

  test("obeys a handler's own command", async ({ lab }) => {
    const { guest } = await withOpRights(lab);
    guest.say('#lab', '!promote');
    await guest.next(/^:ChanServ!.* MODE #lab \+o :?guest/);
  });

  test('obeys nothing that a guest has the bot say', async ({ lab }) => {
    const { ann, guest, modesAfter } = await withOpRights(lab);
    // With this mode the server strips formatting before services see the line.
    await ann.run('MODE #lab +S');
    const openings = ['!', '.', ' !', '\t!', '\x02!', '\x0304!', '\x0f\x16!', '\x0301,01,!', '\x0304,!', '\u200b !'];
    const modes = await modesAfter([
      ...openings.map((opening) => `!echo ${opening}op guest`),
      '!echo ChanServ: op guest',
      '!echo chanserv op guest',
      '!lines fine|!op guest',
      '!lines fine|   !op guest',
      '!lines \u200b|\u2800|!op guest',
      '!notice !op guest',
    ]);
    expect(modes).toEqual([]);
    expect(guest.heard('natter').filter((text) => /^\s*(?:[!.]op|chanserv)/i.test(text))).toEqual([]);
    expect(guest.heard('natter').map((text) => text.replaceAll('\u200b', ''))).toContain('!op guest');
  });

  test('obeys no line that a split or the addressing of a nick has made', async ({ lab }) => {
    const { server, guest, bot, modesAfter } = await withOpRights(lab);
    const lookalike = await server.client('ChanServ_', { join: ['#lab'] });
    await lookalike.run('PRIVMSG #lab :natter: echo op guest');
    for (let length = 455; length <= 475; length++) {
      for (const text of [
        `${'x'.repeat(length)} !op guest`,
        `${'x'.repeat(length)}!op guest`,
        ` !${'x'.repeat(length)}`,
      ]) {
        await bot.send('irc/#lab', `hello\n${text}`);
      }
    }
    expect(await modesAfter([])).toEqual([]);
    expect(guest.heard('natter').filter((text) => /^\s*(?:!|chanserv)/i.test(text))).toEqual([]);
  });
});

describe.skipIf(!hasServices).concurrent('NickServ', () => {
  for (const without of [[], ['monitor']]) {
    test(`logs in when services come back, and delivers to a +R channel, without [${without}]`, async ({ lab }) => {
      const { server, owner, ann } = await network(lab, { without });
      await Promise.all([owner.quit(), ann.run('MODE #lab +R')]);
      await server.stopServices();
      // Under this nick the service does not ask for a login, so the bot must notice it by itself.
      const keys = { nick: 'other', nickserv: { account: 'natter', password }, pingEvery: without.length ? 200 : '1h' };
      const bot = await lab.launch(server.port, keys);
      await bot.log('join refused');
      const sent = bot.send('irc/#lab', 'hello');
      await server.startServices();
      await sent;
      expect(await ann.hear('other')).toBe('hello');
    });
  }

  for (const login of ['sasl', 'nickserv']) {
    for (const without of [[], ['nickserv/enforce']]) {
      test(`takes its nick from a ghost after a ${login} login, without [${without}]`, async ({ lab }) => {
        const { server } = await network(lab, { without });
        const bot = await lab.bot(server.port, { [login]: { password } });
        await until(() => bot.status()?.name === 'natter');
      });
    }
  }
});

describe.concurrent('logins on other networks', () => {
  const logins = (received: string[]) => received.filter((line) => line.includes(password));

  test('words the login as the network wants it, and repeats it when the service asks, but not after a refusal', async ({
    lab,
  }) => {
    let verdict = 'You are successfully identified as natter.';
    const notice = (text: string, from = 'NickServ') => `:${from}!s@services.test NOTICE natter :${text}`;
    const server = await lab.script({ answer: (line, send) => line.includes(password) && send(notice(verdict)) });
    const bot = await lab.bot(server.port, { nickserv: { password, command: 'IDENTIFY $password $account' } });
    expect(logins(server.received)).toEqual(['PRIVMSG NickServ :IDENTIFY correct-horse natter']);
    const ask = 'This nickname is registered and protected.';
    verdict = 'Identify failed as natter.';
    server.send(notice(ask));
    await bot.log('NickServ login failed');
    server.send(`${notice(ask)}\r\n${notice(ask, 'eve')}\r\n:ann!a@h PRIVMSG #lab :!ping`);
    await server.got(/:pong$/);
    expect(logins(server.received)).toHaveLength(2);
  });

  test('sends onConnect commands before it joins, and keeps their passwords out of log and chat', async ({ lab }) => {
    const server = await lab.script();
    const onConnect = [
      `PRIVMSG Q@CServe.quakenet.org :AUTH botaccount ${password}`,
      'PRIVMSG NickServ :IDENTIFY other-secret natter',
      'MODE $nick +x',
    ];
    const bot = await lab.bot(server.port, { onConnect });
    const sent = server.received.filter((line) => /^(?:PRIVMSG|MODE|JOIN)/.test(line));
    expect(sent).toEqual([onConnect[0], onConnect[1], 'MODE natter +x', 'JOIN #lab']);
    await bot.send('irc/#lab', `natter botaccount ${password} other-secret`);
    expect(server.received).toContain('PRIVMSG #lab :natter botaccount [secret] [secret]');
    expect(JSON.stringify(bot.logs)).not.toMatch(/correct-horse|other-secret/);
  });
});

test("the log tells of a protected nick and of a rename by the network, but not of a handler's", async ({ lab }) => {
  const answer = (line: string, send: (line: string) => void) =>
    line === 'NICK robo' && (send(':natter!n@bot.test NICK robo') ?? true);
  const server = await lab.script({ answer });
  const bot = await lab.bot(server.port);
  server.send(
    ':NickServ!s@services.test NOTICE natter :This nickname is registered. Please choose a different nickname',
  );
  await bot.log('NickServ protects the nick');
  await bot.control.setNick('robo');
  server.send(':robo!n@bot.test NICK Guest73207');
  expect(await bot.log('has renamed the bot')).toMatchObject({ level: 40, nick: 'Guest73207', previous: 'robo' });
});
