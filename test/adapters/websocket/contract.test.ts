import { adapterContract } from 'natterd/testing';
import { describe, test } from 'vitest';
import websocket from '../../../adapters/websocket/index.js';
import { freePort, startProxy } from '../../support/net.js';
import { connectWeb, socketUrl, type WebClient } from '../../support/web-client.js';
import { ANN, startRig, USERS } from './rig.js';

const person = { channel: 'lobby', user: 'ann', claim: 'user:ann' };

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
      received: () =>
        clients.flatMap((client) => client.all('message')).map(({ text, channel }) => ({ text, private: !channel })),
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
      received: () => ann.all('message').map(({ text }) => ({ text, private: false })),
      cut: () => proxy.cut(),
      present: () => proxy.open > 0,
      close: () => proxy.close(),
    };
  });
  for (const { name, run } of cases.filter((each) => !each.name.includes('private'))) test(name, run);
});
