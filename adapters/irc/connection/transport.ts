import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import { decodeLine } from '../inbound/decode-line.js';

export interface TransportOptions {
  readonly socket: Socket;
  readonly maxLineBytes: number;
  readonly maxBufferBytes: number;
  readonly fallbackEncoding: string;
  /** Takes the lines that irc-framework wants to send. */
  write(line: string): void;
  skipped(bytes: number): void;
  failed(error: Error): void;
}

/** Cuts a stream of bytes into lines, in linear time and bounded memory. */
export class LineReader {
  #parts: Buffer[] = [];
  #size = 0;

  constructor(
    private readonly maxLineBytes: number,
    private readonly line: (text: string) => void,
    private readonly skipped: (bytes: number) => void,
    private readonly fallbackEncoding: string,
  ) {}

  /** How many bytes have come since the last line end. */
  get unfinished(): number {
    return this.#size;
  }

  push(data: Buffer): void {
    let start = 0;
    for (let end = data.indexOf(10); end >= 0; end = data.indexOf(10, start)) {
      const size = this.#size + end - start;
      const last = data.subarray(start, end);
      const parts = this.#parts;
      if (this.#size > 0) this.#parts = [];
      this.#size = 0;
      start = end + 1;
      if (size > this.maxLineBytes) this.skipped(size);
      else this.line(decodeLine(parts.length > 0 ? Buffer.concat([...parts, last]) : last, this.fallbackEncoding));
    }
    if (start === data.length) return;
    this.#size += data.length - start;
    if (this.#size <= this.maxLineBytes) this.#parts.push(Buffer.from(data.subarray(start)));
  }
}

/**
 * Stands in for irc-framework's own transport, which takes no CA, has no fallback encoding and buffers without limit.
 * The library builds it from its options, and calls these methods.
 */
export class Transport extends EventEmitter {
  readonly #options: TransportOptions;

  constructor(options: { transportOptions: TransportOptions }) {
    super();
    this.#options = options.transportOptions;
  }

  connect(): void {
    const { socket, maxLineBytes, maxBufferBytes, fallbackEncoding, skipped, failed } = this.#options;
    const reader = new LineReader(maxLineBytes, (line) => this.emit('line', line), skipped, fallbackEncoding);
    socket.once('encrypted' in socket ? 'secureConnect' : 'connect', () => this.emit('open'));
    socket.on('data', (data) => {
      reader.push(data);
      if (reader.unfinished <= maxBufferBytes) return;
      failed(new Error(`The server sent more than ${maxBufferBytes} bytes without a line end (maxBufferBytes)`));
    });
  }

  writeLine(line: string): void {
    this.#options.write(line);
  }

  setEncoding(): boolean {
    return true;
  }
}
