import { foldCharacters } from './fold.js';
import { skipSpace } from './words.js';

/** Two zero-width spaces, with which natterd marks a line of its own as no command. No client adds a pair. */
export const TRIGGER_GUARD = '\u200b\u200b';
/** How many invisible characters and combining marks may lengthen a prefix or a name. */
const MOST_EXTRA = 16;

/** Where `opening` ends in text that has it at `from`, however it was typed; otherwise 0. */
export function openingEnd(text: string, opening: string, from = 0): number {
  if (text.startsWith(opening, from)) return from + opening.length;
  // Nearly every line of chat is ruled out here. The bit 0x20 is all that ASCII's two cases differ in.
  const [typed, first] = [text.charCodeAt(from), opening.charCodeAt(0)];
  if (typed < 0x80 && first < 0x80 && (typed | 0x20) !== (first | 0x20)) return 0;
  const wanted = foldCharacters(opening);
  const last = Math.min(text.length, from + 2 * opening.length + MOST_EXTRA);
  for (let end = from + 1; end <= last && wanted !== ''; end++) {
    const folded = foldCharacters(text.slice(from, end));
    if (folded === wanted) return end;
    // The last character may yet change, when a combining mark or its second half follows.
    if (!wanted.startsWith(folded.slice(0, -1))) break;
  }
  return 0;
}

/** Where the `:` or `,` of any script at `from` ends; otherwise 0. */
export function addressMarkEnd(text: string, from: number): number {
  return openingEnd(text, ':', from) || openingEnd(text, ',', from);
}

/**
 * How much of a line is the command prefix, however it was typed, or 0 without one.
 *
 * @example
 * const line = text.slice(prefixLength(text, bot.prefix)); // 'ping' for '!ping', '！ping' and 'ping'
 */
export function prefixLength(text: string, prefix: string): number {
  return text.startsWith(TRIGGER_GUARD) ? 0 : openingEnd(text, prefix);
}

/**
 * How much of a line addresses one of these names, as `name:`, `name,` and `@name` do in any case, width and script,
 * with the space after it. 0 if it addresses none.
 *
 * @example
 * addressLength('Natter： hello', ['natter']); // 8
 */
export function addressLength(text: string, names: Iterable<string>): number {
  const start = openingEnd(text, '@');
  for (const name of names) {
    const end = openingEnd(text, name, start);
    if (end === 0) continue;
    const marked = addressMarkEnd(text, end);
    if (marked > 0) return skipSpace(text, marked);
    const next = skipSpace(text, end);
    if (start > 0 && (next > end || end === text.length)) return next;
  }
  return 0;
}
