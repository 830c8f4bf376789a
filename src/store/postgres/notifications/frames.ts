/** A notification holds less than 8,000 bytes, header included. */
const PIECE_BYTES = 7900;

/**
 * Cuts the messages of one transaction into notifications: `<number>+<text>` when more of the message follows, and
 * `<number>.<text>` for its end. PostgreSQL delivers a transaction's notifications together and in order, but drops
 * those that are equal, hence the number.
 */
export function toFrames(messages: readonly string[]): string[] {
  const frames: string[] = [];
  for (const message of messages) {
    const bytes = Buffer.from(message);
    let start = 0;
    do {
      let end = Math.min(bytes.length, start + PIECE_BYTES);
      while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
      frames.push(`${frames.length}${end < bytes.length ? '+' : '.'}${bytes.toString('utf8', start, end)}`);
      start = end;
    } while (start < bytes.length);
  }
  return frames;
}

/** Puts messages together again. */
export class FrameReader {
  #text = '';

  /** Gives the message that this frame ends, if it ends one. */
  read(frame: string): string | undefined {
    const [header, number, mark] = /^(\d+)([+.])/.exec(frame) ?? [];
    if (header === undefined) return undefined;
    // A lost connection may have left half of a message behind.
    const text = (number === '0' ? '' : this.#text) + frame.slice(header.length);
    this.#text = mark === '+' ? text : '';
    return mark === '+' ? undefined : text;
  }
}
