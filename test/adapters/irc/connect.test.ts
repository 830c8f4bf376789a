import { describe, expect } from 'vitest';
import { endpointOf } from '../../../adapters/irc/config.js';
import { hasServices, type Lab, SERVERS, test, until } from './lab.js';

test.for([
  [{ host: 'irc.example.org' }, 6697, true],
  [{ host: 'irc.example.org', port: 7000 }, 7000, true],
  [{ host: 'irc.example.org', port: 6667 }, 6667, false],
  [{ host: 'irc.example.org', tls: false }, 6667, false],
  [{ host: '127.0.0.1.example.org', port: 7000 }, 7000, true],
  [{ host: '127.0.0.1', port: 7000 }, 7000, false],
  [{ host: 'localhost', port: 6697 }, 6697, true],
  [{ host: 'localhost', port: 6667, tls: true }, 6667, true],
] as const)('%j means port %i and TLS %s', ([config, port, secure]) => {
  expect(endpointOf(config)).toEqual({ port, secure });
});

test.for([
  [{ nick: 'a b' }, /nick/],
  [{ username: 'a\r\nQUIT' }, /one word/],
  [{ realName: 'a\nQUIT' }, /one line/],
  [{ password: 'a\nQUIT' }, /one line/],
  [{ channels: ['lab'] }, /start it with #/],
  [{ channels: [{ name: '#a', key: 'x,y' }] }, /no spaces or commas/],
  [{ sasl: { mechanism: 'EXTERNAL' } }, /set tls.cert/],
  [{ sasl: { account: 'a' } }, /needs the account's password/],
  [{ roles: { 'mask:ann!*@*': 'owner' } }, /anyone can take that nick/],
  [{ roles: { 'nick:ann': 'owner' } }, /account:NAME/],
] as const)('the config %j is refused with its mend', async ([keys, mend], { lab }) => {
  await expect(lab.launch(1, keys)).rejects.toThrow(mend);
});

describe.concurrent.each(SERVERS)('connecting to %s', (kind) => {
  test('sends the server password, and names it when it is wrong', async ({ lab }) => {
    const server = await lab.server(kind, { password: 'open sesame' });
    const [right, wrong] = await Promise.all([
      lab.bot(server.port, { password: 'open sesame' }),
      lab.launch(server.port, { password: 'wrong guess', nick: 'other' }),
    ]);
    expect(right.status()?.state).toBe('connected');
    expect(await wrong.failure()).toMatch(/password|access denied/i);
    expect(JSON.stringify([right.logs, wrong.logs])).not.toMatch(/sesame|wrong guess/);
  });

  test('answers under a fallback nick, and takes its own back when the holder quits', async ({ lab }) => {
    const server = await lab.server(kind);
    const member = (nick: string) => server.client(nick, { join: ['#lab'] });
    const [holder, ann] = await Promise.all([member('natter'), member('ann')]);
    await lab.bot(server.port);
    ann.say('#lab', 'natter: echo not you\r\nPRIVMSG #lab :natter_: ping');
    expect(await ann.hear('natter_')).toBe('ann: pong');
    await holder.quit();
    await ann.next(/^:natter_!.* NICK :?natter$/);
    ann.say('#lab', 'natter: ping');
    expect(await ann.hear('natter')).toBe('ann: pong');
  });

  test('goes down its list of nicks, and regains the first from a holder that it cannot see', async ({ lab }) => {
    const server = await lab.server(kind);
    const [first] = await Promise.all(['one', 'two'].map((nick) => server.client(nick)));
    // Only ngIRCd has no MONITOR, and so needs asking.
    const bot = await lab.bot(server.port, {
      nick: ['one', 'two', 'three'],
      pingEvery: kind === 'ngircd' ? 100 : '1h',
    });
    expect(bot.status()?.name).toBe('three');
    await first?.quit();
    await until(() => bot.status()?.name === 'one');
  });

  test('makes up a nick when the server calls its own invalid', async ({ lab }) => {
    const bot = await lab.bot((await lab.server(kind)).port, { nick: '9lives' });
    expect(bot.status()?.name).toMatch(/^lives\d{3}$/);
  });

  test('joins with keys, logs a refused join with its cause, and gets in when it can', async ({ lab }) => {
    const server = await lab.server(kind);
    const ann = await server.client('ann', { join: ['#lab', '#staff', '#closed', '#full'] });
    await ann.run('MODE #staff +k letmein\r\nMODE #closed +i\r\nMODE #full +l 1');
    const channels = ['#lab', '#closed', { name: '#staff', key: 'letmein' }, '#full'];
    const bot = await lab.bot(server.port, { channels, rejoinDelay: 200 });
    await ann.meet('natter', '#staff');
    expect(await bot.log('join refused')).toMatchObject({
      channel: '#closed',
      cause: expect.stringMatching(/invite the bot/),
    });
    await until(() => bot.send('irc/#closed', 'hi', { expires: 100 }).catch(({ code }) => code === 'forbidden'));
    const held = bot.send('irc/#full', 'held');
    await ann.run('INVITE natter #closed\r\nMODE #full -l');
    await held;
    await ann.meet('natter', '#closed');
    expect(await ann.hear('natter')).toBe('held');
    await ann.run('JOIN #banned\r\nMODE #banned +b natter!*@*');
    await expect(bot.control.join('#banned')).rejects.toMatchObject({
      code: 'forbidden',
      message: expect.stringMatching(/lift the ban/),
    });
  });

  test('stays out after a kick, and rejects what is sent there', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.run('KICK #lab natter :go away');
    expect(await bot.next('leave')).toMatchObject({ how: 'kick', sender: { id: 'natter' } });
    await expect(bot.send('irc/#lab', 'hi')).rejects.toThrow(/kicked by ann \(go away\)/);
    await bot.control.join('#lab');
    await bot.send('irc/#lab', 'back');
    expect(await ann.hear('natter')).toBe('back');
  });

  test('with rejoinOnKick, holds its messages and comes back, with the key of the day', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind, { rejoinOnKick: true, rejoinDelay: 300 });
    await ann.run('MODE #lab +nk fresh\r\nKICK #lab natter');
    await bot.send('irc/#lab', 'back');
    expect(await ann.hear('natter')).toBe('back');
  });

  test("keeps handlers' joins, parts and nick over a reconnect", async ({ lab }) => {
    const server = await lab.server(kind);
    const proxy = await lab.proxy(server.port);
    const [ann, bot] = await Promise.all([server.client('ann', { join: ['#extra'] }), lab.bot(proxy.port)]);
    await ann.run('MODE #extra +k word');
    await bot.control.join('#extra', 'word');
    await bot.control.part('#lab', 'done');
    await bot.control.setNick('chatter');
    proxy.cut();
    await ann.meet('chatter', '#extra');
    await bot.connected();
    expect((await bot.control.whois('chatter'))?.channels).toEqual(['#extra']);
  });

  test('applies a new list of channels without reconnecting, and reconnects for a new nick', async ({ lab }) => {
    const { ann, bot } = await lab.scene(kind);
    await ann.join('#two');
    await bot.reload({ channels: ['#two'] });
    await Promise.all([ann.meet('natter', '#two'), ann.next(/^:natter!.* PART :?#lab/)]);
    expect(ann.lines.filter(({ command }) => command === 'QUIT')).toEqual([]);
    await bot.reload({ channels: ['#two'], nick: 'chatter' });
    await ann.meet('chatter', '#two');
  });
});

describe.skipIf(!hasServices).concurrent('TLS and logins', () => {
  test('verifies the certificate by default, and takes a CA', async ({ lab }) => {
    const server = await lab.server('inspircd', { tls: true });
    const launch = (nick: string, tls: unknown, port = server.tlsPort) => lab.launch(port, { nick, tls });
    const failure = async (...given: Parameters<typeof launch>) => (await launch(...given)).failure();
    await Promise.all([
      expect(failure('a', true)).resolves.toMatch(/self.signed.*set tls.ca/),
      expect(failure('b', { ca: server.ca, servername: 'other.example' })).resolves.toMatch(/altnames.*tls.servername/),
      expect(failure('c', { ca: 'missing.pem' })).resolves.toMatch(/tls.ca: cannot read missing.pem/),
      expect(failure('d', { ca: server.ca, cert: server.ca })).resolves.toMatch(/tls.cert and tls.key are not/),
      launch('e', { ca: server.ca }).then((bot) => bot.connected()),
      launch('f', { verify: false }).then((bot) => bot.connected()),
    ]);
  });

  /** The account natter exists, and `#lab` admits only people who are logged in. */
  async function network(lab: Lab, options = {}) {
    const server = await lab.server('inspircd', { services: true, ...options });
    const [owner, ann] = await Promise.all([server.client('natter'), server.client('ann', { join: ['#lab'] })]);
    await owner.register('correct-horse');
    await ann.run('MODE #lab +R');
    return { server, owner, ann };
  }

  test('logs in by SASL PLAIN, and keeps the password out of log and chat, plain and in base64', async ({ lab }) => {
    const { server, owner, ann } = await network(lab);
    await owner.quit();
    const bot = await lab.bot(server.port, { sasl: { account: 'natter', password: 'correct-horse' } });
    expect((await bot.control.whois('natter'))?.identity).toBe('account:natter');
    const base64 = Buffer.from('natter\0natter\0correct-horse').toString('base64');
    await bot.send('irc/@ann', base64);
    const sent = JSON.stringify([bot.logs, await ann.hear('natter')]);
    expect([sent.includes('correct-horse'), sent.includes(base64)]).toEqual([false, false]);
  });

  test('logs in by SASL EXTERNAL with a client certificate', async ({ lab }) => {
    const { server, owner } = await network(lab, { tls: true });
    const { cert, key, fingerprint } = await server.certificate('bot');
    owner.say('NickServ', `CERT ADD ${fingerprint}`);
    await owner.next(/Added fingerprint/);
    const bot = await lab.bot(server.tlsPort, {
      nick: 'other',
      tls: { ca: server.ca, cert, key },
      sasl: { mechanism: 'external' },
    });
    expect((await bot.control.whois('other'))?.identity).toBe('account:natter');
  });

  test('never goes on without the SASL login', async ({ lab }) => {
    const [{ server }, bare, old] = await Promise.all([network(lab), lab.server('inspircd'), lab.server('ngircd')]);
    const noCap = await lab.server('inspircd', { without: ['sasl', 'cap'] });
    const cases = [server, bare, old, noCap].map(async ({ port }) => {
      const bot = await lab.launch(port, { nick: 'other', sasl: { account: 'natter', password: 'wrong-horse' } });
      expect(await bot.failure()).toMatch(port === server.port ? /SASL login failed.*Check sasl/ : /does not offer it/);
      expect(bot.events.filter(({ kind }) => kind === 'connected')).toEqual([]);
    });
    await Promise.all(cases);
  });

  test('with NickServ, the join waits for the login', async ({ lab }) => {
    const { server, owner } = await network(lab);
    await owner.quit();
    const bot = await lab.bot(server.port, { nickserv: { password: 'correct-horse' } });
    expect(bot.logs.filter(({ level }) => Number(level) >= 40)).toEqual([]);
    expect(JSON.stringify(bot.logs)).not.toContain('correct-horse');
  });

  test('tells when NickServ refuses, and why the channel then does', async ({ lab }) => {
    const { server } = await network(lab);
    const bot = await lab.launch(server.port, { nickserv: { password: 'wrong-horse' } });
    expect((await bot.log('NickServ login failed')).cause).toMatch(/Invalid password/);
    expect((await bot.log('join refused')).cause).toMatch(/log in, with sasl or nickserv/);
  });
});
