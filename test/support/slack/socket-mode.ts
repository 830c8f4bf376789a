import { randomUUID } from 'node:crypto';
import type { Server } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';

const MOST_SOCKETS = 10;
const MOST_RETRIES = 3;

/**
 * Socket Mode, after https://docs.slack.dev/apis/events-api/using-socket-mode. An address works once, each envelope goes
 * to one of the open sockets, and an event that is not acknowledged comes again. Its retries wait for the next socket,
 * where Slack's wait for minutes. Slash commands and presses are never repeated.
 */
export class SocketMode {
  readonly sockets = new Set<WebSocket>();
  readonly unacknowledged = new Map<string, { type: string; payload: object; attempt: number }>();
  /** How many sockets have been opened, and the fewest that were open since this was last set. */
  opened = 0;
  fewest = 0;
  /** Acknowledgements get lost. */
  deaf = false;
  readonly #tickets = new Set<string>();

  constructor(server: Server) {
    const verifyClient = ({ req }) =>
      this.#tickets.delete(new URL(req.url, 'ws://slack').searchParams.get('ticket')) &&
      this.sockets.size < MOST_SOCKETS;
    new WebSocketServer({ server, verifyClient }).on('connection', (socket) => this.#accept(socket));
  }

  /** The answer to `apps.connections.open`. */
  address(host: string): string {
    const ticket = randomUUID();
    this.#tickets.add(ticket);
    return `ws://${host}/link/?ticket=${ticket}&app_id=A0NATTER00`;
  }

  deliver(type: 'events_api' | 'slash_commands' | 'interactive' | string, payload: object, attempt = 0): void {
    const envelope_id = randomUUID();
    const event = type === 'events_api';
    if (event && attempt < MOST_RETRIES) this.unacknowledged.set(envelope_id, { type, payload, attempt });
    const retry = event && { retry_attempt: attempt, retry_reason: attempt ? 'timeout' : '' };
    const envelope = { envelope_id, type, payload, accepts_response_payload: !event, ...retry };
    [...this.sockets].at(-1)?.send(JSON.stringify(envelope));
  }

  /** Sends again what has not been acknowledged. */
  retry(): void {
    const waiting = [...this.unacknowledged.values()];
    this.unacknowledged.clear();
    for (const { type, payload, attempt } of waiting) this.deliver(type, payload, attempt + 1);
  }

  disconnect(reason: 'warning' | 'refresh_requested' | 'link_disabled'): void {
    for (const socket of this.sockets)
      socket.send(JSON.stringify({ type: 'disconnect', reason, debug_info: { host: 'wss-111.slack.com' } }));
  }

  drop(): void {
    for (const socket of this.sockets) socket.terminate();
  }

  #accept(socket: WebSocket): void {
    this.opened++;
    this.sockets.add(socket);
    socket.on('error', () => {});
    socket.on('close', () => {
      this.sockets.delete(socket);
      this.fewest = Math.min(this.fewest, this.sockets.size);
    });
    socket.on('message', (data) => this.deaf || this.unacknowledged.delete(JSON.parse(String(data)).envelope_id));
    const hello = { type: 'hello', num_connections: this.sockets.size, connection_info: { app_id: 'A0NATTER00' } };
    socket.send(JSON.stringify(hello));
    this.retry();
  }
}
