import { connect } from 'node:net';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { allowedHostsSchema, fetchPublic, oneLine } from 'natterd';
import { expect, test } from 'vitest';
import { webServer } from '../support/web-server.js';

const PUBLIC = '93.184.215.14';
const REFUSED = 'its address is not public';

/** A made-up network. Whatever address the guard lets through, the connection goes to the test's own server. */
async function network(listener = (_request, response) => response.end('hello'), dns = (_host) => [PUBLIC]) {
  const server = await webServer(listener);
  const dialled = [];
  const get = (url, options = {}) =>
    fetchPublic(url, {
      ...options,
      resolve: async (host) => dns(host),
      connect(addresses) {
        dialled.push(...addresses);
        return connect(server.port, '127.0.0.1');
      },
    });
  return { get, dialled, requests: server.requests };
}

const NOT_PUBLIC =
  `0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 127.9.9.9 169.254.1.1 172.16.0.1 192.168.1.1 198.18.0.1 224.0.0.1
  255.255.255.255 :: ::1 fe80::1 fec0::1 fd00::1 ff02::1 ::ffff:127.0.0.1 ::ffff:a01:203 ::7f00:1 ::ffff:0:a01:203
  64:ff9b::a01:203 64:ff9b:1::1 2002:7f00:1:: 2001:0:1:2::80ff:fffe`.split(/\s+/);

test.each(NOT_PUBLIC)('%s is refused in a link, from DNS and beside a public address', async (address) => {
  const dns = (host) => (host === 'one.test' ? [address] : [PUBLIC, address]);
  const { get, dialled } = await network(undefined, dns);
  for (const host of [address.includes(':') ? `[${address}]` : address, 'one.test', 'both.test'])
    await expect(get(`http://${host}/`)).rejects.toThrow(REFUSED);
  expect(dialled).toEqual([]);
});

test.each(['2130706433', '0x7f.1', '0177.0.0.1', '127.1', '１２７.０.０.１'])(
  '%s is read as loopback',
  async (host) => {
    const { get, dialled } = await network();
    await expect(get(`http://${host}/`)).rejects.toThrow(REFUSED);
    expect(dialled).toEqual([]);
  },
);

test.each([PUBLIC, '2606:2800:21f::1', `::ffff:${PUBLIC}`, '64:ff9b::5db8:d70e'])('%s is public', async (address) => {
  const { get, dialled, requests } = await network(undefined, () => [address]);
  expect(await get('http://site.test/a?b#c')).toMatchObject({ status: 200, text: 'hello' });
  expect(dialled).toEqual([address]);
  expect(requests).toMatchObject([{ url: '/a?b', headers: { host: 'site.test' } }]);
});

test.each([
  ['http://10.1.2.3/', REFUSED],
  ['//inside.test/', REFUSED],
  ['file:///notes.txt', 'not http or https'],
  ['http://site.test:6667/', 'port 6667 is not for the web'],
  ['http://ann:pw@site.test/', 'user name or password'],
])('a redirect to %s is not followed', async (location, reason) => {
  const { get, dialled } = await network(
    (_request, response) => response.writeHead(302, { location }).end(),
    (host) => [host === 'inside.test' ? '10.1.2.3' : PUBLIC],
  );
  await expect(get('http://site.test/')).rejects.toThrow(reason);
  expect(dialled).toEqual([PUBLIC]);
});

test('a second DNS answer is checked like the first', async () => {
  const answers = [PUBLIC, '10.1.2.3'];
  const { get, dialled } = await network(
    (_request, response) => response.writeHead(302, { location: '/again' }).end(),
    () => [answers.shift()],
  );
  await expect(get('http://site.test/')).rejects.toThrow(REFUSED);
  expect(dialled).toEqual([PUBLIC]);
});

test('the config allows a host, an address or a range, and nothing beside it', async () => {
  const { get } = await network(undefined, () => ['10.1.2.3']);
  for (const entry of ['Wiki.test', '10.1.2.3', '10.1.0.0/16'])
    expect((await get('http://wiki.test/', { allow: [entry] })).text).toBe('hello');
  const allow = ['iki.test', '10.1.2.4', '10.2.0.0/16', 'fd00::/8'];
  await expect(get('http://wiki.test/', { allow })).rejects.toThrow(REFUSED);
  expect(allowedHostsSchema.parse(allow)).toEqual(allow);
  for (const entry of ['http://wiki.test', 'wiki.test:80', '10.1', '10.0.0.0/33', '*'])
    expect(allowedHostsSchema.safeParse([entry]).success, entry).toBe(false);
});

test('redirects, time and the unpacked size are bounded', async () => {
  const { get, requests } = await network(({ url }, response) => {
    if (url === '/loop') response.writeHead(301, { location: url }).end();
    if (url === '/slow') response.write('a');
    if (url === '/gzip') response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('a'.repeat(5e6)));
    if (url === '/br') response.writeHead(200, { 'content-encoding': 'br' }).end(brotliCompressSync('abcdef'));
  });
  await expect(get('http://site.test/loop')).rejects.toThrow('redirects more than 5 times');
  expect(requests).toHaveLength(6);
  await expect(get('http://site.test/slow', { timeout: 100 })).rejects.toThrow('did not answer in time');
  await expect(get('http://site.test/gzip')).rejects.toThrow('larger than 1048576 bytes');
  expect((await get('http://site.test/br', { maxBytes: 3, truncate: true })).text).toBe('abc');
});

test('a look-up that never ends runs into the time-out', async () => {
  const { get } = await network(undefined, () => new Promise(() => {}));
  await expect(get('http://site.test/', { timeout: 50 })).rejects.toThrow('did not answer in time');
});

test('an https link is never fetched in the clear', async () => {
  const { get, requests } = await network();
  await expect(get('https://site.test/')).rejects.toThrow(/failed with (?:EPROTO|ERR_SSL)/);
  expect(requests).toEqual([]);
});

test('oneLine cuts between characters, and leaves no control character', () => {
  expect([oneLine('Tea\n  and cake', 8), oneLine('🎉🎉🎉', 2), oneLine('\x01a\u202eb', 2)]).toEqual([
    'Tea and…',
    '🎉…',
    'ab',
  ]);
});
