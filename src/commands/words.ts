import type { MessagePacket } from '../packet/index.js';

/** A stretch of a packet's text. `next` is where the search for the following word starts. */
export interface Word {
  readonly start: number;
  readonly end: number;
  readonly next: number;
}

const OPENING_QUOTES = '"“”„«';
const CLOSING_QUOTE = /["”“»](?=\s|$)/g;
const SPACE = /\s/;

function isSpace(text: string, index: number): boolean {
  const code = text.charCodeAt(index);
  return code === 32 || ((code < 32 || code > 126) && SPACE.test(text.charAt(index)));
}

export function skipSpace(text: string, from: number): number {
  let index = from;
  while (index < text.length && isSpace(text, index)) index++;
  return index;
}

export function wordEnd(text: string, from: number): number {
  let index = from;
  while (index < text.length && !isSpace(text, index)) index++;
  return index;
}

/** Moves a word's end past typed chunks that hold white space, such as the mention `@Ann Lee`. */
function pastTypedChunks(packet: MessagePacket, end: number): number {
  let result = end;
  let chunkStart = 0;
  for (const chunk of packet.chunks) {
    if (chunkStart >= result) break;
    const chunkEnd = chunkStart + chunk.text.length;
    if (chunk.type !== 'text' && chunkEnd > result) result = wordEnd(packet.text, chunkEnd);
    chunkStart = chunkEnd;
  }
  return result;
}

/** The next argument. Double quotes group words; a quote that is never closed is an ordinary character. */
export function nextWord(packet: MessagePacket, from: number): Word | undefined {
  const { text } = packet;
  const start = skipSpace(text, from);
  if (start >= text.length) return undefined;
  if (OPENING_QUOTES.includes(text.charAt(start))) {
    CLOSING_QUOTE.lastIndex = start + 1;
    const closing = CLOSING_QUOTE.exec(text);
    if (closing) return { start: start + 1, end: closing.index, next: closing.index + 1 };
  }
  const plainEnd = wordEnd(text, start);
  const end = plainEnd === text.length ? plainEnd : pastTypedChunks(packet, plainEnd);
  return { start, end, next: end };
}

/**
 * The words of a packet as a command reads them: double quotes group words, and no typed chunk is cut.
 *
 * @example
 * bot.command('pick <options...>', ({ args }) => splitArguments(args.options)[0]);
 */
export function splitArguments(packet: MessagePacket): MessagePacket[] {
  const words: MessagePacket[] = [];
  for (let word = nextWord(packet, 0); word; word = nextWord(packet, word.next)) {
    words.push(packet.slice(word.start, word.end));
  }
  return words;
}
