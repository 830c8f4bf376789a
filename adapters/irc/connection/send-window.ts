import type { Pacer } from 'natterd';

/** A line that the adapter has written. */
export interface WrittenLine {
  readonly text: string;
  /** Its place among the lines on the wire, from 1. It is `Infinity` while the line is held back. */
  position: number;
}

export interface WindowLimits {
  readonly lines: number;
  readonly bytes: number;
}

const sizeOf = ({ text }: WrittenLine): number => Buffer.byteLength(text) + 2;

/**
 * Bounds what the server has not yet been seen to read. Servers read a client at a rate of their own, and disconnect it
 * when too much waits: ircu at 1,024 bytes, Solanum at 20 lines. So the bot goes as fast as the server confirms lines,
 * without knowing its rules.
 */
export class SendWindow {
  /** The position of the last line on the wire. */
  sent = 0;
  /** The server has dealt with all lines up to this position. */
  confirmed = 0;
  /** Without limits, nothing is held back. */
  limits: WindowLimits | undefined;
  /** Called when nothing more can go until the server confirms a line. */
  onFull: () => void = () => {};
  readonly #held: WrittenLine[] = [];
  readonly #unconfirmed: WrittenLine[] = [];
  #bytes = 0;

  constructor(
    private readonly pacer: Pacer,
    private readonly transmit: (text: string) => void,
  ) {
    pacer.setPaused(false);
  }

  get full(): boolean {
    return this.#held.length > 0 || !this.#hasRoom(1);
  }

  /** An urgent line, a PING or a PONG, is never held back. */
  write(text: string, urgent: boolean): WrittenLine {
    const line = { text, position: Number.POSITIVE_INFINITY };
    if (urgent || !this.limits) this.#send(line);
    else this.#held.push(line);
    this.#advance();
    return line;
  }

  /** A server keeps the order of a client's lines, so its answer to one confirms all before it. */
  confirm(position: number): void {
    if (position <= this.confirmed || position > this.sent) return;
    this.confirmed = position;
    while (this.#unconfirmed[0] && this.#unconfirmed[0].position <= position) {
      this.#bytes -= sizeOf(this.#unconfirmed.shift() as WrittenLine);
    }
    this.#advance();
  }

  #hasRoom(bytes: number): boolean {
    if (!this.limits || this.#unconfirmed.length === 0) return true;
    return this.#unconfirmed.length < this.limits.lines && this.#bytes + bytes <= this.limits.bytes;
  }

  #send(line: WrittenLine): void {
    line.position = ++this.sent;
    this.transmit(line.text);
    if (!this.limits) return;
    this.#unconfirmed.push(line);
    this.#bytes += sizeOf(line);
  }

  #advance(): void {
    if (!this.limits) return;
    while (this.#held[0] && this.#hasRoom(sizeOf(this.#held[0]))) this.#send(this.#held.shift() as WrittenLine);
    this.pacer.setPaused(this.full);
    // The writer of the last line has yet to note that it awaits an echo.
    if (this.full) queueMicrotask(() => this.full && this.onFull());
  }
}
