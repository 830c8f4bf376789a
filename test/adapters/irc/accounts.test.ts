import { defineHandler } from 'natterd';
import { describe, expect } from 'vitest';
import { hasServices, type Lab, numbered, test, until } from './lab.js';

const roles = { 'account:boss': 'owner', 'account:pest': 'banned' };
const from = (nick: string) => `:${nick}!${nick}@people.test`;
const says = (nick: string, text: string) => `${from(nick)} PRIVMSG #lab :${text}`;
const chatter = (nicks: string[]) => nicks.map((nick) => says(nick, 'blah'));

/** A network with no account tags. It tells who is logged in only when asked, by WHOIS or by WHOX. */
async function network(lab: Lab, { whox = false, caps = '', crowd = numbered(3), keys = {}, top = {} } = {}) {
  const accounts = new Map([['ann', 'boss']]);
  const members = ['ann', 'bob', ...crowd];
  const hooks = { asked: (_name: string): unknown => false };
  const server = await lab.script({
    caps,
    tokens: whox ? 'WHOX' : '',
    answer(line, send) {
      const [command, name = ''] = line.split(' ');
      if (command !== (whox ? 'WHO' : 'WHOIS')) return false;
      if (hooks.asked(name) === true) return true;
      for (const nick of name === '#lab' ? members : [name]) {
        const account = accounts.get(nick);
        if (whox) send(`:s.test 354 natter 742 ${nick} people.test ${nick} H ${account ?? 0}`);
        else send(`:s.test 311 natter ${nick} ${nick} people.test * :x`);
        if (!whox && account) send(`:s.test 330 natter ${nick} ${account} :is logged in as`);
      }
      send(`:s.test ${whox ? 315 : 318} natter ${name} :End`);
      return true;
    },
  });
  const bot = await lab.bot(server.port, { accounts: true, roles, ...keys }, top);
  const send = (...lines: string[]) => server.send(lines.join('\r\n'));
  send(...['bob', ...crowd].map((nick) => `:s.test 353 natter = #lab :${nick}`));
  /** Sends lines in one packet, and gives what the bot makes of the message with this text. */
  async function standing(text: string, ...lines: string[]) {
    send(...lines);
    const { role, sender } = await bot.next('message', (event) => event.text === text);
    return `${role} ${sender.identity ?? 'nobody'}`;
  }
  const question = whox ? /^WHO (\S+)/ : /^WHOIS (\S+)/;
  const questions = () => server.received.flatMap((line) => question.exec(line)?.[1] ?? []);
  return { server, bot, accounts, hooks, crowd, send, standing, questions };
}

describe.concurrent.each([
  ['WHOIS', false],
  ['WHOX', true],
])('accounts by %s', (_, whox) => {
  test("a logout ends an account's rights at once, also for chat in a busy channel", async ({ lab }) => {
    const { accounts, crowd, standing } = await network(lab, { whox });
    expect(await standing('in', says('ann', 'in'))).toBe('100 account:boss');
    accounts.delete('ann');
    expect(await standing('out', ...crowd.map((nick) => says(nick, '!role')), says('ann', 'out'))).toBe('50 nobody');
  });

  test('in a busy channel, someone who has logged out cannot answer a question put to the account', async ({ lab }) => {
    const handler = defineHandler({
      name: 'wipe',
      setup: (bot) => bot.command('wipe', { role: 'owner' }, async ({ ask }) => `got ${await ask('Sure?')}`),
    });
    const { server, accounts, crowd, send, standing } = await network(lab, { whox, top: { handlers: [handler] } });
    send(says('ann', '!wipe'));
    await server.got(/Sure\?$/);
    accounts.delete('ann');
    await standing('yes', ...crowd.map((nick) => says(nick, '!role')), says('ann', 'yes'));
    accounts.set('ann', 'boss');
    send(says('ann', 'no'));
    expect(await server.got(/ :got /)).toBe('PRIVMSG #lab :got no');
  });

  test('a banned account stays banned where the server cannot be asked', async ({ lab }) => {
    const { server, accounts, send, standing } = await network(lab, { whox });
    accounts.set('bob', 'pest');
    expect(await standing('hi', says('bob', 'hi'))).toBe('0 account:pest');
    send(`${from('bob')} PRIVMSG natter :\x01VERSION\x01`);
    expect(await standing('!ping', says('bob', '!ping'), `${from('bob')} QUIT :bye`)).toBe('0 nobody');
    send(says('ann', '!echo marker'));
    await server.got(/ :marker$/);
    expect(server.received.filter((line) => /^(?:PRIVMSG|NOTICE)/.test(line))).toEqual(['PRIVMSG #lab :marker']);
  });

  test('an account gives no rights where the server cannot be asked', async ({ lab }) => {
    const { standing } = await network(lab, { whox });
    expect(await standing('in', says('ann', 'in'))).toBe('100 account:boss');
    expect(await standing('gone', says('ann', 'gone'), `${from('ann')} QUIT :bye`)).toBe('50 nobody');
  });

  test('someone who never stops talking leaves the outbox its turns', async ({ lab }) => {
    // The next line comes just after each answer, so that one question follows another.
    const talker = defineHandler({
      name: 'talker',
      setup: (bot) => bot.hear(/blah/, () => void (questions().length < 40 && send(says('bob', 'blah')))),
    });
    const keys = { pace: { burst: 1, every: 100 } };
    const { server, bot, send, questions } = await network(lab, { whox, keys, top: { handlers: [talker] } });
    send(says('bob', 'blah'));
    await until(() => questions().length > 1);
    await bot.send('irc/#lab', numbered(5).join('\n'));
    const before = server.received.slice(0, server.received.indexOf('PRIVMSG #lab :n5'));
    expect(before.filter((line) => line.startsWith('WHO')).length).toBeLessThan(30);
  });
});

describe.concurrent('accounts in a crowd', () => {
  test('one WHOX question serves all who wait in a channel', async ({ lab }) => {
    const { bot, accounts, crowd, send, questions } = await network(lab, { whox: true, crowd: numbered(50) });
    await bot.control.members('#lab');
    for (const nick of crowd) accounts.set(nick, nick);
    const before = questions().length;
    send(...crowd.map((nick) => says(nick, '!nothing')));
    await until(() => bot.texts().length === crowd.length);
    expect(bot.events.filter(({ kind }) => kind === 'message').map(({ sender }) => sender.identity)).toEqual(
      crowd.map((nick) => `account:${nick}`),
    );
    expect(questions().slice(before)).not.toContain('n1');
  });

  test('a sender whom the answer about a channel leaves out is asked about alone', async ({ lab }) => {
    const { hooks, crowd, send, standing } = await network(lab, { whox: true });
    hooks.asked = (name) => name === '#lab' && !send(':s.test 315 natter #lab :End');
    expect(await standing('hi', says('ann', 'hi'), ...chatter(crowd))).toBe('100 account:boss');
  });

  test('commands go first, and then chat whose account matters', async ({ lab }) => {
    const { bot, accounts, crowd, send, standing, questions } = await network(lab, { crowd: numbered(4) });
    accounts.set('bob', 'bob').set('n3', 'n3');
    await standing('hi', says('ann', 'hi'), says('bob', '!ping'), says('n3', 'ho'));
    await until(() => bot.texts().length === 3);
    send(...chatter(crowd.slice(0, 3)), says('ann', 'as the owner'), says('bob', 'an answer'), says('n4', '!ping'));
    await until(() => bot.texts().length === 9);
    expect(questions().slice(3)).toEqual(['n4', 'ann', 'bob', 'n1', 'n2', 'n3']);
  });

  test('chat from someone who had no account just now does not join a long queue', async ({ lab }) => {
    const { bot, crowd, standing, questions } = await network(lab);
    await standing('first', says('bob', 'first'));
    expect(await standing('second', ...chatter(crowd), says('bob', 'second'))).toBe('10 nobody');
    await until(() => bot.texts().length === 5);
    expect(questions()).toEqual(['bob', ...crowd]);
  });

  test('a crowd that the pace cannot serve passes on without accounts, whole and in order', async ({ lab }) => {
    const crowd = numbered(200);
    const { bot, accounts, send } = await network(lab, { crowd, keys: { pace: { burst: 10, every: '1s' } } });
    for (const nick of crowd) accounts.set(nick, 'boss');
    send(...crowd.flatMap((nick) => [says(nick, 'one'), says(nick, 'two')]));
    await until(() => bot.texts().length === 400);
    const messages = bot.events.filter((event) => event.kind === 'message');
    const textsOf = (nick: string) => messages.filter(({ sender }) => sender.id === nick).map(({ text }) => text);
    expect(crowd.map(textsOf)).toEqual(crowd.map(() => ['one', 'two']));
    expect([messages[0]?.role, messages.at(-1)?.role]).toEqual([100, 10]);
  });

  test('a login that the server announces does not count for a message before it', async ({ lab }) => {
    const { standing } = await network(lab, { caps: 'account-notify' });
    expect(await standing('early', says('ann', 'early'), `${from('ann')} ACCOUNT boss`)).toBe('50 nobody');
    expect(await standing('late', says('ann', 'late'))).toBe('100 account:boss');
  });
});

test.skipIf(!hasServices)('on InspIRCd with WHOX alone, chat in a crowd follows logins', async ({ lab }) => {
  const options = { services: true, without: ['ircv3_accounttag', 'ircv3'] };
  const keys = { roles: { 'account:ann': 'owner' }, pace: { burst: 1, every: 200 } };
  const { server, ann, bot } = await lab.scene('inspircd', keys, options);
  const crowd = await Promise.all(numbered(6).map((nick) => server.client(nick, { join: ['#lab'] })));
  async function roleAmongCrowd(text: string) {
    await Promise.all(crowd.map((client) => client.run('PRIVMSG #lab :!nothing')));
    ann.say('#lab', text);
    return (await bot.next('message', (event) => event.text === text)).role;
  }
  expect(await roleAmongCrowd('before')).toBe(50);
  await ann.register('hunter22');
  expect(await roleAmongCrowd('in')).toBe(100);
  ann.say('NickServ', 'LOGOUT');
  await ann.next(/ 901 /);
  expect(await roleAmongCrowd('out')).toBe(50);
});
