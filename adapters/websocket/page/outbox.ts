import type { ServerFrame } from './frames.js';
import type { ChatSocket } from './socket.js';
import { channelOf } from './state.js';
import { load, randomId, save } from './storage.js';

/** A message that the server has not confirmed. */
export interface Pending {
  readonly nonce: string;
  readonly room: string;
  readonly text: string;
  readonly action: boolean;
  readonly replyTo: string | undefined;
  /** Why the server refused it. */
  readonly failure?: string | undefined;
}

/**
 * What the person has sent, until the server has it. It outlasts a lost connection and a reload, and goes out one at a time,
 * in order. The nonce keeps a message whose `ack` was lost from showing twice.
 */
export class Outbox {
  pending: readonly Pending[] = load<Pending[]>('tab', 'outbox') ?? [];
  #inFlight: string | undefined;
  #pause: number | undefined;

  constructor(
    private readonly socket: ChatSocket,
    private readonly changed: () => void,
  ) {}

  add(message: Omit<Pending, 'nonce'>): void {
    this.#set([...this.pending, { ...message, nonce: randomId() }]);
  }

  retry(nonce: string): void {
    this.#mark(nonce, undefined);
  }

  discard(nonce: string): void {
    this.#set(this.pending.filter((each) => each.nonce !== nonce));
  }

  clear(): void {
    this.#set([]);
  }

  /** Starts over on a new connection. */
  resume(): void {
    clearTimeout(this.#pause);
    this.#inFlight = undefined;
    this.#flush();
  }

  /** Tells whether the frame answered one of these messages. */
  settle(frame: ServerFrame): boolean {
    const nonce = this.#inFlight;
    if ((frame.type !== 'ack' && frame.type !== 'error') || nonce === undefined || frame.ref !== nonce) return false;
    if (frame.type === 'error' && frame.code === 'rate-limited') {
      this.#pause = setTimeout(() => this.resume(), frame.retryAfter ?? 1000);
      return true;
    }
    this.#inFlight = undefined;
    if (frame.type === 'ack') this.discard(nonce);
    else this.#mark(nonce, frame.detail);
    return true;
  }

  /** The server closes the connection on a frame that is too large, so sending it again would never end. */
  rejectInFlight(failure: string): void {
    const nonce = this.#inFlight;
    this.#inFlight = undefined;
    if (nonce !== undefined) this.#mark(nonce, failure);
  }

  #mark(nonce: string, failure: string | undefined): void {
    this.#set(this.pending.map((each) => (each.nonce === nonce ? { ...each, failure } : each)));
  }

  #set(pending: readonly Pending[]): void {
    this.pending = pending;
    save('tab', 'outbox', pending);
    this.#flush();
    this.changed();
  }

  #flush(): void {
    const next = this.pending.find((each) => each.failure === undefined);
    if (!next || this.#inFlight !== undefined) return;
    const { nonce, room, text, action, replyTo } = next;
    const channel = channelOf(room);
    if (this.socket.send({ type: 'message', channel, text, markdown: true, action, replyTo, nonce, ref: nonce })) {
      this.#inFlight = nonce;
    }
  }
}
