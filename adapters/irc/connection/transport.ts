import { isUtf8 } from 'node:buffer';
import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';

export interface TransportOptions {
  readonly socket: Socket;
  readonly maxLineBytes: number;
  readonly maxBufferBytes: number;
  /** Takes the lines that irc-framework wants to send. */
  write(line: string): void;
  skipped(bytes: number): void;
  failed(error: Error): void;
}

/** Cuts a stream of bytes into lines, in time that grows in step with it and in bounded memory. */
export class LineReader {
  #parts: Buffer[] = [];
  #size = 0;

  constructor(
    private readonly maxLineBytes: number,
    private readonly line: (text: string) => void,
    private readonly skipped: (bytes: number) => void,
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
      else this.line(decode(parts.length > 0 ? Buffer.concat([...parts, last]) : last));
    }
    if (start === data.length) return;
    this.#size += data.length - start;
    if (this.#size <= this.maxLineBytes) this.#parts.push(Buffer.from(data.subarray(start)));
  }
}

/** A server cuts an overlong line at 512 bytes, often inside a character; ngIRCd then adds a mark. */
function isCutUtf8(bytes: Buffer, text: string): boolean {
  return bytes.length >= 500 && /^[^\uFFFD]*[^\p{ASCII}\uFFFD]\p{ASCII}*\uFFFD(?:\[CUT\])?$/u.test(text);
}

function decode(line: Buffer): string {
  const bytes = line.at(-1) === 13 ? line.subarray(0, -1) : line;
  let text = bytes.toString();
  if (text.includes('\uFFFD') && !isUtf8(bytes) && !isCutUtf8(bytes, text)) text = bytes.toString('latin1');
  return text.replace(/[\0\r]/g, ' ');
}

/**
 * Stands in for irc-framework's own transport, which takes no CA, has no Latin-1 fallback and buffers without limit.
 * The library builds it from its options, and calls these methods.
 */
export class Transport extends EventEmitter {
  readonly #options: TransportOptions;

  constructor(options: { session: TransportOptions }) {
    super();
    this.#options = options.session;
  }

  connect(): void {
    const { socket, maxLineBytes, maxBufferBytes, skipped, failed } = this.#options;
    const reader = new LineReader(maxLineBytes, (line) => this.emit('line', line), skipped);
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
