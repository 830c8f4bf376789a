import type { Duplex } from 'node:stream';
import type { WebSocket } from 'ws';
import type { ServerFrame } from '../page/frames.js';

const TEXT = { binary: false } as const;

/** The sending side of one client's connection. All that is sent within a tick leaves in one system call. */
export class FrameWriter {
  static #corked: FrameWriter[] = [];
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
    const writers = FrameWriter.#corked;
    FrameWriter.#corked = [];
    for (const writer of writers) {
      writer.#isCorked = false;
      writer.socket.uncork();
    }
  }

  send(frame: ServerFrame): void {
    this.write(JSON.stringify(frame));
  }

  /** Sends a frame that is already JSON. */
  write(json: string | Buffer): void {
    if (this.closing) return;
    if (!this.#isCorked) {
      // Only what earlier ticks left unsent shows a slow client, so the check is made once, before this tick's burst.
      if (this.socket.writableLength > this.unsentBytes()) {
        this.onSlow();
        this.terminate();
        return;
      }
      this.#isCorked = true;
      this.socket.cork();
      if (FrameWriter.#corked.push(this) === 1) process.nextTick(FrameWriter.#flush);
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
