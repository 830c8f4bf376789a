import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, test } from 'vitest';
import { stall } from '../../support/holding.js';
import { openSocket } from '../../support/web-client.js';
import { startRig } from './rig.js';

const inLobby = (fields: object) => JSON.stringify({ type: 'message', channel: 'lobby', ...fields });

test('a bad frame gets an error that names its cause, and the connection goes on', async () => {
  const rig = await startRig({}, { top: { limits: { messageLength: 100, chunks: 3 } } });
  const ann = await rig.join('ann');
  const cases = [
    ['{', 'bad-frame', 'not valid JSON'],
    ['null', 'bad-frame', 'JSON object'],
    ['{"type":"dance"}', 'bad-frame', 'type: use hello, message'],
    ['{"type":"hello","name":"bob"}', 'bad-frame', 'already'],
    ['{"type":"delete"}', 'bad-frame', 'id:'],
    ['{"type":"reaction","id":"1","emoji":"<b>"}', 'bad-frame', 'emoji:'],
    [inLobby({ text: 5 }), 'bad-frame', 'give text'],
    [inLobby({ text: ' \n' }), 'bad-frame', 'empty'],
    [inLobby({ text: 'x', ref: {} }), 'bad-frame', 'ref:'],
    [inLobby({ text: 'x'.repeat(101) }), 'too-large', '100 characters'],
    [inLobby({ message: Array(4).fill({ type: 'text', text: 'x' }) }), 'too-large', '3 chunks'],
    [inLobby({ message: [{ type: 'image' }] }), 'bad-chunk', 'message[0]'],
    [`{"type":"ping","x":${'['.repeat(50_000)}${']'.repeat(50_000)}}`, 'too-large', '32 levels'],
  ] as const;
  for (const [frame, code, cause] of cases) {
    ann.send(frame);
    expect(await ann.next('error')).toMatchObject({ code, detail: expect.stringContaining(cause) });
  }
  ann.ws.send(Buffer.from('{}'));
  expect((await ann.next('error')).detail).toContain('binary');
  expect((await ann.ask('!ping')).text).toBe('pong');
});

test('an oversize frame or broken UTF-8 ends that connection only', async () => {
  const rig = await startRig({ limits: { frameBytes: 1000 } });
  const [ann, bob, cat] = [await rig.join('ann'), await rig.join('bob'), await rig.join('cat')];
  bob.say('x'.repeat(1000));
  cat.ws.send(Buffer.from([0xff]), { binary: false });
  expect([(await bob.closed).code, (await cat.closed).code]).toEqual([1009, 1007]);
  expect((await ann.ask('!ping')).text).toBe('pong');
});

test('a connection must begin with a hello, and in time', async () => {
  const rig = await startRig();
  const [ann, hasty] = [await rig.join('ann'), await openSocket(rig.port())];
  hasty.say('!ping');
  hasty.send({ type: 'hello', name: 'late' });
  expect(await hasty.closed).toEqual({ code: 1008, reason: 'hello-first' });
  await rig.reload({ limits: { helloTimeout: '4s' } });
  const mute = connect(rig.port(), '127.0.0.1').resume();
  const [, silent] = await Promise.all([once(mute, 'close'), openSocket(rig.port())]);
  expect(await silent.closed).toEqual({ code: 1008, reason: 'hello-timeout' });
  expect((await ann.ask('!ping')).text).toBe('pong');
  expect(ann.all('join')).toEqual([]);
});

test('connections are limited in all and for each address, and a place that comes free is taken', async () => {
  const rig = await startRig({ proxies: ['127.0.0.1'], limits: { connections: 3, connectionsPerAddress: 2 } });
  const from = (address: string) => ({ headers: { 'x-forwarded-for': address } });
  const [ann, bob] = [await rig.join('ann', from('192.0.2.1')), await rig.join('bob', from('192.0.2.1'))];
  await expect(rig.join('cat', from('192.0.2.1'))).rejects.toThrow('429');
  await rig.join('cat', from('192.0.2.2'));
  await expect(rig.join('dan', from('192.0.2.3'))).rejects.toThrow('503');
  await bob.close();
  await ann.next('leave');
  expect((await rig.join('dan', from('192.0.2.1'))).welcome.user).toBe('dan');
});

test('by default 1,000 clients from one address are served', { timeout: 180_000 }, async () => {
  const rig = await startRig();
  const clients = await Promise.all(Array.from({ length: 1000 }, (_, n) => rig.join(`user${n}`)));
  await rig.bot.send('web/lobby', 'hello all');
  const frames = await Promise.all(clients.map((client) => client.next('message')));
  expect(frames.filter((frame) => frame.text === 'hello all')).toHaveLength(1000);
});

test('in a crowd, joins go only to clients that asked for extras', async () => {
  const rig = await startRig({ limits: { announcedMembers: 2 } });
  const [ann, bob] = [await rig.join('ann'), await rig.join({ name: 'bob', extras: true })];
  await rig.join('cat');
  await bob.next('join', { user: 'cat' });
  await ann.sync();
  expect(ann.all('join').map((frame) => frame.user)).toEqual(['bob']);
});

test('frames past the rate limit are refused with the time to wait, and others are not affected', async () => {
  const rig = await startRig({ rateLimit: { frames: 3, per: '1h' } });
  const [ann, bob] = [await rig.join('ann'), await rig.join('bob')];
  const answers = await Promise.all(
    ['1', '2', '3', '4'].map((text) => ann.request({ type: 'message', channel: 'lobby', text })),
  );
  expect(answers.map((answer) => answer.type)).toEqual(['ack', 'ack', 'ack', 'error']);
  expect(answers[3]).toMatchObject({ code: 'rate-limited', retryAfter: expect.any(Number) });
  for (let n = 0; n < 10_000; n++) ann.say('flood');
  expect(await ann.closed).toEqual({ code: 1008, reason: 'rate-limited' });
  expect(ann.all('error').length).toBeLessThan(300);
  await bob.ask('!ping');
  expect(bob.all('message').map((frame) => frame.text)).toEqual(['1', '2', '3', 'pong']);
});

test('the rate limit starts over after its period', async () => {
  const ann = await (await startRig({ rateLimit: { frames: 1, per: '200ms' } })).join('ann');
  const ping = async () => (await ann.request({ type: 'ping' })).type;
  expect(await Promise.all(Array.from({ length: 20 }, ping))).toContain('error');
  await expect.poll(ping).toBe('ack');
});

test('a client that stops reading is dropped, and the others get everything', async () => {
  const rig = await startRig({ limits: { unsentBytes: 100_000 } });
  const [ann, slow] = [await rig.join('ann'), await rig.join('slow')];
  slow.ws.pause();
  for (let sent = 0; ann.all('leave').length === 0; sent++) {
    expect(sent).toBeLessThan(5000);
    await rig.bot.send('web/lobby', `${sent} ${'x'.repeat(8000)}`);
    expect((await ann.next('message')).text.split(' ')[0]).toBe(String(sent));
  }
  expect(rig.logs.filter((line) => line.msg.includes('reads too slowly'))).toMatchObject([{ user: 'slow' }]);
  slow.ws.terminate();
});

test('a client that answers no heartbeats is dropped, which frees its name', async () => {
  const rig = await startRig({ pingEvery: '50ms', pingTimeout: '2s' });
  const ann = await rig.join('ann');
  await rig.join('bob', { autoPong: false });
  await ann.next('leave', { user: 'bob' });
  await rig.join('bob');
  expect((await ann.ask('!ping')).text).toBe('pong');
});

test('a stall of the daemon itself drops no client', async () => {
  const rig = await startRig({ pingEvery: '50ms', pingTimeout: '1s' });
  const ann = await rig.join('ann', { autoPong: false });
  await once(ann.ws, 'ping');
  ann.ws.on('ping', () => ann.ws.pong()).pong();
  stall(1200);
  await Promise.race([once(ann.ws, 'ping').then(() => once(ann.ws, 'ping')), ann.closed]);
  expect(ann.ws.readyState).toBe(ann.ws.OPEN);
});

test('reactions on a message and private histories are bounded', async () => {
  const rig = await startRig({ limits: { reactions: 1, privateHistories: 1 } });
  const me = { name: 'ann', key: 'k'.repeat(16) };
  const [ann, bob] = [await rig.join(me), await rig.join('bob')];
  const id = await ann.post('hi');
  await ann.request({ type: 'reaction', channel: 'lobby', id, emoji: '👍' });
  expect(await bob.request({ type: 'reaction', channel: 'lobby', id, emoji: '👍' })).toMatchObject({
    code: 'too-large',
  });
  await ann.ask('ping', null);
  await bob.ask('ping', null);
  const again = await rig.join(me);
  await again.sync();
  expect(again.all('history').map((frame) => frame.channel)).toEqual(['lobby']);
  expect((await ann.ask('ping', null)).text).toBe('pong');
});

test('a private conversation keeps only its latest long messages', async () => {
  const rig = await startRig({}, { top: { handlers: [] } });
  const me = { name: 'ann', key: 'k'.repeat(16) };
  const ann = await rig.join(me);
  for (const digit of '123456789') await ann.post(digit.repeat(8000), null);
  const { messages } = await (await rig.join(me)).next('history', { channel: undefined });
  expect(messages.map(({ text }) => text[0])).toEqual(['7', '8', '9']);
});

test('a stop ends in time though a client never answers the goodbye', async () => {
  const rig = await startRig();
  const ann = await rig.join('ann');
  ann.ws.pause();
  await rig.bot.stop();
  ann.ws.resume();
  expect((await ann.closed).code).toBe(1001);
  await expect(openSocket(rig.port())).rejects.toThrow('ECONNREFUSED');
});
