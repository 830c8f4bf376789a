import { randomUUID } from 'node:crypto';
import type { WebSocket } from 'ws';
import { need, type Token } from './auth.js';

type Condition = { broadcaster_user_id?: string; user_id?: string };
export interface Subscription {
  id: string;
  type: string;
  version: string;
  status: string;
  condition: Condition;
  transport: { method: string; session_id: string };
}
interface Session {
  id: string;
  socket: WebSocket;
  subscriptions: Subscription[];
}

const CHAT_TYPES = ['channel.chat.message', 'channel.chat.notification', 'channel.chat.message_delete'];
const now = (age = 0) => new Date(Date.now() - age).toISOString().replace('Z', '123456Z');

/** EventSub's socket, after dev.twitch.tv/docs/eventsub/handling-websocket-events. */
export class EventSub {
  readonly sessions = new Set<Session>();
  /** In seconds. Twitch's least is 10. */
  keepalive = 10;
  /** How long the next notifications have been on their way, in milliseconds. */
  delay = 0;
  #last: [Session, string][] = [];

  constructor(private readonly violations: string[]) {}

  get subscriptions(): Subscription[] {
    return [...this.sessions].flatMap(({ subscriptions }) => subscriptions);
  }

  accept(socket: WebSocket, url: URL): void {
    const moved = [...this.sessions].find(({ id }) => id === url.searchParams.get('id'));
    if (url.searchParams.has('id') && !moved) return void socket.close(4007, 'invalid reconnect');
    const session = moved ?? { id: randomUUID(), socket, subscriptions: [] };
    session.socket = socket;
    this.sessions.add(session);
    const about = { id: session.id, status: 'connected', keepalive_timeout_seconds: this.keepalive };
    this.#send(session, 'session_welcome', { session: { ...about, reconnect_url: null, connected_at: now() } });
    const beat = setInterval(() => this.#send(session, 'session_keepalive', {}), this.keepalive * 300);
    const unused = setTimeout(() => session.subscriptions.length || socket.close(4003, 'connection unused'), 10_000);
    socket.on('error', () => {});
    socket.on('message', () => {
      this.violations.push('the client sent a message on the socket');
      socket.close(4001, 'client sent inbound traffic');
    });
    socket.on('close', () => {
      clearInterval(beat);
      clearTimeout(unused);
      if (session.socket === socket) this.sessions.delete(session);
    });
  }

  subscribe({ type, version, condition, transport }: Subscription, { user, scopes }: Token) {
    const chat = CHAT_TYPES.includes(type);
    need((chat || type === 'user.whisper.message') && version === '1', 400, 'invalid subscription type and version');
    need(condition?.user_id && (!chat || condition.broadcaster_user_id), 400, 'the condition lacks a field');
    const session = [...this.sessions].find(({ id }) => id === transport?.session_id);
    need(transport?.method === 'websocket' && session, 400, 'websocket transport session does not exist');
    const allowed = condition.user_id === user.id && scopes.includes(chat ? 'user:read:chat' : 'user:manage:whispers');
    need(allowed, 403, 'subscription missing proper authorization');
    const same = (other: Subscription) =>
      other.type === type && other.condition.broadcaster_user_id === condition.broadcaster_user_id;
    need(!session.subscriptions.some(same), 409, 'subscription already exists');
    need(session.subscriptions.length < 300, 429, 'number of websocket subscriptions exceeded');
    const created = { id: randomUUID(), status: 'enabled', type, version, condition, transport, cost: 0 };
    session.subscriptions.push(created);
    return { data: [{ ...created, created_at: now() }], total: 1, total_cost: 0, max_total_cost: 10 };
  }

  /** `owner` is the broadcaster's id, or that of a whisper's recipient. */
  notify(type: string, owner: string, event: object): void {
    this.#last = [];
    for (const session of this.sessions)
      for (const subscription of session.subscriptions) {
        const { broadcaster_user_id, user_id } = subscription.condition;
        if (subscription.type !== type || (broadcaster_user_id ?? user_id) !== owner) continue;
        this.#last.push([session, this.#send(session, 'notification', { subscription, event }, subscription)]);
      }
  }

  /** Delivers the latest notification a second time. */
  repeat(): void {
    for (const [session, frame] of this.#last) session.socket.send(frame);
  }

  revoke(status: string): void {
    for (const session of this.sessions)
      for (const subscription of session.subscriptions.splice(0))
        this.#send(session, 'revocation', { subscription: { ...subscription, status } }, subscription);
  }

  /** Asks each client to move to a new socket. */
  move(url: string): void {
    for (const session of this.sessions) {
      const about = { id: session.id, status: 'reconnecting', keepalive_timeout_seconds: null, connected_at: now() };
      this.#send(session, 'session_reconnect', { session: { ...about, reconnect_url: `${url}?id=${session.id}` } });
    }
  }

  cut(): void {
    for (const { socket } of this.sessions) socket.terminate();
    this.sessions.clear();
  }

  #send({ socket }: Session, message_type: string, payload: object, of?: Subscription): string {
    const about = of && { subscription_type: of.type, subscription_version: of.version };
    const metadata = { message_id: randomUUID(), message_type, message_timestamp: now(of && this.delay), ...about };
    const frame = JSON.stringify({ metadata, payload });
    socket.send(frame);
    return frame;
  }
}
