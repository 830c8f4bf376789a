import { describe, expect } from 'vitest';
import type { IrcClient } from '../../support/irc-client.js';
import { hasSystem } from '../../support/system.js';
import { hasServices, numbered, SERVERS, test, until } from './lab.js';

/** What the bot takes someone for. Everyone in the channel sees every answer, so the earlier ones are put aside. */
async function roleOf(client: IrcClient, target = '#lab') {
  await client.sync();
  client.lines.length = 0;
  client.say(target, '!role');
  return client.hear('natter');
}

describe.concurrent.each(SERVERS)('standing on %s', (kind) => {
  test('a role follows a rename, ends with a de-op and never passes with the nick', async ({ lab }) => {
    const { ann, bob } = await lab.scene(kind);
    expect([await roleOf(ann), await roleOf(bob)]).toEqual(['50 nobody', '10 nobody']);
    await ann.run('NICK anna');
    await bob.run('NICK ann');
    expect([await roleOf(ann), await roleOf(bob)]).toEqual(['50 nobody', '10 nobody']);
    await ann.run('MODE #lab +klov secret 50 ANN ann');
    expect([await roleOf(bob), await roleOf(bob, 'natter')]).toEqual(['50 nobody', '10 nobody']);
    await ann.run('MODE #lab -lo ann');
    expect(await roleOf(bob)).toBe('20 nobody');
    await bob.run('PART #lab\r\nJOIN #lab secret');
    expect(await roleOf(bob)).toBe('10 nobody');
    await ann.quit();
    await bob.run('NICK anna');
    expect(await roleOf(bob)).toBe('10 nobody');
  });

  test('a role is that of the moment of the message', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    ann.send('PRIVMSG #lab :before\r\nMODE #lab -o ann\r\nPRIVMSG #lab :after');
    expect([(await bot.next('message')).role, (await bot.next('message')).role]).toEqual([50, 10]);
  });

  test('a mask gives a role, and standing in a channel that anyone founded gives 50 at most', async ({ lab }) => {
    const { bob, bot } = await lab.scene(kind, { roles: { 'mask:*!*bob@127.0.0.?': 30, 'mode:o': 'admin' } });
    expect(await roleOf(bob, 'natter')).toBe('30 nobody');
    await bob.join('#mine');
    await bot.control.join('#mine');
    expect(await roleOf(bob, '#mine')).toBe('50 nobody');
  });

  test("the config's spelling of a channel and the server's are one place", async ({ lab }) => {
    const server = await lab.server(kind);
    const ann = await server.client('Ann[m]', { join: [kind === 'ngircd' ? '#LAB[1]' : '#LAB{1}'] });
    const bot = await lab.bot(server.port, { channels: ['#Lab[1]'] });
    ann.say('#lab[1]', 'hi');
    const id = kind === 'ngircd' ? 'ann[m]' : 'ann{m}';
    expect(await bot.next('message')).toMatchObject({
      place: 'irc/#lab[1]',
      space: 'default',
      role: 50,
      sender: { id, name: 'Ann[m]' },
    });
    await bot.send(`irc/@${id}`, 'hello');
    expect(await ann.hear('natter')).toBe('hello');
  });

  test('reports joins, renames, topics, modes, invitations and each way to leave', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene(kind, { channels: ['#lab', '#two'] });
    await bot.control.join('#two');
    await bob.run('JOIN #two\r\nNICK rob\r\nPART #lab\r\nJOIN #lab');
    await ann.run(
      'TOPIC #lab :\x02news\x02\r\nMODE #lab +v-t rob\r\nKICK #lab rob :enough\r\nJOIN #new\r\nINVITE natter #new',
    );
    await bob.run('JOIN #lab');
    await bob.quit('a.example b.example');
    await bot.next('leave', ({ how, place }) => how === 'quit' && place === 'irc/#lab');
    const seen = bot.events.filter(({ kind, place }) => place !== 'irc' && kind !== 'notice');
    expect(seen.map(({ kind, place, sender }) => `${kind} ${place} ${sender.name}`).sort()).toEqual(
      [
        'join irc/#two bob',
        'rename irc/#lab rob',
        'rename irc/#two rob',
        'leave irc/#lab rob',
        'join irc/#lab rob',
        'topic irc/#lab ann',
        'irc:mode irc/#lab ann',
        'leave irc/#lab rob',
        'invite irc/#new ann',
        'join irc/#lab rob',
        'leave irc/#two rob',
        'leave irc/#lab rob',
      ].sort(),
    );
    expect((await bot.next('rename')).previous).toEqual({ id: 'bob', name: 'bob' });
    expect((await bot.next('topic')).topic).toBe('news');
    expect(await bot.next('leave')).toMatchObject({ how: 'part', reason: undefined });
    expect(await bot.next('leave')).toMatchObject({ how: 'kick', reason: 'enough', by: { id: 'ann' } });
    expect((await bot.next('irc:mode', ({ place }) => place !== 'irc')).data.changes[0]).toEqual({
      mode: 'v',
      set: true,
      parameter: 'rob',
    });
    expect((await bot.next('irc:motd')).data.text).toBe(kind === 'ngircd' ? 'test server' : '');
    expect((await bot.next('irc:numeric', ({ data }) => data.code === 1)).data.params[0]).toMatch(/^Welcome/);
  });
});

describe.skipIf(!hasSystem('inspircd')).concurrent('hosts', () => {
  test("follows a change of someone's host, and of its own in the room that a line has", async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene('inspircd', { roles: { 'mask:*!*@staff.example': 'admin' } });
    await ann.oper();
    await ann.run(`CHGHOST bob staff.example\r\nCHGHOST natter ${'h'.repeat(60)}`);
    expect(await roleOf(bob)).toBe('80 nobody');
    expect((await bot.control.members('#lab')).find(({ id }) => id === 'bob')?.role).toBe(80);
    await bot.send('irc/#lab', 'a'.repeat(490));
    expect((await bob.hear('natter')) + (await bob.hear('natter'))).toBe('a'.repeat(490));
  });
});

describe.skipIf(!hasServices).concurrent.each([
  ['account tags', []],
  ['account-notify alone', ['ircv3_accounttag']],
  ['WHOX alone', ['ircv3_accounttag', 'ircv3']],
])('accounts with %s', (_, without) => {
  const keys = { roles: { 'account:Ann': 'owner' } };

  test('an account gives its role from login to logout, under any nick, and to nobody else', async ({ lab }) => {
    const { ann, bob, bot } = await lab.scene('inspircd', keys, { services: true, without });
    expect(await roleOf(ann)).toBe('50 nobody');
    await ann.register('hunter22');
    expect([await roleOf(ann), await roleOf(ann, 'natter')]).toEqual(['100 account:ann', '100 account:ann']);
    await ann.run('NICK anna');
    await bob.run('NICK ann');
    expect([await roleOf(ann), await roleOf(bob)]).toEqual(['100 account:ann', '10 nobody']);
    const members = await bot.control.members('#lab');
    expect(members.filter(({ identity }) => identity).map(({ id, role }) => [id, role])).toEqual([['anna', 100]]);
    await ann.run('PART #lab');
    expect(await roleOf(ann, 'natter')).toBe('100 account:ann');
    ann.say('NickServ', 'LOGOUT');
    await ann.next(/ 901 /);
    expect(await roleOf(ann, 'natter')).toBe('10 nobody');
    await ann.join('#lab');
    expect(await roleOf(ann)).toBe('10 nobody');
  });

  test("keeps a sender's order and account through a rename in mid-stream", async ({ lab }) => {
    const { ann, bot } = await lab.scene('inspircd', keys, { services: true, without });
    await ann.register('hunter22');
    const lines = numbered(20).map((text) => `PRIVMSG #lab :${text}`);
    ann.send([...lines.slice(0, 10), 'NICK anna', ...lines.slice(10)].join('\r\n'));
    await until(() => bot.texts().length === 20);
    expect(bot.texts()).toEqual(numbered(20));
    expect(bot.events.filter(({ kind }) => kind === 'message').map(({ role }) => role)).toEqual(Array(20).fill(100));
  });
});
