import type { ClientFrame, ErrorFrame, HelloFrame, ServerFrame } from './frames.js';

export type SocketState = 'connecting' | 'connected' | 'reconnecting' | 'closed';

export interface SocketEvents {
  frame(frame: ServerFrame): void;
  change(): void;
  /** The server closed the connection because a frame was too large. */
  oversize(): void;
  /** The server will not have this hello, so trying again cannot help. */
  refused(error: ErrorFrame): void;
}

const FIRST_WAIT = 400;
const LONGEST_WAIT = 8000;
/** A browser shows scripts no pings, so after this much silence the page sends its own. */
const PING_AFTER = 15_000;
const TIMEOUT = 10_000;
const TRANSIENT_ERRORS: readonly string[] = ['hello-timeout', 'rate-limited', 'internal'];
const POLICY_VIOLATION = 1008;
const TOO_BIG = 1009;

/** The socket. It reconnects until it is closed or refused. */
export class ChatSocket {
  state: SocketState = 'closed';
  #socket: WebSocket | undefined;
  #hello: HelloFrame | undefined;
  #failures = 0;
  #timer: number | undefined;

  constructor(private readonly events: SocketEvents) {
    addEventListener('online', () => this.retry());
    document.addEventListener('visibilitychange', () => document.hidden || this.retry());
  }

  open(hello: HelloFrame): void {
    this.#hello = hello;
    this.#failures = 0;
    this.#enter('connecting');
    this.#connect();
  }

  close(): void {
    this.#disconnect();
    this.#enter('closed');
  }

  /** Cuts the wait before the next attempt short. */
  retry(): void {
    if (this.state === 'reconnecting' && !this.#socket) this.#connect();
  }

  /** Tells whether the frame went out. */
  send(frame: ClientFrame): boolean {
    if (this.state !== 'connected' || this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify(frame));
    return true;
  }

  #enter(state: SocketState): void {
    if (state === this.state) return;
    this.state = state;
    this.events.change();
  }

  #after(delay: number, run: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(run, delay);
  }

  #disconnect(): void {
    clearTimeout(this.#timer);
    this.#socket?.close();
    this.#socket = undefined;
  }

  #lost(): void {
    this.#disconnect();
    this.#enter('reconnecting');
    const wait = Math.min(LONGEST_WAIT, FIRST_WAIT * 2 ** this.#failures++);
    this.#after(wait * (1 - Math.random() / 2), () => this.#connect());
  }

  #probe(): void {
    this.send({ type: 'ping' });
    this.#after(TIMEOUT, () => this.#lost());
  }

  #connect(): void {
    this.#disconnect();
    const url = new URL('ws', location.href);
    url.protocol = location.protocol === 'https:' ? 'wss:' : 'ws:';
    const socket = new WebSocket(url);
    let lastError: ErrorFrame | undefined;
    this.#socket = socket;
    this.#after(TIMEOUT, () => this.#lost());
    socket.onopen = () => socket.send(JSON.stringify(this.#hello));
    socket.onmessage = ({ data }) => {
      if (socket !== this.#socket) return;
      const frame: ServerFrame = JSON.parse(data);
      this.#after(PING_AFTER, () => this.#probe());
      if (frame.type === 'error') lastError = frame;
      if (frame.type === 'welcome' || this.state === 'connected') this.events.frame(frame);
      if (frame.type !== 'welcome') return;
      this.#failures = 0;
      this.#enter('connected');
    };
    socket.onclose = ({ code, reason }) => {
      if (socket !== this.#socket) return;
      if (code === TOO_BIG) this.events.oversize();
      if (code !== POLICY_VIOLATION || lastError?.code !== reason || TRANSIENT_ERRORS.includes(reason)) this.#lost();
      else {
        this.close();
        this.events.refused(lastError);
      }
    };
  }
}
