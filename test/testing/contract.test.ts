import { DeliveryError, MessagePacket } from 'natterd';
import { adapterContract } from 'natterd/testing';
import { describe, expect, test } from 'vitest';
import { MemoryAdapter } from '../../src/testing/memory-adapter.js';

/** `spoil` may wrap the connection's `send`. */
function openMemory(spoil = (send, _say) => send) {
  const transcript = { sent: [], actions: [], now: Date.now, nextId: () => crypto.randomUUID() };
  const platform = new MemoryAdapter('tested', { transcript });
  platform.configure({ limit: 400 });
  const speak = (target) => (text) => {
    const sender = { id: 'ann', name: 'ann' };
    platform.context.emit({ kind: 'message', target, sender, claims: ['user:ann'], packet: MessagePacket.parse(text) });
  };
  const chunks = () => transcript.sent.flatMap(({ packet }) => packet.chunks);
  const connect = (context) => {
    const connection = platform.definition.connect(context);
    return { ...connection, send: spoil(connection.send, speak('#lab')) };
  };
  return {
    config: { type: { ...platform.definition, connect } },
    channel: '#lab',
    user: 'ann',
    claim: 'user:ann',
    say: speak('#lab'),
    sayPrivately: speak('@ann'),
    received: () => transcript.sent.map(({ text, place }) => ({ text, private: place.includes('@') })),
    shown: () => ({
      cards: chunks().flatMap(({ card }) => card?.title ?? []),
      buttons: chunks().flatMap(({ button }) => button?.label ?? []),
      files: transcript.sent.flatMap(({ files }) => files),
    }),
    press(label) {
      const key = chunks().find(({ button }) => button?.label === label).button.line;
      platform.context.press({ target: '#lab', sender: { id: 'ann', name: 'ann' }, claims: ['user:ann'], key });
    },
    present: () => platform.connected,
  };
}

describe('the in-memory adapter', () => {
  for (const { name, run } of adapterContract(openMemory)) test(name, run);
});

test.each([
  ['long message', (send) => (message) => send({ ...message, packet: message.packet.slice(0, 300) })],
  ['markup', (send) => (message) => send({ ...message, packet: message.packet.replace('*', '') })],
  ['command once', (send) => (message) => send(message) && send(message)],
  ['a card', (send) => (message) => send({ ...message, packet: message.packet.plain() })],
  ['own messages', (send, say) => (message) => send(message) && say(message.packet.text)],
])('the case about %s fails an adapter that breaks it', async (about, spoil) => {
  const { run } = adapterContract(() => openMemory(spoil)).find(({ name }) => name.includes(about));
  await expect(run()).rejects.toThrow(/Expected values to be strictly/);
});

test('a refused private message fails its case with the cause, unless the platform has none', async () => {
  const refusing = (send) => (message) => {
    if (message.target.startsWith('@')) throw new DeliveryError('unknown-place', 'one room only');
    return send(message);
  };
  const privateCases = (more) =>
    adapterContract(() => ({ ...openMemory(refusing), ...more })).filter(({ name }) => name.includes('private'));
  expect(privateCases()).toHaveLength(2);
  for (const { run } of privateCases())
    await expect(run()).rejects.toThrow(/^message not delivered: one room only.*sayPrivately/);
  for (const { run } of privateCases({ sayPrivately: undefined })) await run();
});
