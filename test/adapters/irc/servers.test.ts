import { rm } from 'node:fs/promises';
import { describe, expect } from 'vitest';
import { configSchema, serversOf } from '../../../adapters/irc/config.js';
import { startDaemon, tempFolder } from '../../support/daemon.js';
import { freePort } from '../../support/net.js';
import { hasSystem } from '../../support/system.js';
import { hasServices, test, until } from './lab.js';

test.for([
  [{ host: 'ircs://irc.example.org' }, ['irc.example.org +6697']],
  [{ host: 'IRCS://irc.example.org:6667/' }, ['irc.example.org +6667']],
  [{ host: 'irc://irc.example.org:6667' }, ['irc.example.org 6667']],
  [{ host: 'irc.example.org:7000' }, ['irc.example.org +7000']],
  [{ host: 'localhost:+7000' }, ['localhost +7000']],
  [{ host: '[::1]:6667' }, ['::1 6667']],
  [{ host: '2001:db8::1' }, ['2001:db8::1 +6697']],
  [{ host: 'ircs://a:6667', fallbackServers: ['b', 'c:7000'] }, ['a +6667', 'b +6667', 'c +7000']],
  [{ host: 'a', port: 6667, fallbackServers: ['b', 'ircs://c'] }, ['a 6667', 'b 6667', 'c +6697']],
] as const)('%j means the servers %j', ([config, expected]) => {
  const servers = serversOf(configSchema.parse(config));
  expect(servers.map(({ host, port, secure }) => `${host} ${secure ? '+' : ''}${port}`)).toEqual(expected);
});

test.for([
  [{ host: 'https://localhost' }, /host: is not a server: write 'irc.example.org'/],
  [{ host: 'ircs://localhost/#lab' }, /with no channel/],
  [{ host: 'ircs://localhost', tls: false }, /tls: .*asks for TLS/],
  [{ host: 'localhost:7000', port: 6697 }, /port: host names the port 7000/],
  [{ localAddress: '::1', family: 4 }, /localAddress is an IPv6 address/],
  [{ fallbackEncoding: 'utf-16le' }, /no encoding that IRC can use/],
  [{ onConnect: ['/msg Q AUTH natter hunter22'] }, /PRIVMSG NickServ :IDENTIFY/],
  [{ pingTimeout: 60 }, /"60s"/],
  [{ channelRoles: { lab: { 'mode:v': 'banned' } } }, /written as '#lab'/],
] as const)('the config %j is refused with its mend', async ([keys, mend], { lab }) => {
  const refusal = await lab.launch(1, keys).catch(String);
  expect(refusal).toMatch(mend);
  expect(refusal).not.toContain('hunter22');
});

test('check warns of a mask for everyone, an unverified server and a password in clear text', async ({ lab }) => {
  const irc = { type: 'irc', host: 'irc.example.org' };
  const adapters = {
    open: { ...irc, roles: { 'mask:*!*@*': 'owner', 'mask:*!*@staff.example': 'admin', 'mask:*!*@*.*': 'user' } },
    trusting: { ...irc, tls: { verify: false } },
    plain: { ...irc, port: 6667, sasl: { password: 'hunter22' } },
  };
  const daemon = startDaemon({ args: ['check'], config: { adapters } });
  lab.cleanUps.push(daemon.stop);
  expect(await daemon.exited).toBe(0);
  expect((daemon.stdout + daemon.stderr).match(/to strangers|pose as the server|in clear text/g)).toEqual([
    'to strangers',
    'pose as the server',
    'in clear text',
  ]);
});

describe.concurrent('reaching a server', () => {
  test('goes on to a fallback server, from the source address that the config names', async ({ lab }) => {
    const server = await lab.script();
    const keys = { fallbackServers: [`localhost:${server.port}`], localAddress: '127.0.0.7' };
    await lab.bot(await freePort(), keys);
    expect(server.sockets.map(({ remoteAddress }) => remoteAddress)).toEqual(['127.0.0.7']);
  });

  test.for([
    ':s.test 465 * :You are banned from this server- spam\r\nERROR :Closing Link: (*** Banned )',
    'ERROR :Closing link: (natter@host) [Z-lined: spam]',
  ])('logs a ban and stays away for minutes after %j', async (refusal, { lab }) => {
    const server = await lab.script({
      answer: (line) => line === 'CAP END' && !!server.sockets[0]?.end(`${refusal}\r\n`),
    });
    const bot = await lab.launch(server.port);
    expect(await bot.log('has banned the bot')).toMatchObject({
      msg: expect.stringContaining('spam'),
      retryIn: 300_000,
    });
  });

  test.skipIf(!hasSystem('inspircd'))('logs the reason of a K-line that hits it while connected', async ({ lab }) => {
    const { ann, bot } = await lab.scene('inspircd');
    await ann.oper();
    ann.send('KLINE natterd@127.0.0.1 1h :too chatty');
    expect(await bot.log('has banned the bot')).toMatchObject({
      msg: expect.stringContaining('too chatty'),
      retryIn: 300_000,
    });
  });

  test.skipIf(!hasSystem('inspircd'))(
    'leaves a channel that it is forwarded to, and tries its own again',
    async ({ lab }) => {
      const server = await lab.server('inspircd', { more: '<module name="redirect">' });
      const ann = await server.client('ann', { join: ['#lab', '#over'] });
      await ann.run('MODE #lab +lL 1 #over');
      const bot = await lab.launch(server.port, { rejoinDelay: 500, pace: { burst: 1, every: 50 } });
      await ann.meet('natter', '#over');
      ann.say('#over', '!ping');
      const sent = bot.send('irc/#lab', 'hello');
      await ann.next(/^:natter!.* PART :?#over/);
      await ann.run('MODE #lab -l');
      await sent;
      await ann.sync();
      expect(ann.heard('natter')).toEqual(['hello']);
      expect((await bot.control.whois('natter'))?.channels).toEqual(['#lab']);
    },
  );
});

describe.concurrent('Strict Transport Security', () => {
  test.skipIf(!hasServices)('moves to the TLS port, and goes straight there after a restart', async ({ lab }) => {
    const more = '<module name="ircv3_sts"><sts host="localhost" port="@TLSPORT@" duration="1d">';
    const server = await lab.server('inspircd', { tls: true, services: true, more });
    const [owner, ann] = await Promise.all([server.client('natter'), server.client('ann', { join: ['#lab'] })]);
    await owner.register('correct-horse');
    await owner.quit();
    const plain = await lab.proxy(server.port);
    const dir = tempFolder();
    lab.cleanUps.push(() => rm(dir, { recursive: true }));
    const irc = {
      type: 'irc',
      host: 'localhost',
      family: 4,
      port: plain.port,
      channels: ['#lab'],
      sasl: { password: 'correct-horse' },
    };
    for (const _run of [1, 2]) {
      const config = { name: 'natter', store: 'store.db', adapters: { irc }, handlers: [] };
      const daemon = startDaemon({ dir, config, env: { NODE_EXTRA_CA_CERTS: server.ca } });
      lab.cleanUps.push(daemon.stop);
      await ann.meet('natter', '#lab');
      ann.send('WHOIS natter');
      await ann.next(/ 671 ann natter /);
      await daemon.stop();
    }
    expect(plain.accepted).toBe(1);
  });

  test('sends no password on the plain port, even when the TLS port fails', async ({ lab }) => {
    const port = await freePort();
    const server = await lab.script({
      answer: (line, send) =>
        line === 'CAP LS 302' && !send(`:s.test CAP * LS * :sasl\r\n:s.test CAP * LS :sts=x,port=${port}`),
    });
    const bot = await lab.launch(server.port, { password: 'open-sesame', sasl: { password: 'correct-horse' } });
    expect(await bot.failure()).toMatch(new RegExp(`:${port}: .*demands TLS`));
    await until(() => server.sockets.length > 1 && server.sockets[1]?.destroyed);
    expect(new Set(server.received)).toEqual(new Set(['CAP LS 302']));
  });

  test('stays on the plain port when the policy names none, or the config says so', async ({ lab }) => {
    const [portless, demanding] = await Promise.all([
      lab.script({ caps: 'sts=duration=60' }),
      lab.script({ caps: 'sts=port=1' }),
    ]);
    await Promise.all([lab.bot(portless.port), lab.bot(demanding.port, { sts: false })]);
    expect([portless.sockets.length, demanding.sockets.length]).toEqual([1, 1]);
  });

  test('sends its password to a server that ignores CAP', async ({ lab }) => {
    const server = await lab.script({
      answer: (line, send) =>
        line.startsWith('USER') ? !send(':s.test 001 natter :Hi\r\n:s.test 422 natter :No') : line.startsWith('CAP'),
    });
    await lab.bot(server.port, { password: 'open-sesame', connectTimeout: '4s' });
    expect(server.received.slice(0, 3)).toEqual(['CAP LS 302', 'PASS open-sesame', 'NICK natter']);
  });
});
