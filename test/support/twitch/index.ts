import { once } from 'node:events';
import { createServer, type IncomingMessage, STATUS_CODES } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { WebSocketServer } from 'ws';
import { Auth, CLIENT_ID, need, Refusal } from './auth.js';
import { Chat, type User } from './chat.js';
import { EventSub } from './event-sub.js';
import { helixEndpoints } from './helix.js';

export { named } from './chat.js';
export type FakeTwitch = Awaited<ReturnType<typeof startTwitch>>;

/** One answer in place of the next for a route such as `POST chat/messages`. With `after`, the request has its effect. */
interface Fault {
  route: string;
  status: number;
  headers?: Record<string, string>;
  body?: object;
  after?: boolean;
}

/** What a person sees of a line. */
export const visible = (text: string): string => text.replace(/[\u200b\u2060]| \u034f$/g, '');

/** A fake Twitch on loopback, with the channel `streamer`, in which the bot `natter` is a moderator. */
export async function startTwitch() {
  /** What the real service would punish, or obey to someone's harm. */
  const violations: string[] = [];
  const requests: { route: string; status: number }[] = [];
  const faults: Fault[] = [];
  const auth = new Auth();
  const events = new EventSub(violations);
  const chat = new Chat(events);
  const endpoints = helixEndpoints(chat, events, violations);
  const streamer = chat.addUser('Streamer');
  const bot = chat.addUser('natter', 'moderator');

  function answer(
    route: string,
    query: URLSearchParams,
    { headers }: IncomingMessage,
    text: string,
  ): [number, object?] {
    const form = new URLSearchParams(headers['content-type']?.includes('x-www-form-urlencoded') ? text : '');
    if (route === 'GET auth/validate') return [200, auth.validate(headers.authorization)];
    if (route === 'POST auth/device') return [200, auth.device(form)];
    if (route === 'POST auth/token') return [200, auth.token(form)];
    const endpoint = endpoints[route];
    need(endpoint, 404, '');
    const token = auth.access.get(/^Bearer (.+)/.exec(headers.authorization ?? '')?.[1] ?? '');
    need(token, 401, 'Invalid OAuth token');
    need(headers['client-id'] === CLIENT_ID, 401, 'Client ID and OAuth token do not match');
    need(!text || headers['content-type']?.startsWith('application/json'), 400, 'The body must be JSON');
    return endpoint({ token, query, body: JSON.parse(text || '{}') });
  }

  const server = createServer(async (request, response) => {
    const url = new URL(request.url ?? '', 'http://127.0.0.1');
    // Twurple's paths for a local server are those of the Twitch CLI.
    const route = `${request.method} ${url.pathname.replace(/^\/(?:helix\/|mock\/)?/, '')}`;
    const at = faults.findIndex((fault) => fault.route === route);
    const [fault] = at < 0 ? [] : faults.splice(at, 1);
    let [status, body]: [number, object?] = [500];
    try {
      const text = await readText(request);
      if (!fault || fault.after) [status, body] = answer(route, url.searchParams, request, text);
    } catch (error) {
      status = error instanceof Refusal ? error.status : 400;
      body = { error: STATUS_CODES[status], status, message: (error as Error).message };
    }
    if (fault) [status, body] = [fault.status, fault.body ?? { status: fault.status, message: '' }];
    requests.push({ route, status });
    const budget = {
      'ratelimit-limit': 800,
      'ratelimit-remaining': 799,
      'ratelimit-reset': Math.ceil(Date.now() / 1000),
    };
    response.writeHead(status, { 'content-type': 'application/json', ...budget, ...fault?.headers });
    response.end(body && JSON.stringify(body));
  });
  const sockets = new WebSocketServer({ server, path: '/ws' });
  sockets.on('connection', (socket, { url = '' }) => events.accept(socket, new URL(url, 'ws://127.0.0.1')));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const token = auth.issue(bot).access_token;

  const person = (user: User) =>
    Object.assign(user, {
      say: (text: string, more?: Parameters<Chat['say']>[3]) => chat.say(user, streamer, text, more),
    });
  const posts = () => chat.posts.filter(({ user }) => user === bot);
  return {
    ...{ port, auth, events, chat, violations, requests, faults, bot, sockets, posts },
    target: streamer.login,
    streamer: person(streamer),
    moderator: person(chat.addUser('mia', 'moderator')),
    user: person(chat.addUser('ann')),
    /** What the bot has posted, as people see it. */
    heard: () => posts().map(({ text }) => visible(text)),
    /** The adapter's entry in a config. `via` is a proxy's port. */
    config: (keys: object = {}, via = port) => ({
      type: 'twitch',
      clientId: CLIENT_ID,
      token,
      channels: [streamer.login],
      ...keys,
      api: {
        helix: `http://127.0.0.1:${via}/helix`,
        auth: `http://127.0.0.1:${via}/auth`,
        events: `ws://127.0.0.1:${via}/ws`,
      },
    }),
    async close(): Promise<void> {
      for (const socket of sockets.clients) socket.terminate();
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
