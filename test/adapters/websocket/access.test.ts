import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { describe, expect, test } from 'vitest';
import { configSchema } from '../../../adapters/websocket/config.js';
import { addressGroup, createRequestChecks } from '../../../adapters/websocket/connection/request-checks.js';
import { lookAlike, nameFault } from '../../../adapters/websocket/state/user-names.js';
import { hasSystem } from '../../support/system.js';
import { connectWeb, openSocket } from '../../support/web-client.js';
import { writeCertificate } from './certificate.js';
import { ANN, MOD, scratchFolder, startRig, USERS } from './rig.js';

async function httpGet(port: number, path: string, headers = {}) {
  const [response] = await once(get({ host: '127.0.0.1', port, path, headers, agent: false }), 'response');
  return response.resume();
}

describe('names', () => {
  test.each([
    ['natter', 'NATTER'],
    ['natter', 'nat ter'],
    ['natter', 'nаttеr'],
    ['natter', 'ｎａｔｔｅｒ'],
    ['natter', '𝐧𝐚𝐭𝐭𝐞𝐫'],
    ['natter', 'ΝΑΤΤΕR'],
    ['alice', 'aIice'],
    ['alice', 'a1ice'],
    ['alice', 'АLICE'],
    ['mod', 'rnod'],
    ['MOD', 'm0d'],
    ['zoë', 'zoe\u0308'],
  ])('%s and %s look alike', (one, other) => expect(lookAlike(one, other)).toBe(true));

  test.each([
    ['ann', 'anna'],
    ['ann', 'ann_'],
    ['ali', 'all'],
    ['user1', 'user2'],
    ['жук', 'жуки'],
  ])('%s and %s do not', (one, other) => expect(lookAlike(one, other)).toBe(false));

  test.each([
    '',
    ' ann',
    'ann ',
    'a  b',
    'a\u200bnn',
    'ann\u3164',
    'ann\u2800',
    '\u202enna',
    'a\nb',
    'a\u00a0b',
    'ann\ufe0f',
    '@ann',
    'x'.repeat(33),
  ])('%j is no name', (name) => expect(nameFault(name)).toMatch(/^a name /));

  test.each(['Zoë★', 'Ann Lee', '<b>x</b>', '日本語', '_ann_', '__proto__'])('%s is a name', (name) =>
    expect(nameFault(name)).toBeUndefined(),
  );

  test('a guest cannot take the name of the bot, a user or someone present, but can once that is free', async () => {
    const rig = await startRig({ users: USERS });
    const [bob, watcher] = [await rig.join('bob'), await rig.join('constructor')];
    for (const name of ['Natter', 'ann', 'аnn', 'B0B', 'bob'])
      await expect(rig.join(name)).rejects.toThrow('name-taken');
    await expect(rig.join({ name: 'bob', key: 'k'.repeat(16) })).rejects.toThrow('name-taken');
    await expect(rig.join('ann\u200b')).rejects.toThrow('bad-name');
    await bob.close();
    await watcher.next('leave');
    expect((await rig.join('B0B')).welcome.user).toBe('B0B');
  });
});

describe('signing in', () => {
  test('only the user’s own token, in the hello, proves a name; and no token is logged', async () => {
    const rig = await startRig({ users: USERS, roles: { 'user:ann': 'owner' } });
    for (const hello of [
      { ...ANN, token: 'ann-toke' },
      { ...ANN, token: MOD.token },
      { ...ANN, name: 'bob' },
    ]) {
      await expect(rig.join(hello)).rejects.toThrow('bad-token');
    }
    await expect(connectWeb(`ws://127.0.0.1:${rig.port()}/ws?token=ann-token`, 'ann')).rejects.toThrow('name-taken');
    expect((await rig.join(ANN)).welcome.role).toBe(100);
    expect(JSON.stringify(rig.logs)).not.toContain('ann-toke');
  });

  test('guests and banned people are refused when the config says so', async () => {
    const rig = await startRig({ users: USERS, guests: false, roles: { 'user:mod': 'banned' } });
    await expect(rig.join('bob')).rejects.toThrow('no-guests');
    await expect(rig.join(MOD)).rejects.toThrow('banned');
    await expect(rig.join({ ...ANN, channels: ['nowhere'] })).rejects.toThrow('unknown-channel');
  });

  test('a channel’s role map can keep guests out of it', async () => {
    const rig = await startRig({
      users: USERS,
      channels: ['lobby', 'staff'],
      channelRoles: { staff: { guest: 'banned' } },
    });
    const bob = await rig.join('bob');
    expect(await bob.request({ type: 'join', channel: 'staff' })).toMatchObject({ code: 'banned' });
    expect(bob.all('history').map((frame) => frame.channel)).toEqual(['lobby']);
    expect((await rig.join(ANN)).welcome.channels).toEqual(['lobby', 'staff']);
  });

  test('only a user can call itself a bot, as handlers pass bots over', async () => {
    const rig = await startRig({ users: USERS });
    await rig.join({ ...ANN, bot: true });
    await rig.join({ name: 'bob', bot: true });
    expect([(await rig.control().whois('ann'))?.bot, (await rig.control().whois('bob'))?.bot]).toEqual([
      true,
      undefined,
    ]);
  });

  test('too many wrong tokens lock that name from that address, and nobody else', async () => {
    const rig = await startRig({ users: USERS, proxies: ['127.0.0.1'], limits: { failedLogins: 3 } });
    const from = (address: string) => ({ headers: { 'x-forwarded-for': address } });
    for (let n = 0; n < 3; n++)
      await expect(rig.join({ ...ANN, token: 'x' }, from('192.0.2.1'))).rejects.toThrow('bad-token');
    await expect(rig.join(ANN, from('192.0.2.1'))).rejects.toThrow('too-many-logins');
    expect((await rig.join(ANN, from('192.0.2.2'))).welcome.user).toBe('ann');
    expect((await rig.join(MOD, from('192.0.2.1'))).welcome.user).toBe('mod');
  });
});

describe('the first-run link', () => {
  const tokenIn = (lines: string[]) => /\/#token=([\w-]{32})$/.exec(lines.join())?.[1] as string;

  test('makes its holder the owner, is new for each run, and stays out of the log', async () => {
    const [rig, other] = [await startRig({ guests: false }), await startRig()];
    const token = tokenIn(rig.announced);
    expect(rig.announced[0]).toContain(`${rig.url()}#token=`);
    const holder = await rig.join({ token });
    expect(holder.welcome).toMatchObject({ user: 'owner', role: 100 });
    expect((await holder.ask(`!echo ${token}`)).text).not.toContain(token);
    expect(JSON.stringify(rig.logs)).not.toContain(token);
    await expect(other.join({ token })).rejects.toThrow('bad-token');
  });

  test('gives nothing to the name, and no configured user’s identity', async () => {
    const rig = await startRig({ users: USERS });
    const token = tokenIn(rig.announced);
    await expect(rig.join({ name: 'ann', token })).rejects.toThrow('name-taken');
    const [holder, watcher] = [await rig.join({ name: 'root', token }), await rig.join('watcher')];
    expect(await rig.control().whois('root')).toMatchObject({ role: 100, claims: ['first-run'] });
    expect((await rig.control().whois('root'))?.identity).toBeUndefined();
    await holder.close();
    await watcher.next('leave');
    expect((await rig.join('root')).welcome.role).toBe(10);
  });

  test.each([
    { roles: { 'user:ann': 'owner' } },
    { origins: ['https://chat.example.org'] },
    { proxies: ['127.0.0.1'] },
  ])('is not offered with %j, and ends when a reload brings that', async (keys) => {
    expect((await startRig({ users: USERS, ...keys })).announced).toEqual([]);
    const rig = await startRig({ users: USERS });
    const token = tokenIn(rig.announced);
    const holder = await rig.join({ token });
    await rig.reload(keys);
    expect((await holder.closed).reason).toBe('bad-token');
    await expect(rig.join({ token })).rejects.toThrow('bad-token');
  });

  test('is not offered off loopback, where guests are off too', async () => {
    // The adapter does not know this short form for loopback, so the test opens nothing to the network.
    const rig = await startRig({ host: '127.1' });
    expect(rig.announced).toEqual([]);
    await expect(connectWeb(rig.port(), 'bob')).rejects.toThrow('no-guests');
  });
});

describe('Origin and Host', () => {
  test('other sites and unknown host names are refused; the page’s own and listed ones get in', async () => {
    const rig = await startRig({ origins: ['https://chat.example.org'] });
    const own = `127.0.0.1:${rig.port()}`;
    const dial = (host: string, origin?: string) => openSocket(rig.port(), { origin, headers: { host } });
    for (const origin of [
      'https://other.example',
      'null',
      'http://127.0.0.1:1',
      'https://chat.example.org.other.example',
    ]) {
      await expect(dial(own, origin)).rejects.toThrow('403');
    }
    await expect(dial('other.example', 'http://other.example')).rejects.toThrow('403');
    await expect(dial('127.0.0.1.other.example')).rejects.toThrow('403');
    await expect(dial('chat.example.org', 'http://chat.example.org')).rejects.toThrow('403');
    await dial(own, `http://${own}`);
    await dial(own, 'https://chat.example.org');
    await dial('chat.example.org', 'https://chat.example.org');
    expect((await httpGet(rig.port(), '/', { host: 'other.example' })).statusCode).toBe(403);
    expect(rig.logs.filter((line) => line.msg === 'refused a request')).toHaveLength(2);
  });

  test('the page comes with a strict policy, and nothing else is served', async () => {
    const { port } = await startRig();
    const { statusCode, headers } = await httpGet(port(), '/');
    expect(statusCode).toBe(200);
    expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
    expect((await httpGet(port(), '/', { 'if-none-match': headers.etag })).statusCode).toBe(304);
    for (const path of ['/../index.ts', '/..%2fconfig.js', '/main.ts', '/tsconfig.json', '//', '/%']) {
      expect((await httpGet(port(), path)).statusCode, path).toBe(404);
    }
    await expect(openSocket(`ws://127.0.0.1:${port()}/other`)).rejects.toThrow('404');
  });

  test.each([
    ['192.0.2.9', '198.51.100.1', '192.0.2.9'],
    ['10.0.0.1', '198.51.100.1', '198.51.100.1'],
    ['::ffff:10.0.0.1', '203.0.113.5, 198.51.100.1, 10.9.9.9', '198.51.100.1'],
    ['10.0.0.1', 'nonsense', '10.0.0.1'],
    ['10.0.0.1', '2001:db8:0:1:2:3:4:5', '2001:db8:0:1::/64'],
  ])('a request from %s, forwarded for %s, counts as from %s', (peer, forwarded, address) => {
    const gate = createRequestChecks(configSchema.parse({ proxies: ['10.0.0.0/8'] }));
    expect(gate.clientAddress(peer, { 'x-forwarded-for': forwarded })).toBe(address);
  });

  test('all spellings within an IPv6 /64 count as one address', () => {
    expect(new Set(['2001:db8::1', '2001:0DB8:0:0:ffff::2', '2001:db8::1%eth0'].map(addressGroup)).size).toBe(1);
  });
});

describe('starting', () => {
  test.each([
    [{ url: 'ws://127.0.0.1:1/ws', port: 1 }, 'remove one of the two'],
    [{ url: 'ws://127.0.0.1:1/ws?token=x' }, 'under "token"'],
    [{ token: 'x' }, 'for client mode'],
    [{ channels: ['#lobby'] }, 'no # or @'],
    [{ origins: ['chat.example.org'] }, 'scheme and host'],
    [{ proxies: ['10.0.0.0/33'] }, 'IP address or a range'],
    [{ tls: { cert: 'cert.pem' } }, 'both "cert" and "key"'],
    [{ users: { ann: { token: 'a' }, ANN: { token: 'b' } } }, 'looks like the user "ann"'],
    [{ roles: { ann: 'owner' } }, 'write "user:<name>"'],
  ])('%j is a config error that gives the mend', async (keys, mend) => {
    await expect(startRig(keys)).rejects.toThrow(mend);
  });

  test('a port in use is named, and taken when it comes free', async () => {
    const holder = await startRig();
    const rig = await startRig({ port: holder.port() }, { unconnected: true });
    await expect.poll(() => rig.status()?.lastError).toContain('another program uses that port');
    await holder.bot.stop();
    await expect.poll(() => rig.status()?.state).toBe('connected');
  });

  test.each([
    [{ tls: { cert: 'missing.pem', key: 'missing.pem' } }, 'cannot read tls.cert'],
    [{ tls: { cert: 'package.json', key: 'package.json' } }, 'matching pair in PEM form'],
    [{ users: { Natter: { token: 'x' } } }, 'could pass for the bot'],
  ])('%j stops the adapter with its cause', async (keys, cause) => {
    const rig = await startRig(keys, { unconnected: true });
    await expect.poll(rig.status).toMatchObject({ state: 'failed', lastError: expect.stringContaining(cause) });
  });

  test.skipIf(!hasSystem('openssl'))('TLS serves wss, and a reload takes a renewed certificate', async () => {
    const dir = scratchFolder();
    const tls = writeCertificate(dir);
    const rig = await startRig({ tls });
    expect(rig.url()).toMatch(/^https:/);
    const ann = await rig.join('ann', { ca: readFileSync(tls.cert) });
    writeCertificate(dir);
    await rig.reload({});
    await rig.join('bob', { ca: readFileSync(tls.cert) });
    expect((await ann.ask('!ping')).text).toBe('pong');
  });
});
