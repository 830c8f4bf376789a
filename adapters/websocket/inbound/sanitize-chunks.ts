import { type Chunk, emojiOf, findLinks, MessagePacket, type Style } from 'natterd';
import type { WireChunk } from '../page/frames.js';
import { RequestError } from './request-error.js';

const TYPES: readonly unknown[] = ['text', 'mention', 'emoticon', 'link'];
const FLAGS = ['bold', 'italic', 'underline', 'strike', 'code', 'spoiler'] as const;
const UNSEEN = /[\p{C}\p{Z}]/u;

function readStyle(value: unknown): Style | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const given = value as Record<string, unknown>;
  const style: { -readonly [Key in keyof Style]: Style[Key] } = {};
  for (const flag of FLAGS) if (given[flag] === true) style[flag] = true;
  if (typeof given.color === 'string' && /^#[\da-f]{6}$/i.test(given.color)) style.color = given.color;
  return Object.keys(style).length > 0 ? style : undefined;
}

/** The known fields of a chunk. `ref` is never one: it would let a client aim a mention at another platform's user. */
export function readChunk(value: unknown): WireChunk | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const given = value as Record<string, unknown>;
  const { type, data = given.text, text = given.data } = given;
  if (!TYPES.includes(type) || typeof data !== 'string' || typeof text !== 'string') return undefined;
  const style = readStyle(given.style);
  return { type: type as WireChunk['type'], data, text, ...(style && { style }) };
}

function webAddress(text: string): URL | undefined {
  if (!/^https?:\/\//i.test(text) || UNSEEN.test(text) || !URL.canParse(text)) return undefined;
  return new URL(text);
}

function showsTarget({ text }: WireChunk, target: URL): boolean {
  return [text, `${target.protocol}//${text}`].some((shown) => webAddress(shown)?.href === target.href);
}

function meansWhatItShows({ type, data, text }: WireChunk): boolean {
  if (type === 'mention') {
    const name = data.toLowerCase();
    return /^[^\p{C}]{1,64}$/u.test(data) && [name, `@${name}`].includes(text.toLowerCase());
  }
  if (text.length > 64 || data.length > 64) return false;
  if (/^[\w+-]+$/.test(data) && (text === `:${data}:` || text === emojiOf(data))) return true;
  const [found, ...more] = MessagePacket.parse(text).chunks;
  return more.length === 0 && found?.type === 'emoticon' && found.data === data;
}

function asText({ style }: WireChunk, text: string): WireChunk {
  return { type: 'text', data: text, text, ...(style && { style }) };
}

function spellOut(chunk: WireChunk): WireChunk[] {
  if (chunk.type === 'text') return [asText(chunk, chunk.text)];
  if (chunk.type !== 'link') return [meansWhatItShows(chunk) ? chunk : asText(chunk, chunk.text)];
  const target = webAddress(chunk.data);
  // In https://bank.example@evil.example the part that catches the eye is a user name.
  if (!target || target.username || target.password) return [asText(chunk, chunk.text)];
  if (showsTarget(chunk, target)) return [chunk];
  return [asText(chunk, `${chunk.text} (`), { ...chunk, text: chunk.data }, asText(chunk, ')')];
}

/** Turns to text each link that is only a piece of the address that a reader sees: `bank.co` before the text `m`. */
export function wholeLinksOnly(chunks: WireChunk[]): WireChunk[] {
  if (chunks.length < 2 || !chunks.some((chunk) => chunk.type === 'link')) return chunks;
  const seen = findLinks(chunks.map((chunk) => chunk.text).join(''));
  let end = 0;
  return chunks.map((chunk) => {
    const start = end;
    end += chunk.text.length;
    if (chunk.type !== 'link') return chunk;
    const piece = seen.some((link) => link.start < end && link.end > start && (link.start < start || link.end > end));
    return piece ? asText(chunk, chunk.text) : chunk;
  });
}

/** Makes chunks safe to show: a label is followed by its link's target, and any other mismatch becomes text. */
export function sanitizeChunks(chunks: readonly WireChunk[]): Chunk[] {
  return wholeLinksOnly(chunks.filter((chunk) => chunk.text !== '').flatMap(spellOut)) as Chunk[];
}

/** A client's chunk. Throws for a wrong shape, and for a link that can only be meant to mislead. */
export function checkChunk(value: unknown, index: number): WireChunk {
  const refuse = (detail: string): RequestError => new RequestError('bad-chunk', `message[${index}]: ${detail}`);
  const chunk = readChunk(value);
  if (!chunk) throw refuse('a chunk has a type (text, mention, emoticon or link), and the strings data and text');
  if (chunk.type !== 'link') return chunk;
  const target = webAddress(chunk.data);
  if (!target) throw refuse("a link's data is an http or https address");
  if (!showsTarget(chunk, target) && findLinks(chunk.text).length > 0) {
    throw refuse("the link's text shows another address than its data");
  }
  return chunk;
}
