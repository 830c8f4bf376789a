import type { Json } from 'natterd';
import { expect, test } from 'vitest';
import { ANN, startRig, USERS } from './rig.js';

/** Passes each published message, as JSON and in order, to the other nodes. */
function createNetwork() {
  const nodes: ((message: Json) => void)[][] = [];
  const held: (() => void)[] = [];
  const network = {
    mode: 'pass' as 'pass' | 'drop' | 'hold',
    heal() {
      network.mode = 'pass';
      for (const deliver of held.splice(0)) deliver();
    },
    async node(keys: object = {}) {
      const own: (typeof nodes)[number] = [];
      nodes.push(own);
      const peers = {
        subscribe: (receive: (message: Json) => void) => void own.push(receive),
        publish(message: Json) {
          const json = JSON.stringify(message);
          const deliver = () => {
            for (const receive of nodes.filter((node) => node !== own).flat()) setImmediate(receive, JSON.parse(json));
          };
          if (network.mode === 'pass') deliver();
          if (network.mode === 'hold') held.push(deliver);
        },
      };
      return startRig({ users: USERS, ...keys }, { peers });
    },
  };
  return network;
}

async function twoNodes(keys: object = {}) {
  const network = createNetwork();
  const [east, west] = [await network.node(keys), await network.node(keys)];
  const bob = await west.join('bob');
  await expect.poll(() => east.control().whois('bob')).not.toBeNull();
  const ann = await east.join(ANN);
  await bob.next('join', { user: 'ann' });
  return { network, east, west, ann, bob };
}

test('a channel spans the nodes, and only the sender’s node answers', async () => {
  const { east, west, ann, bob } = await twoNodes();
  const id = await ann.post('!ping');
  expect(await bob.next('message')).toMatchObject({ id, user: 'ann', verified: true, text: '!ping' });
  expect(await bob.next('message')).toMatchObject({ user: 'natter', text: 'pong' });
  await bob.post('marker');
  await ann.next('message', { text: 'marker' });
  expect(ann.all('message').map((frame) => frame.text)).toEqual(['pong', 'marker']);
  expect(east.kinds()).toEqual(['join ann web/lobby', 'message ann web/lobby']);
  expect(west.kinds()).toEqual(['join bob web/lobby', 'message bob web/lobby']);
});

test('edits, reactions and deletions cross, with their rights', async () => {
  const { west, ann, bob } = await twoNodes();
  const id = await ann.post('helo');
  await bob.next('message');
  expect(await bob.request({ type: 'edit', channel: 'lobby', id, text: 'x' })).toMatchObject({ code: 'forbidden' });
  await (await west.join(ANN)).request({ type: 'edit', channel: 'lobby', id, text: 'hello' });
  await bob.request({ type: 'reaction', channel: 'lobby', id, emoji: '👍' });
  await west.control().delete('lobby', id);
  await ann.next('edit', { id, text: 'hello' });
  await ann.next('reaction', { id, user: 'bob' });
  expect(await ann.next('delete')).toMatchObject({ id, user: 'natter' });
});

test('members, names in use and private messages span the nodes', async () => {
  const { east, west, bob } = await twoNodes();
  await expect(east.join('B0B')).rejects.toThrow('name-taken');
  expect((await east.control().members('lobby')).map((member) => member.name)).toEqual(['natter', 'bob', 'ann']);
  await east.bot.send('web/@bob', 'psst');
  expect(await bob.next('message', { channel: undefined })).toMatchObject({ text: 'psst' });
  const waiting = east.bot.send('web/@mod', 'when you are back');
  const mod = await west.join({ name: 'mod', token: 'mod-token' });
  await waiting;
  expect((await mod.next('message')).text).toBe('when you are back');
});

test('moderation on one node holds on the other', async () => {
  const { east, west, ann, bob } = await twoNodes();
  await east.control().timeout('lobby', 'bob', '1h');
  await bob.next('timeout');
  await expect(bob.post('hi')).rejects.toThrow('timed-out');
  await east.control().ban('lobby', 'bob', 'enough');
  expect(await ann.next('leave')).toMatchObject({ user: 'bob', how: 'kick', reason: 'enough' });
  expect(await bob.request({ type: 'join', channel: 'lobby' })).toMatchObject({ code: 'banned' });
  await expect.poll(west.kinds).toContain('leave bob web/lobby');
});

test('a node that starts later learns the members and the history, once', async () => {
  const { network, ann, bob } = await twoNodes();
  await ann.post('one');
  await bob.next('message');
  await bob.post('two');
  const north = await network.node();
  await expect.poll(async () => (await north.control().members('lobby')).length).toBe(3);
  const cat = await north.join('cat');
  const { messages } = await cat.next('history', (frame) => frame.messages.length >= 2);
  expect(messages.map((message) => message.text).sort()).toEqual(['one', 'two']);
});

test('a node that stops takes its members along', async () => {
  const { west, ann } = await twoNodes();
  await west.bot.stop();
  expect(await ann.next('leave')).toMatchObject({ user: 'bob', how: 'quit' });
});

test('a silent node’s members expire, and come back with what they said when it does', async () => {
  const { network, east, ann, bob } = await twoNodes({ pingEvery: '50ms' });
  network.mode = 'drop';
  await bob.post('into the void');
  await ann.next('leave', { user: 'bob' });
  expect(await east.control().whois('bob')).toBeNull();
  network.heal();
  await ann.next('join', { user: 'bob' });
  await ann.next('history', (frame) => frame.messages.some((message) => message.text === 'into the void'));
});

test('of two guests who take one name at once, exactly one keeps it', async () => {
  const { network, east, west } = await twoNodes();
  network.mode = 'hold';
  const cats = [await east.join('cat'), await west.join('Cat')];
  network.heal();
  expect((await Promise.race(cats.map((cat) => cat.closed))).reason).toBe('name-taken');
  const winner = cats.find((cat) => cat.ws.readyState === cat.ws.OPEN);
  for (const node of [east, west]) {
    await expect.poll(async () => (await node.control().whois('cat'))?.name).toBe(winner?.welcome.user);
  }
  expect((await winner?.ask('!ping'))?.text).toBe('pong');
});

test('a channel that the nodes open one after the other has everyone’s members', async () => {
  const { east, west, ann, bob } = await twoNodes();
  await west.reload({ channels: ['lobby', 'new'] });
  await bob.post('marker');
  await ann.next('message');
  await east.reload({ channels: ['lobby', 'new'] });
  expect((await east.control().members('new')).map((member) => member.name)).toEqual(['natter', 'bob', 'ann']);
});

test('a pin and the presence reach the other node', async () => {
  const { east, west, ann, bob } = await twoNodes();
  const id = await ann.post('the rules');
  await east.control().setPresence('On call');
  await east.control().pin('lobby', id);
  await bob.next('pin', { id });
  const late = await west.join({ name: 'late', extras: true });
  expect((await late.next('members')).members[0]?.presence).toEqual({ text: 'On call' });
});
