import { type Chunk, textChunk } from './chunk.js';
import { EMOJI, emojiData, emojiOf } from './emoji.js';
import { findLinks } from './links.js';

const SMILEYS = new Map(
  Object.entries({
    smile: ':) :-) =)',
    grin: ':D :-D =D',
    laughing: 'xD XD',
    wink: ';) ;-)',
    frowning_face: ':( :-(',
    cry: ":'(",
    stuck_out_tongue: ':P :p :-P :-p',
    stuck_out_tongue_winking_eye: ';P ;p',
    open_mouth: ':O :o :-O :-o',
    confused: ':/ :-/',
    neutral_face: ':| :-|',
    kissing: ':* :-*',
    angry: '>:(',
    heart: '<3',
    broken_heart: '</3',
  }).flatMap(([name, faces]) => faces.split(' ').map((face) => [face, name] as const)),
);

/** A line without any of these is plain text. Below U+203C, only © and ® can be emoji, and only before U+FE0F. */
const MAYBE = /[@:;\u203c-\uffff]|\.\S|=[)D]|<\/?3|[xX]D/;

const ALNUM = String.raw`\p{L}\p{N}`;
const NAME = String.raw`[${ALNUM}_](?:[${ALNUM}_|^]|(?![\ufe0f\u20e3])\p{M}|[.-](?=[${ALNUM}_])|\[\w{1,16}\]){0,99}`;
const FACES = [...SMILEYS.keys()].map((face) => face.replace(/[()|*]/g, '\\$&')).join('|');
const TOKEN = new RegExp(
  [
    String.raw`(?<![${ALNUM}\p{M}_@])@(${NAME})`,
    String.raw`(?<!\S)(${FACES})(?=[.,!?]{0,3}(?!\S))`,
    `(?<![${ALNUM}]):([a-z0-9_+-]{1,60}):(?![${ALNUM}])`,
    EMOJI,
  ].join('|'),
  'gu',
);
/** After `@name`, these make it an address such as `@ann@example.org`, a package such as `@types/node`, or too long. */
const NOT_A_NAME = /[@/]?[\p{L}\p{N}]/uy;

interface Span {
  start: number;
  end: number;
  /** Absent for code. */
  url?: string;
}

/** As in Markdown, a run of backticks opens code if a run of the same length follows. That covers fenced blocks. */
function findCode(text: string): Span[] {
  if (!text.includes('`')) return [];
  const runs = [...text.matchAll(/`+/g)];
  const closers = new Map<number, number>();
  const nextOfLength = new Map<number, number>();
  for (let at = runs.length - 1; at >= 0; at--) {
    const { 0: run, index } = runs[at] as RegExpExecArray;
    const next = nextOfLength.get(run.length);
    if (next !== undefined) closers.set(index, next + run.length);
    nextOfLength.set(run.length, index);
  }
  const spans: Span[] = [];
  let covered = 0;
  for (const { index } of runs) {
    const end = closers.get(index);
    if (index < covered || end === undefined) continue;
    spans.push({ start: index, end });
    covered = end;
  }
  return spans;
}

/** Code and links, in order. No other token starts inside them. */
function findSpans(text: string): Span[] {
  const spans: Span[] = [];
  let from = 0;
  for (const code of [...findCode(text), { start: text.length, end: text.length }]) {
    for (const { start, end, url } of findLinks(text.slice(from, code.start))) {
      spans.push({ start: from + start, end: from + end, url });
    }
    spans.push(code);
    from = code.end;
  }
  return spans;
}

/** What a match of `TOKEN` means. `taken` is where the typed chunk before it ended. */
function interpret(match: RegExpExecArray, taken: number): Chunk | undefined {
  const { 0: text, 1: name, 2: face, 3: code, index, input } = match;
  if (name !== undefined) {
    NOT_A_NAME.lastIndex = index + text.length;
    // `@10:30` is a time.
    return /^[\d.-]+$/.test(name) || NOT_A_NAME.test(input) ? undefined : { type: 'mention', data: name, text };
  }
  let data: string | undefined;
  if (face !== undefined) data = SMILEYS.get(face);
  else if (code === undefined) data = emojiData(text);
  // `std::link::new` is code, but `:tada::tada:` is two emoji.
  else if ((input[index - 1] !== ':' || taken === index) && emojiOf(code)) data = code;
  return data === undefined ? undefined : { type: 'emoticon', data, text };
}

export function plainChunks(text: string): Chunk[] {
  return text === '' ? [] : [textChunk(text)];
}

/** Finds mentions, links and emoticons. The chunks' texts add up to the input. */
export function tokenize(text: string): Chunk[] {
  if (!MAYBE.test(text)) return plainChunks(text);
  const chunks: Chunk[] = [];
  let taken = 0;
  const take = (start: number, chunk: Chunk): void => {
    if (start > taken) chunks.push(textChunk(text.slice(taken, start)));
    chunks.push(Object.freeze(chunk));
    taken = start + chunk.text.length;
  };
  TOKEN.lastIndex = 0;
  let match = TOKEN.exec(text);
  for (const { start, end, url } of findSpans(text)) {
    for (; match && match.index < end; match = TOKEN.exec(text)) {
      const chunk = TOKEN.lastIndex <= start ? interpret(match, taken) : undefined;
      if (chunk) take(match.index, chunk);
    }
    if (url !== undefined) take(start, { type: 'link', data: url, text: text.slice(start, end) });
  }
  if (taken < text.length) chunks.push(textChunk(text.slice(taken)));
  return chunks;
}
