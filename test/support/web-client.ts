import { EventEmitter, once } from 'node:events';
import { type ClientOptions, WebSocket } from 'ws';
import type { ServerFrame, WelcomeFrame, WireMessage } from '../../adapters/websocket/page/frames.js';

const UPLOAD_PART = 150_000;

export type Frame<Type extends ServerFrame['type'] = ServerFrame['type']> = Extract<ServerFrame, { type: Type }>;

/** Fields that must be equal, or a test. */
export type Match<Type extends ServerFrame['type']> = Partial<Frame<Type>> | ((frame: Frame<Type>) => boolean);

export interface WebClient {
  readonly ws: WebSocket;
  /** Every frame so far. */
  readonly frames: ServerFrame[];
  readonly closed: Promise<{ code: number; reason: string }>;
  /** Sends an object as JSON, and a string as it is. */
  send(frame: object | string): void;
  /** Sends a line of chat. With `null` for the channel it is private to the bot. */
  say(text: string, channel?: string | null): void;
  /** Sends a frame with a `ref`, and gives the `ack` or `error` for it. */
  request(frame: object): Promise<Frame<'ack' | 'error'>>;
  /** Sends a line of chat, and gives its id. Rejects if the server refuses it. */
  post(text: string, channel?: string | null, fields?: object): Promise<string>;
  /** The first matching frame, past or future, that no earlier call took. Rejects if the connection ends first. */
  next<Type extends ServerFrame['type']>(type: Type, match?: Match<Type>, timeout?: number): Promise<Frame<Type>>;
  /** Sends a line, and gives the bot's next message in that place. */
  ask(text: string, channel?: string | null): Promise<Frame<'message'>>;
  /** Presses the newest button with this label, in a message or the history. Rejects if the server refuses. */
  press(label: string): Promise<void>;
  /** Sends a file in parts, with an optional text, and gives the message's id. Rejects if the server refuses. */
  upload(name: string, data: string | Uint8Array, fields?: object): Promise<string>;
  /** The frames of one type so far. */
  all<Type extends ServerFrame['type']>(type: Type): Frame<Type>[];
  /** Resolves when all that the server sent before now has arrived. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** A port on loopback, the page's address as the `listening` log line gives it, or a ws:// address. */
export function socketUrl(where: number | string): string {
  if (typeof where === 'number') return `ws://127.0.0.1:${where}/ws`;
  return where.startsWith('ws') ? where : new URL('ws', where).href.replace(/^http/, 'ws');
}

/** Opens a connection without saying hello. */
export async function openSocket(where: number | string, options: ClientOptions = {}): Promise<WebClient> {
  const ws = new WebSocket(socketUrl(where), options);
  const frames: ServerFrame[] = [];
  const taken = new WeakSet<object>();
  const changes = new EventEmitter().setMaxListeners(0);
  let refs = 0;
  ws.on('message', (data) => {
    frames.push(JSON.parse(data.toString()));
    changes.emit('change');
  });
  const closed = new Promise<{ code: number; reason: string }>((resolve) => {
    ws.on('close', (code, reason) => {
      resolve({ code, reason: reason.toString() });
      changes.emit('change');
    });
  });
  ws.on('error', () => {});
  await once(ws, 'open');

  async function take(test: (frame: ServerFrame) => boolean, what: string, timeout = 30_000): Promise<ServerFrame> {
    const signal = AbortSignal.timeout(timeout);
    for (let index = 0; ; ) {
      for (; index < frames.length; index++) {
        const frame = frames[index] as ServerFrame;
        if (taken.has(frame) || !test(frame)) continue;
        taken.add(frame);
        return frame;
      }
      if (ws.readyState === WebSocket.CLOSED || signal.aborted) {
        const why = signal.aborted ? 'in time' : 'before the connection closed';
        throw new Error(`No ${what} came ${why}. The last frames: ${JSON.stringify(frames.slice(-5)).slice(0, 2000)}`);
      }
      await once(changes, 'change', { signal }).catch(() => {});
    }
  }

  const client: WebClient = {
    ws,
    frames,
    closed,
    send: (frame) => ws.send(typeof frame === 'string' ? frame : JSON.stringify(frame)),
    say: (text, channel = 'lobby') => client.send({ type: 'message', channel: channel ?? undefined, text }),
    request(frame) {
      const ref = `ref-${++refs}`;
      client.send({ ...frame, ref });
      return take((each) => 'ref' in each && each.ref === ref, `answer to ${ref}`) as Promise<Frame<'ack' | 'error'>>;
    },
    async post(text, channel = 'lobby', fields = {}) {
      const answer = await client.request({ type: 'message', channel: channel ?? undefined, text, ...fields });
      if (answer.type === 'error') throw new Error(`${answer.code}: ${answer.detail}`);
      return answer.id as string;
    },
    next(type, match = {}, timeout) {
      const fits = (frame: ServerFrame) =>
        typeof match === 'function'
          ? match(frame as never)
          : Object.entries(match).every(([key, value]) => frame[key as keyof ServerFrame] === value);
      const what = `${type} frame${typeof match === 'function' ? '' : ` with ${JSON.stringify(match)}`}`;
      return take((frame) => frame.type === type && fits(frame), what, timeout) as never;
    },
    ask(text, channel = 'lobby') {
      const before = new Set(frames);
      const user = client.all('welcome')[0]?.bot;
      client.say(text, channel);
      return client.next('message', (f) => !before.has(f) && f.user === user && f.channel === (channel ?? undefined));
    },
    async press(label) {
      const buttons = frames
        .flatMap((frame) => {
          if (frame.type === 'history') return frame.messages;
          return frame.type === 'message' || frame.type === 'edit' ? [frame] : [];
        })
        .flatMap(({ channel, id, message }) => message.map(({ button }) => ({ channel, id, ...button })));
      const found = buttons.findLast((each) => each.label === label);
      if (!found) throw new Error(`No button "${label}" has come`);
      const answer = await client.request({ type: 'press', channel: found.channel, id: found.id, line: found.line });
      if (answer.type === 'error') throw new Error(`${answer.code}: ${answer.detail}`);
    },
    async upload(name, content, fields = {}) {
      const bytes = Buffer.from(content);
      for (let offset = 0; ; offset += UPLOAD_PART) {
        const data = bytes.toString('base64', offset, offset + UPLOAD_PART);
        const frame = { type: 'upload', channel: 'lobby', name, size: bytes.length, offset, data, ...fields };
        const answer = await client.request(frame);
        if (answer.type === 'error') throw new Error(`${answer.code}: ${answer.detail}`);
        if (answer.id) return answer.id;
      }
    },
    all: (type) => frames.filter((frame) => frame.type === type) as never,
    async sync() {
      await client.request({ type: 'ping' });
    },
    async close() {
      ws.close();
      await closed;
    },
  };
  return client;
}

/**
 * Connects and says hello. Rejects with `code: detail` if the server refuses.
 *
 * @example
 * const ann = await connectWeb(port, 'ann');
 * const { text } = await ann.ask('!ping');
 */
export async function connectWeb(
  where: number | string,
  hello: string | { name?: string; token?: string; channels?: string[]; [field: string]: unknown },
  options: ClientOptions = {},
): Promise<WebClient & { welcome: WelcomeFrame }> {
  const client = await openSocket(where, options);
  client.send({ type: 'hello', ...(typeof hello === 'string' ? { name: hello } : hello) });
  try {
    return Object.assign(client, { welcome: await client.next('welcome') });
  } catch (error) {
    client.ws.terminate();
    const [refusal] = client.all('error');
    throw refusal ? new Error(`${refusal.code}: ${refusal.detail}`) : error;
  }
}

/** Says numbered lines in the lobby in one burst, and gives them. The server must have no rate limit. */
export async function chatter(client: WebClient, count: number, word = 'line'): Promise<string[]> {
  const lines = Array.from({ length: count }, (_, number) => `${word} ${number}`);
  for (const line of lines) client.say(line);
  await client.sync();
  return lines;
}

/** Pages through all of a channel's history, or with `null` the private one. Oldest first. */
export async function wholeHistory(client: WebClient, channel: string | null = 'lobby'): Promise<WireMessage[]> {
  const messages: WireMessage[] = [];
  let before: string | undefined;
  do {
    const page = await client.request({ type: 'history', channel, before });
    if (page.type === 'error') throw new Error(`${page.code}: ${page.detail}`);
    messages.unshift(...(page.messages ?? []));
    before = page.older;
  } while (before !== undefined);
  return messages;
}
