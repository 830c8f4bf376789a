import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { ServerFrame } from './page/frames.js';

const TEXT = { binary: false } as const;

/** The sending side of one client's connection. All that is sent within a tick leaves in one system call. */
export class Wire {
  static #corked: Wire[] = [];
  #isCorked = false;
  /** Set once the connection is on its way out; nothing more is read from it or sent to it. */
  closing = false;

  constructor(
    readonly ws: WebSocket,
    private readonly socket: Duplex,
    private readonly unsentBytes: () => number,
    private readonly onSlow: () => void,
  ) {}

  static #flush(): void {
    const wires = Wire.#corked;
    Wire.#corked = [];
    for (const wire of wires) {
      wire.#isCorked = false;
      wire.socket.uncork();
    }
  }

  send(frame: ServerFrame): void {
    this.write(JSON.stringify(frame));
  }

  /** Sends a frame that is already JSON. */
  write(json: string | Buffer): void {
    if (this.closing) return;
    if (!this.#isCorked) {
      // What earlier ticks left behind is the client's doing; a burst within this tick is ours.
      if (this.socket.writableLength > this.unsentBytes()) {
        this.onSlow();
        this.terminate();
        return;
      }
      this.#isCorked = true;
      this.socket.cork();
      if (Wire.#corked.push(this) === 1) process.nextTick(Wire.#flush);
    }
    this.ws.send(json, TEXT);
  }

  close(code: number, reason: string): void {
    this.closing = true;
    this.ws.close(code, reason);
  }

  terminate(): void {
    this.closing = true;
    this.ws.terminate();
  }
}
