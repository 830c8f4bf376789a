import { OLDEST_COMMAND } from 'natterd';
import { WebSocket } from 'ws';
import type { Context } from '../config.js';

export interface Frame {
  metadata: { message_id: string; message_type: string; message_timestamp: string };
  payload: {
    session?: { id: string; keepalive_timeout_seconds: number | null; reconnect_url: string | null };
    subscription?: { type: string; status: string; condition: { broadcaster_user_id?: string } };
    event?: unknown;
  };
}

const WELCOME_TIMEOUT = 15_000;
/** Silence may last this many times the keepalive time, which allows for a slow network. */
const PATIENCE = 1.5;

/** One EventSub session, which follows Twitch when it moves the session to another socket. */
export class EventSocket {
  sessionId = '';
  #current: WebSocket | undefined;
  #keepalive = 10;

  /** `receive` gets notifications and revocations. `old` marks one that was held up for long on its way. */
  constructor(
    private readonly context: Context,
    private readonly receive: (frame: Frame, old: boolean) => void,
  ) {}

  /** Resolves at the welcome. The socket ends with the context's signal. */
  open(url: string): Promise<void> {
    const { context } = this;
    return new Promise((resolve, reject) => {
      context.signal.throwIfAborted();
      const socket = new WebSocket(url);
      const end = (): void => socket.terminate();
      const fail = (error: Error): void => {
        reject(error);
        if (socket === this.#current) context.lost(error);
        end();
      };
      const silent = (): void => fail(new Error('Twitch has gone silent'));
      let timer = setTimeout(silent, WELCOME_TIMEOUT);
      /** Our clock less Twitch's, so that a wrong clock here cannot make events look old. */
      let offset = 0;

      const read = (frame: Frame): void => {
        const { message_type: type, message_timestamp: time } = frame.metadata;
        const { session } = frame.payload;
        const lag = performance.now() - Date.parse(time);
        if (type === 'session_welcome' && session) {
          offset = lag;
          this.sessionId = session.id;
          this.#keepalive = session.keepalive_timeout_seconds ?? this.#keepalive;
          clearTimeout(timer);
          timer = setTimeout(silent, this.#keepalive * 1000 * PATIENCE);
          this.#current = socket;
          resolve();
        } else if (type === 'session_reconnect' && session?.reconnect_url) {
          // Events still come here until the new socket's welcome, but Twitch may close this one first.
          this.#current = undefined;
          this.open(session.reconnect_url).then(() => socket.close(), context.lost);
        } else if (type === 'notification' || type === 'revocation') this.receive(frame, lag - offset > OLDEST_COMMAND);
      };

      context.signal.addEventListener('abort', end);
      socket.on('error', (error) => fail(new Error(`Cannot reach Twitch's events: ${error.message}`)));
      socket.on('close', (code, reason) => {
        clearTimeout(timer);
        context.signal.removeEventListener('abort', end);
        fail(new Error(`Twitch closed the link: ${code} ${reason}`.trim()));
      });
      socket.on('message', (data) => {
        timer.refresh();
        try {
          read(JSON.parse(String(data)));
        } catch (err) {
          context.log.warn({ err }, 'an event from Twitch could not be read');
        }
      });
    });
  }
}
