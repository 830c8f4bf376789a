import { type Chunk, findLinks, MessagePacket, type Style } from 'natterd';
import { wholeLinksOnly } from './sanitize-chunks.js';

// The kit's `markdown` reads documents: it reflows white space, eats backslashes and finds no mentions. In a chat, all
// that is no mark has to stay as it was typed.

const FENCE = /```(?:([\w+#.-]{0,30})\n)?([\s\S]+?)\n?```/g;
const CODE = /(?<!`)(`{1,2})(?!`)([^\n]{1,2000}?)(?<!`)\1(?!`)/g;
const LABELLED_LINK = /\[([^[\]\n]{1,200})\]\((https?:\/\/[^\s()]{1,2000})\)/g;
/** A pair of marks that hugs its text and is not inside a word, so `2*3*4`, `snake_case` and `__init__` stay. */
const STYLED =
  /(?<![\p{L}\p{N}\\*_~|/])(\*{1,3}|_|~~|\|\|)(?!\s|\1)([^\n]{1,1000}?)(?<![\s\\])\1(?![\p{L}\p{N}/]|\1)/gu;
const UNSPACED = String.raw`[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{scx=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
/** In these scripts a word can end without a space, so a double mark may touch a letter. A single `*` may be a product. */
const BESIDE_DOUBLE_MARK = new RegExp(String.raw`${UNSPACED}(?=\*\*|~~|\|\|)|(?<=\*\*|~~|\|\|)${UNSPACED}`, 'gu');
const LINE_START = /^(?:> |[-*] |\d{1,3}\. )(?=\S)/;
const STYLES: Readonly<Record<string, Style>> = {
  '*': { italic: true },
  _: { italic: true },
  '**': { bold: true },
  '***': { bold: true, italic: true },
  '~~': { strike: true },
  '||': { spoiler: true },
};

const text = (words: string, style?: Style): Chunk => ({ type: 'text', data: words, text: words, style });

/** Reads each match with `inside`, and what lies between them with `outside`. It searches `masked`, of the same length. */
function cut(
  source: string,
  pattern: RegExp,
  inside: (match: RegExpExecArray) => Chunk[],
  outside: (part: string) => Chunk[],
  masked = source,
): Chunk[] {
  const parts: Chunk[][] = [];
  let from = 0;
  for (const match of masked.matchAll(pattern)) {
    parts.push(outside(source.slice(from, match.index)), inside(match));
    from = match.index + match[0].length;
  }
  return [...parts.flat(), ...outside(source.slice(from))];
}

/** The line with letters in place of code, and of the marks within addresses, and with dots where a word may end. */
function mask(line: string): string {
  let masked = line.replace(CODE, (code) => `\`${'x'.repeat(code.length - 2)}\``);
  for (const { start, end } of findLinks(masked)) {
    const address = masked.slice(start, end).replace(/[*_~|](?![*_~|]{0,3}$)/g, 'x');
    masked = masked.slice(0, start) + address + masked.slice(end);
  }
  return masked.replace(BESIDE_DOUBLE_MARK, (letter) => '.'.repeat(letter.length));
}

function words(source: string, style: Style): Chunk[] {
  // A label could hide where a link leads, so the address is always shown.
  const { chunks } = MessagePacket.parse(source.replace(LABELLED_LINK, '$1 ($2)'));
  return chunks.map((chunk) => ({ ...chunk, style }));
}

function inline(source: string, style: Style): Chunk[] {
  return cut(
    source,
    STYLED,
    ({ 0: whole, 1: mark = '', index }) =>
      inline(source.slice(index + mark.length, index + whole.length - mark.length), { ...style, ...STYLES[mark] }),
    (part) =>
      cut(
        part,
        CODE,
        (code) => [text(code[2] ?? '', { ...style, code: true })],
        (rest) => words(rest, style),
      ),
    mask(source),
  );
}

function lines(source: string): Chunk[] {
  return source.split(/(?<=\n)/).flatMap((line) => {
    const [start = ''] = LINE_START.exec(line) ?? [];
    const marker = text(start.replace(/^[-*]/, '•'), { marker: start === '> ' ? 'quote' : 'item' });
    return [marker, ...inline(line.slice(start.length), {})];
  });
}

/** What a person typed with its Markdown applied, or nothing if it has none. */
export function typedMarkdown(source: string, mostChunks: number): MessagePacket | undefined {
  const marks = source.replace(FENCE, '`').match(/[*_~|`]+|\]\(|^(?:>|-|\d+\.) /gm)?.length ?? 0;
  if (marks === 0 || marks > mostChunks) return undefined;
  const chunks = cut(
    source,
    FENCE,
    ({ 1: language, 2: code = '' }) => [text(code, { code: true, codeBlock: true, language })],
    // Indented lines are pasted code, whose stars and dashes mean something else.
    (part) => (/^(?:\t| {2})/m.test(part) ? words(part, {}) : lines(part)),
  );
  const packet = new MessagePacket(wholeLinksOnly(chunks.filter((chunk) => chunk.text !== '')) as Chunk[]);
  const changed = packet.text !== source || packet.chunks.some((chunk) => chunk.style?.marker);
  return changed && packet.text.trim() !== '' && packet.chunks.length <= mostChunks ? packet : undefined;
}
