import type { ClientFrame, ServerFrame } from './frames.js';
import type { ChatSocket } from './socket.js';

type Answer = Extract<ServerFrame, { type: 'ack' | 'error' }>;

const DOWN: Answer = { type: 'error', code: 'internal', detail: 'the connection is down' };

/** Frames whose answer the page waits for. A lost connection answers them with an error. */
export class Requests {
  readonly #waiting = new Map<unknown, (answer: Answer) => void>();
  #count = 0;

  constructor(private readonly socket: ChatSocket) {}

  send(frame: ClientFrame): Promise<Answer> {
    const ref = ++this.#count;
    return new Promise((resolve) => {
      if (this.socket.send({ ...frame, ref })) this.#waiting.set(ref, resolve);
      else resolve(DOWN);
    });
  }

  /** Tells whether the frame answered one of them. */
  settle(frame: ServerFrame): boolean {
    if (frame.type !== 'ack' && frame.type !== 'error') return false;
    this.#waiting.get(frame.ref)?.(frame);
    return this.#waiting.delete(frame.ref);
  }

  abandon(): void {
    for (const resolve of this.#waiting.values()) resolve(DOWN);
    this.#waiting.clear();
  }
}
