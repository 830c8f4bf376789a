import { type Chunk, type Content, MessagePacket } from 'natterd';

/** One `%NAME=default|modifier%` in a response. */
export interface Variable {
  readonly start: number;
  readonly end: number;
  readonly name: string;
  readonly fallback: Variable | MessagePacket | undefined;
  readonly modifiers: readonly Modifier[];
}

type Modifier = (value: MessagePacket) => MessagePacket;

/** A link's and an emoticon's text must not change, and a mention stays one in any case. */
function recase(change: (text: string) => string): Modifier {
  const apply = (chunk: Chunk): Chunk =>
    chunk.type === 'text' || chunk.type === 'mention' ? { ...chunk, text: change(chunk.text) } : chunk;
  return (value) => new MessagePacket(value.chunks.map(apply));
}

const WINDOW = 256;

/** Node 20 copies the whole input for each segment, so a long text is read a window at a time. */
function graphemes(text: string, segmenter: Intl.Segmenter): string[] {
  const all: string[] = [];
  for (let start = 0, size = WINDOW; start < text.length; ) {
    const found = Array.from(segmenter.segment(text.slice(start, start + size)), ({ segment }) => segment);
    // The last may be half of a surrogate pair that belongs to the one before it.
    const whole = start + size < text.length ? found.slice(0, -2) : found;
    all.push(...whole);
    start += whole.join('').length;
    size = whole.length > 0 ? WINDOW : size * 2;
  }
  return all;
}

/** What a reader sees as one character, with links and emoticons whole. */
function characters(value: MessagePacket): Content[] {
  const segmenter = new Intl.Segmenter();
  return value.chunks.flatMap((chunk): Content[] =>
    chunk.type === 'link' || chunk.type === 'emoticon' ? [chunk] : graphemes(chunk.text, segmenter),
  );
}

function shuffle(value: MessagePacket): MessagePacket {
  const drawn = characters(value).map((character) => ({ character, lot: Math.random() }));
  return new MessagePacket(drawn.sort((one, other) => one.lot - other.lot).map(({ character }) => character));
}

const MODIFIERS: Readonly<Record<string, Modifier>> = {
  upper: recase((text) => text.toUpperCase()),
  lower: recase((text) => text.toLowerCase()),
  title: recase((text) =>
    text.toLowerCase().replace(/(?<![\p{L}\p{M}\p{N}'’])\p{L}/gu, (first) => first.toUpperCase()),
  ),
  reverse: (value) => new MessagePacket(characters(value).reverse()),
  shuffle,
  tag: (value) => (value.startsWith('@') ? value.slice(1) : value),
};

const OPENING = /^%(USER|CHANNEL|COUNT|ARGS|ARG\d{1,3})(=[^%|]*)?/;
const CLOSING = new RegExp(`^((?:\\|(?:${Object.keys(MODIFIERS).join('|')}))*)%`);

/** A link that ran on into the closing `%` has been cut, and so turned into text. This finds it again. */
function defaultOf(typed: MessagePacket): MessagePacket {
  return typed.chunks.every(({ type }) => type === 'text') ? MessagePacket.parse(typed.text) : typed;
}

/** `nested` is off for a second try, in which `%ARG1=%USER%` is an empty default and then the text `USER%`. */
function readVariable(packet: MessagePacket, start: number, nested = true): Variable | undefined {
  const [opening, name, given] = OPENING.exec(packet.text.slice(start)) ?? [];
  if (opening === undefined || name === undefined) return undefined;
  const after = start + opening.length;
  const inner = nested && given === '=' ? readVariable(packet, after) : undefined;
  const from = inner?.end ?? after;
  const [closing, names = ''] = CLOSING.exec(packet.text.slice(from)) ?? [];
  if (closing === undefined) return inner && readVariable(packet, start, false);
  const fallback =
    inner ?? (given === undefined ? undefined : defaultOf(packet.slice(after - given.length + 1, after)));
  const modifiers = names.split('|').flatMap((modifier) => MODIFIERS[modifier] ?? []);
  return { start, end: from + closing.length, name, fallback, modifiers };
}

/** The variables in a text, in order. One with an unknown name or modifier is no variable. */
export function findVariables(packet: MessagePacket): Variable[] {
  const found: Variable[] = [];
  for (let at = packet.text.indexOf('%'); at >= 0; ) {
    const variable = readVariable(packet, at);
    if (variable) found.push(variable);
    at = packet.text.indexOf('%', variable?.end ?? at + 1);
  }
  return found;
}

/** Gives a variable's value by its name, or `undefined` for an argument that the caller left out. */
export type Values = (name: string) => MessagePacket | undefined;

/** A variable's value after its default and its modifiers, or `undefined` if it has none. */
export function evaluate({ name, fallback, modifiers }: Variable, values: Values): MessagePacket | undefined {
  const value = values(name) ?? (fallback && 'modifiers' in fallback ? evaluate(fallback, values) : fallback);
  return value && modifiers.reduce((result, modify) => modify(result), value);
}
