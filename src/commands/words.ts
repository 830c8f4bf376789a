import type { MessagePacket } from '../packet/index.js';

/** A stretch of a packet's text. `next` is where the search for the following word starts. */
export interface Word {
  readonly start: number;
  readonly end: number;
  readonly next: number;
}

const OPENING_QUOTES = '"“”„«»「『＂';
const CLOSING_QUOTE = /["”“»«」』＂](?=\p{DI}*(?:[\s\u2800]|$))/gu;
const INVISIBLE_WORD = /\p{DI}+(?![^\s\u2800])/uy;
/** The blank braille pattern looks like a space, though Unicode counts it as a symbol. */
const SPACE = /[\s\u2800]/;

function isSpace(text: string, index: number): boolean {
  const code = text.charCodeAt(index);
  return code === 32 || ((code < 32 || code > 126) && SPACE.test(text.charAt(index)));
}

/** Skips white space, and words of nothing but invisible characters, which some clients append to a line. */
export function skipSpace(text: string, from: number): number {
  let index = from;
  while (index < text.length) {
    INVISIBLE_WORD.lastIndex = index;
    if (isSpace(text, index)) index++;
    else if (text.charCodeAt(index) > 126 && INVISIBLE_WORD.test(text)) index = INVISIBLE_WORD.lastIndex;
    else break;
  }
  return index;
}

export function wordEnd(text: string, from: number): number {
  let index = from;
  while (index < text.length && !isSpace(text, index)) index++;
  return index;
}

/** Reads a packet's arguments from left to right. It keeps its place, so that all of them together take one pass. */
export class WordReader {
  #chunk = 0;
  #chunkStart = 0;
  #quotesClose = true;

  constructor(private readonly packet: MessagePacket) {}

  /** The next argument. Double quotes group words; a quote that is never closed is an ordinary character. */
  next(from: number): Word | undefined {
    const { text } = this.packet;
    const start = skipSpace(text, from);
    if (start >= text.length) return undefined;
    if (this.#quotesClose && OPENING_QUOTES.includes(text.charAt(start))) {
      CLOSING_QUOTE.lastIndex = start + 1;
      const closing = CLOSING_QUOTE.exec(text);
      if (closing) return { start: start + 1, end: closing.index, next: closing.index + 1 };
      this.#quotesClose = false;
    }
    const plainEnd = wordEnd(text, start);
    const end = plainEnd === text.length ? plainEnd : this.#pastTypedChunks(plainEnd);
    return { start, end, next: end };
  }

  /** Moves a word's end past typed chunks that hold white space, such as the mention `@Ann Lee`. */
  #pastTypedChunks(end: number): number {
    const { chunks, text } = this.packet;
    let result = end;
    for (let chunk = chunks[this.#chunk]; chunk && this.#chunkStart < result; chunk = chunks[++this.#chunk]) {
      this.#chunkStart += chunk.text.length;
      if (chunk.type !== 'text' && this.#chunkStart > result) result = wordEnd(text, this.#chunkStart);
    }
    return result;
  }
}

/**
 * The words of a packet as a command reads them: double quotes group words, and no typed chunk is cut.
 *
 * @example
 * bot.command('pick <options...>', ({ args }) => splitArguments(args.options)[0]);
 */
export function splitArguments(packet: MessagePacket): MessagePacket[] {
  const words: MessagePacket[] = [];
  const reader = new WordReader(packet);
  for (let word = reader.next(0); word; word = reader.next(word.next)) {
    words.push(packet.slice(word.start, word.end));
  }
  return words;
}
