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
}

/** A file that someone uploaded. The chunk's `data` is where to get it. */
export interface FileInfo {
  readonly name: string;
  /** The media type, such as `image/png`, where the platform tells it. */
  readonly type?: string | undefined;
  /** In bytes. */
  readonly size?: number | undefined;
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
  /** Set on a link to an upload. */
  readonly file?: FileInfo | undefined;
}

/** One part of a message. All types but `text` are called typed. */
export type Chunk = ChunkOf<'text'> | ChunkOf<'mention'> | ChunkOf<'link'> | ChunkOf<'emoticon'>;

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

export const CHUNK_TYPES = ['text', 'mention', 'link', 'emoticon'] as const;
export const COLOR = /^#[0-9a-f]{6}$/i;
export const WEB_URL = /^https?:\/\/[^\s\p{Cc}/][^\s\p{Cc}]*$/iu;
const FLAGS = ['bold', 'italic', 'underline', 'strike', 'code', 'spoiler'] as const;

export function isChunk(value: unknown): value is Chunk {
  if (typeof value !== 'object' || value === null) return false;
  const { type, data, text } = value as Chunk;
  return typeof text === 'string' && typeof data === 'string' && CHUNK_TYPES.includes(type);
}

/** A frozen copy with only what is set, or `undefined` if nothing is. */
function sealStyle(style: Style): Style | undefined {
  const copy: Writable<Style> = {};
  for (const flag of FLAGS) if (style[flag]) copy[flag] = true;
  if (typeof style.color === 'string' && COLOR.test(style.color)) copy.color = style.color;
  return Object.keys(copy).length > 0 ? Object.freeze(copy) : undefined;
}

function sealFile({ name, type, size }: FileInfo): FileInfo {
  const copy: Writable<FileInfo> = { name };
  if (typeof type === 'string') copy.type = type;
  if (Number.isFinite(size)) copy.size = size;
  return Object.freeze(copy);
}

function sameStyle(one: Style | undefined, other: Style | undefined): boolean {
  if (one === other) return true;
  if (!one || !other) return false;
  return one.color === other.color && FLAGS.every((flag) => one[flag] === other[flag]);
}

/** `style` must come from a sealed chunk. */
export function textChunk(text: string, style?: Style): Chunk {
  return Object.freeze(style ? { type: 'text', data: text, text, style } : { type: 'text', data: text, text });
}

/** The frozen copy that a packet holds. A link that is not http or https becomes text, so no renderer meets one. */
export function seal(chunk: Chunk): Chunk {
  const style = chunk.style ? sealStyle(chunk.style) : undefined;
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
  if (chunk.type === 'link' && typeof chunk.file?.name === 'string') copy.file = sealFile(chunk.file);
  return Object.freeze(copy);
}

/** Adds a style around a sealed chunk. The chunk's own colour wins. */
export function styled(chunk: Chunk, outer: Style | undefined): Chunk {
  return outer ? seal({ ...chunk, style: { ...outer, ...chunk.style } }) : chunk;
}

function isPlainText({ type, ref }: Chunk): boolean {
  return type === 'text' && ref === undefined;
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
