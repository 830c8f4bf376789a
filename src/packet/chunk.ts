import { type Button, type Card, COLOR, type FileInfo, sealRich, sealUpload, WEB_URL } from './rich-fields.js';

/** How a chunk looks. A platform leaves out what it cannot show. */
export interface Style {
  readonly bold?: boolean | undefined;
  readonly italic?: boolean | undefined;
  readonly underline?: boolean | undefined;
  readonly strike?: boolean | undefined;
  readonly code?: boolean | undefined;
  readonly spoiler?: boolean | undefined;
  /** `#rrggbb`. */
  readonly color?: string | undefined;
  /** With `code`: it is a block on lines of its own, in this `language` if that is known. */
  readonly codeBlock?: boolean | undefined;
  readonly language?: string | undefined;
  /** With `bold`: its line is a heading of this level, from 1 to 6. */
  readonly heading?: number | undefined;
  /** Its text is the mark before a quoted line (`> `) or a list's item (`• `, `1. `), which a platform may replace. */
  readonly marker?: 'quote' | 'item' | undefined;
}

interface ChunkOf<Type extends string> {
  readonly type: Type;
  /** What it means: the text itself, a name without `@`, an http or https URL, or an emoji's name. */
  readonly data: string;
  /** What the person saw or typed. */
  readonly text: string;
  readonly style?: Style | undefined;
  /**
   * The platform's handle: a user's id, `role:<id>`, `channel:<id>`, `everyone`, `here`, or a custom emoji's. On a link,
   * `platform` says that it leads to the platform's own content, such as a sticker or a message nearby. On text, it
   * is markup that shows the text again as it was on that platform, such as a quote mark or a live timestamp.
   */
  readonly ref?: string | undefined;
  /** On a link, someone's upload. On text, a file that the bot sends. */
  readonly file?: FileInfo | undefined;
  /** A text chunk with a card, a button or a file is called rich, and its text is the plain form of that. */
  readonly card?: Card | undefined;
  readonly button?: Button | undefined;
}

/** One part of a message. All types but `text` are called typed. */
export type Chunk = ChunkOf<'text'> | ChunkOf<'mention'> | ChunkOf<'link'> | ChunkOf<'emoticon'>;

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

export const CHUNK_TYPES = ['text', 'mention', 'link', 'emoticon'] as const;
const LANGUAGE = /^[\w+#.-]{1,20}$/;
const FLAGS = ['bold', 'italic', 'underline', 'strike', 'code', 'spoiler', 'codeBlock'] as const;
const VALUES = ['color', 'language', 'heading', 'marker'] as const;

export function isChunk(value: unknown): value is Chunk {
  if (typeof value !== 'object' || value === null) return false;
  const { type, data, text } = value as Chunk;
  return typeof text === 'string' && typeof data === 'string' && CHUNK_TYPES.includes(type);
}

export function isRich({ type, card, button, file }: Chunk): boolean {
  return type === 'text' && (card !== undefined || button !== undefined || file !== undefined);
}

/** The chunk without its card, button or file to send. */
export function plainForm(chunk: Chunk): Chunk {
  return isRich(chunk) ? textChunk(chunk.text, chunk.style) : chunk;
}

/** Whether a cut through the chunk would leave mere text. */
export function isIndivisible(chunk: Chunk): boolean {
  return chunk.type !== 'text' || isRich(chunk);
}

/** A frozen copy with only what is set, or `undefined` if nothing is. */
function sealStyle(style: Style): Style | undefined {
  const copy: Writable<Style> = {};
  for (const flag of FLAGS) if (style[flag]) copy[flag] = true;
  if (typeof style.color === 'string' && COLOR.test(style.color)) copy.color = style.color;
  if (typeof style.language === 'string' && LANGUAGE.test(style.language)) copy.language = style.language;
  if (style.heading !== undefined && [1, 2, 3, 4, 5, 6].includes(style.heading)) copy.heading = style.heading;
  if (style.marker === 'quote' || style.marker === 'item') copy.marker = style.marker;
  return Object.keys(copy).length > 0 ? Object.freeze(copy) : undefined;
}

function sameStyle(one: Style | undefined, other: Style | undefined): boolean {
  if (one === other) return true;
  if (!one || !other) return false;
  return VALUES.every((key) => one[key] === other[key]) && FLAGS.every((flag) => one[flag] === other[flag]);
}

/** `style` must come from a sealed chunk. */
export function textChunk(text: string, style?: Style): Chunk {
  return Object.freeze(style ? { type: 'text', data: text, text, style } : { type: 'text', data: text, text });
}

/** The frozen copy that a packet holds. A link that is not http or https becomes text, so no renderer meets one. */
export function seal(chunk: Chunk): Chunk {
  const style = chunk.style ? sealStyle(chunk.style) : undefined;
  const rich = isRich(chunk) && sealRich(chunk, chunk.text);
  if (rich) return Object.freeze({ ...textChunk(chunk.text, style), ...rich });
  if (
    (chunk.type === 'text' && typeof chunk.ref !== 'string') ||
    (chunk.type === 'link' && !WEB_URL.test(chunk.data))
  ) {
    return textChunk(chunk.text, style);
  }
  const copy: Writable<Chunk> = {
    type: chunk.type,
    data: chunk.type === 'text' ? chunk.text : chunk.data,
    text: chunk.text,
  };
  if (style) copy.style = style;
  if (typeof chunk.ref === 'string') copy.ref = chunk.ref;
  if (chunk.type === 'link' && typeof chunk.file?.name === 'string') copy.file = sealUpload(chunk.file);
  return Object.freeze(copy);
}

/** Adds a style around a sealed chunk. The chunk's own colour wins. */
export function styled(chunk: Chunk, outer: Style | undefined): Chunk {
  return outer ? seal({ ...chunk, style: { ...outer, ...chunk.style } }) : chunk;
}

function isPlainText(chunk: Chunk): boolean {
  return !isIndivisible(chunk) && chunk.ref === undefined && chunk.style?.marker === undefined;
}

/** Adds a sealed chunk to a list, dropping it if empty and merging neighbouring text of one style. */
export function append(list: Chunk[], chunk: Chunk): void {
  if (chunk.text === '') return;
  const last = list.at(-1);
  if (last && isPlainText(last) && isPlainText(chunk) && sameStyle(last.style, chunk.style)) {
    list[list.length - 1] = textChunk(last.text + chunk.text, last.style);
  } else {
    list.push(chunk);
  }
}
