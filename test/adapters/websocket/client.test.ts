import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { link, msg } from 'natterd';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { stall } from '../../support/holding.js';
import { startProxy } from '../../support/net.js';
import { hasSystem } from '../../support/system.js';
import { socketUrl } from '../../support/web-client.js';
import { writeCertificate } from './certificate.js';
import { ANN, scratchFolder, startRig, USERS } from './rig.js';

const users = { ...USERS, robo: { token: 'robo-token' } };
const ROBO = { name: 'robo', token: 'robo-token' };
/** The server's own bot answers to another prefix. */
const startServer = (keys: object = {}, top: object = {}) =>
  startRig({ users, ...keys }, { top: { prefix: '.', ...top } });

test('it answers on another server, with roles from its own map, and history runs no handler', async () => {
  const server = await startServer({ roles: { 'user:mod': 'owner' } });
  const ann = await server.join(ANN);
  await ann.post('!echo old');
  const client = await startRig({ url: socketUrl(server.port()), ...ROBO, roles: { 'user:ann': 'admin' } });
  const id = await ann.post('robo: ping');
  expect(await ann.next('message')).toMatchObject({ user: 'robo', bot: true, text: 'pong', replyTo: id });
  await (await server.join({ name: 'mod', token: 'mod-token' })).post('hi');
  await (await server.join('bob')).post('hi');
  await expect
    .poll(() => client.events.filter(({ kind }) => kind === 'message').map(({ claims, role }) => `${claims} ${role}`))
    .toEqual(['user:ann 80', 'user:mod 10', 'guest 10']);
});

test('it follows edits, reactions, deletions and members, and acts in turn', async () => {
  const server = await startServer({ channels: ['lobby', 'ops'] });
  const client = await startRig({ url: socketUrl(server.port()), ...ROBO, channels: ['lobby'] });
  const bob = await server.join('bob');
  const id = await bob.post('helo');
  await bob.request({ type: 'edit', channel: 'lobby', id, text: 'hello' });
  await bob.request({ type: 'reaction', channel: 'lobby', id, emoji: '👍' });
  const web = client.control();
  const [own = ''] = (await client.bot.send('web/lobby', 'draft')).ids;
  await web.edit('lobby', own, 'final');
  await web.react('lobby', id, 'tada');
  await web.delete('lobby', own);
  await expect(web.delete('lobby', id)).rejects.toMatchObject({ code: 'forbidden' });
  await bob.next('edit', { id: own, text: 'final' });
  await bob.next('reaction', { user: 'robo', emoji: '🎉' });
  await bob.next('delete', { id: own });
  expect((await web.members('lobby')).map((member) => member.name)).toEqual(['natter', 'robo', 'bob']);
  await web.join('ops');
  expect(await web.whois('bob')).toMatchObject({ claims: ['guest'] });
  await bob.request({ type: 'delete', channel: 'lobby', id });
  await bob.request({ type: 'leave', channel: 'lobby' });
  await expect
    .poll(() => client.events.map(({ kind }) => kind))
    .toEqual(['join', 'message', 'edit', 'reaction', 'delete', 'leave']);
});

test('what the server refuses is a typed error, and blocks nothing else', async () => {
  const server = await startServer({ channels: ['lobby', 'ops'] });
  const { bot } = await startRig({ url: socketUrl(server.port()), ...ROBO });
  await server.control().timeout('ops', 'robo', '1h');
  await expect(bot.send('web/ops', 'x')).rejects.toMatchObject({ code: 'forbidden' });
  await expect(bot.send('web/nowhere', 'x')).rejects.toMatchObject({ code: 'unknown-place' });
  await expect(bot.send('web/@ann', 'x')).rejects.toMatchObject({ code: 'closed-dms' });
  expect((await bot.send('web/@natter', 'x')).ids).toHaveLength(1);
});

test('messages are cut and paced to the server’s limits, and a labelled link shows its target', async () => {
  const server = await startServer({ rateLimit: { frames: 2, per: '100ms' } }, { limits: { messageLength: 60 } });
  const ann = await server.join(ANN);
  const { bot } = await startRig({ url: socketUrl(server.port()), ...ROBO });
  const words = Array.from({ length: 40 }, (_, n) => `word${n}`).join(' ');
  await bot.send('web/lobby', msg`${words} ${link('https://example.org/a', 'docs')}`);
  await ann.sync();
  expect(
    ann
      .all('message')
      .map((frame) => frame.text)
      .join(' '),
  ).toBe(`${words} docs (https://example.org/a)`);
});

test.each([ROBO, { name: 'visitor' }])(
  'as $name it loses and repeats nothing over a cut or a silent link',
  async (login) => {
    const server = await startServer();
    const proxy = await startProxy(server.port());
    onTestFinished(() => proxy.close());
    const ann = await server.join(ANN);
    const client = await startRig({ url: socketUrl(proxy.port), ...login, pingEvery: '50ms', pingTimeout: '1s' });
    const numbers = Array.from({ length: 30 }, (_, n) => String(n));
    // The cut comes when the server has a message, and before its ack can have got back.
    ann.ws.on('message', (data) => JSON.parse(data.toString()).text === '5' && proxy.cut());
    await Promise.all(numbers.slice(0, 20).map((text) => client.bot.send('web/lobby', text)));
    proxy.silence();
    const rest = Promise.all(numbers.slice(20).map((text) => client.bot.send('web/lobby', text)));
    await expect.poll(() => client.status()?.lastError).toContain('answers no pings');
    proxy.heal();
    await rest;
    await ann.sync();
    expect(ann.all('message').map((frame) => frame.text)).toEqual(numbers);
  },
);

test('a stall of the daemon itself is not taken for a silent server', async () => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0, autoPong: false });
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const url = socketUrl((server.address() as AddressInfo).port);
  const started = startRig({ url, pingEvery: '50ms', pingTimeout: '1s' });
  const [ws] = await once(server, 'connection');
  ws.send(JSON.stringify({ type: 'welcome', user: 'natter', role: 10, bot: 'host', channels: ['lobby'] }));
  await started;
  await once(ws, 'ping');
  ws.on('ping', () => ws.pong()).pong();
  stall(1200);
  await Promise.race([once(ws, 'ping').then(() => once(ws, 'ping')), once(ws, 'close')]);
  expect(ws.readyState).toBe(ws.OPEN);
});

test('a frame that is too large for the server is refused once, not sent for ever', async () => {
  const server = await startServer({ limits: { frameBytes: 1000 } });
  const { bot } = await startRig({ url: socketUrl(server.port()), ...ROBO });
  await expect(bot.send('web/lobby', 'x'.repeat(1000))).rejects.toMatchObject({ code: 'invalid' });
  expect((await bot.send('web/lobby', 'small')).ids).toHaveLength(1);
});

test('a wrong token stops it, with the mend', async () => {
  const server = await startServer();
  const client = await startRig({ url: socketUrl(server.port()), ...ROBO, token: 'wrong' }, { unconnected: true });
  await expect
    .poll(client.status)
    .toMatchObject({ state: 'failed', lastError: expect.stringContaining('check "name" and "token"') });
});

test('it works with a server that knows only the core frames, and a send waits for its ack', async () => {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const got: { text: string; ack(): void }[] = [];
  server.on('connection', (ws) => {
    const send = (frame: unknown) => ws.send(JSON.stringify(frame));
    ws.on('message', (data) => {
      const { type, name, text, ref } = JSON.parse(data.toString());
      if (type !== 'hello') return void got.push({ text, ack: () => send({ type: 'ack', ref, id: `id-${text}` }) });
      send({ type: 'welcome', user: name, role: 10, bot: 'host', channels: ['lobby'] });
      for (const junk of [null, { type: 'fireworks' }, { type: 'message' }]) send(junk);
      const say = (user: string, line: string) =>
        send({ type: 'message', id: user, channel: 'lobby', user, role: 100, text: line });
      say(name, '!echo own');
      say('host', '!echo bot');
      say('ann', '!ping');
    });
  });
  const client = await startRig({ url: socketUrl((server.address() as AddressInfo).port) });
  await expect.poll(() => got.map(({ text }) => text)).toEqual(['pong']);
  const sent = client.bot.send('web/lobby', 'more');
  expect(client.status()?.waiting).toBeGreaterThan(0);
  got[0]?.ack();
  await expect.poll(() => got.length).toBe(2);
  got[1]?.ack();
  expect((await sent).ids).toEqual(['id-more']);
});

test.skipIf(!hasSystem('openssl'))('it verifies the server’s certificate', async () => {
  const tls = writeCertificate(scratchFolder());
  const url = socketUrl((await startServer({ tls })).url());
  const wary = await startRig({ url, ...ROBO }, { unconnected: true });
  await expect.poll(() => wary.status()?.lastError).toMatch(/self.signed/);
  expect((await startRig({ url, ...ROBO, tls: { ca: tls.cert } })).status()?.state).toBe('connected');
});
