import { adapterContract } from 'natterd/testing';
import { describe, test } from 'vitest';
import websocket from '../../../adapters/websocket/index.js';
import { freePort, startProxy } from '../../support/net.js';
import { connectWeb, socketUrl, type WebClient } from '../../support/web-client.js';
import { ANN, startRig, USERS } from './rig.js';

const person = { channel: 'lobby', user: 'ann', claim: 'user:ann' };

/** The messages that a client has got, as they stand after their edits. */
const received = (client: WebClient) =>
  client.all('message').map(({ id, text, channel }) => ({
    text: client.all('edit').findLast((edit) => edit.id === id)?.text ?? text,
    private: !channel,
  }));

async function shown(client: WebClient) {
  const chunks = client.all('message').flatMap(({ message }) => message);
  const fetched = async ({ file, data }) => ({
    name: file.name,
    data: Buffer.from(await (await fetch(data)).arrayBuffer()),
  });
  return {
    cards: chunks.flatMap(({ card }) => card?.title ?? []),
    buttons: chunks.flatMap(({ button }) => button?.label ?? []),
    files: await Promise.all(chunks.filter(({ file }) => file).map(fetched)),
  };
}

describe('as a server', () => {
  const cases = adapterContract(async () => {
    const port = await freePort();
    const clients: WebClient[] = [];
    const ann = () => clients.at(-1) as WebClient;
    const connect = async () => clients.push(await connectWeb(port, ANN));
    return {
      ...person,
      config: { type: websocket, port, users: USERS, rateLimit: false },
      connected: connect,
      say: (text) => ann().say(text),
      sayPrivately: (text) => ann().say(text, null),
      received: () => clients.flatMap(received),
      shown: () => shown(ann()),
      press: (label) => ann().press(label),
      upload: (name, data) => ann().upload(name, data),
      async cut() {
        await ann().close();
        await connect();
      },
      present: () => ann().ws.readyState !== ann().ws.CLOSED,
    };
  });
  for (const { name, run } of cases) test(name, run);
});

describe('as a client', () => {
  // A client's only private partner is the server's bot, and handlers pass bots over; client.test.ts covers that place.
  const cases = adapterContract(async () => {
    const users = { ...USERS, natter: { token: 'natter-token' } };
    const server = await startRig({ users }, { top: { name: 'host', handlers: [] } });
    const proxy = await startProxy(server.port());
    const ann = await server.join(ANN);
    return {
      ...person,
      config: { type: websocket, url: socketUrl(proxy.port), token: 'natter-token', channels: ['lobby'] },
      say: (text) => ann.say(text),
      sayPrivately: () => Promise.reject(new Error('People cannot write to each other in private')),
      received: () => received(ann),
      shown: () => shown(ann),
      upload: (name, data) => ann.upload(name, data),
      cut: () => proxy.cut(),
      present: () => proxy.open > 0,
      close: () => proxy.close(),
    };
  });
  for (const { name, run } of cases.filter((each) => !each.name.includes('private'))) test(name, run);
});
