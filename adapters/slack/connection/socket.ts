import { SocketModeClient } from '@slack/socket-mode';
import type { Context } from '../config.js';
import { explain } from './errors.js';
import { clientOptions, quietLogger } from './web-api.js';

/** What Socket Mode delivers: an event, a slash command or a press. */
export interface Envelope {
  type: string;
  envelope_id: string;
  body: unknown;
  retry_num?: number;
}

/**
 * The client's own reconnection throws inside a listener when a token is revoked, so it is off. The client would then
 * close at Slack's notice of a refresh. This one stays open until the next has taken over.
 */
class Socket extends SocketModeClient {
  protected override async onWebSocketMessage(...frame: Parameters<SocketModeClient['onWebSocketMessage']>) {
    const text = String(frame[0]);
    if (/"type":\s*"disconnect"/.test(text) && /"reason":\s*"(?:warning|refresh_requested)"/.test(text))
      this.emit('refresh');
    else await super.onWebSocketMessage(...frame);
  }
}

/** Keeps a socket open until the attempt is over, and acknowledges each envelope at once. Gives what closes it. */
export async function openSocket(
  context: Context,
  receive: (envelope: Envelope) => void,
): Promise<() => Promise<void>> {
  const { appToken, requestTimeout } = context.config;
  const sockets = new Set<Socket>();
  let current: Socket | undefined;

  async function close(): Promise<void> {
    current = undefined;
    await Promise.all([...sockets].map((socket) => socket.disconnect()));
  }

  async function open(): Promise<void> {
    context.signal.throwIfAborted();
    const socket = new Socket({
      appToken,
      logger: quietLogger,
      autoReconnectEnabled: false,
      clientPingTimeout: requestTimeout,
      clientOptions: clientOptions(context),
    });
    sockets.add(socket);
    socket.on('slack_event', ({ ack, ...envelope }: Envelope & { ack(): Promise<void> }) => {
      // Slack sends an unacknowledged event again.
      ack().catch(() => {});
      receive(envelope);
    });
    socket.once('refresh', () => {
      if (current !== socket) return;
      current = undefined;
      open().then(() => socket.disconnect(), context.lost);
    });
    socket.on('disconnected', () => {
      sockets.delete(socket);
      if (current === socket) context.lost(new Error('The socket to Slack has closed'));
    });
    const timer = setTimeout(() => void socket.disconnect(), 2 * requestTimeout);
    try {
      await socket.start();
      current = socket;
    } catch (error) {
      throw explain(error, 'appToken');
    } finally {
      clearTimeout(timer);
    }
  }

  context.signal.addEventListener('abort', () => void close());
  await open();
  return close;
}
