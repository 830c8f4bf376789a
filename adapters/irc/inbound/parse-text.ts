import { type Chunk, MessagePacket, mention, type PacketMeta, type Style } from 'natterd';
import { colorOf } from '../outbound/colors.js';

/** Gives the member who has this nick, if one does. */
export type FindMember = (word: string) => { readonly id: string; readonly nick: string } | undefined;

interface Run {
  readonly end: number;
  readonly style: Style;
}

interface Span {
  readonly start: number;
  readonly chunk: Chunk;
}

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: IRC formats text with control characters
const CONTROL = /[\0-\x08\n-\x1f\x7f]/;
/** A colour takes at most two digits, and its comma counts only between digits. All other digits are text. */
const CODES = /\x03(?:(\d\d?)(?:,(\d\d?))?)?|\x04(?:([\da-f]{6})(?:,([\da-f]{6}))?)?|[\0-\x08\n-\x1f\x7f]/gi;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: IRC formats text with control characters

const TOGGLES: Readonly<Record<string, keyof Style>> = {
  '\x02': 'bold',
  '\x1d': 'italic',
  '\x1f': 'underline',
  '\x1e': 'strike',
  '\x11': 'code',
};

/** A word that may be a nick. It is no part of a path, an address, a channel's name or a contraction. */
const WORD =
  /(?<=^|[\s,;:!?"“”()<>*]|(?:^|\s)['‘])@?[^\s,.;:!?'"‘’“”…()<>*@/=]+(?![^\s,.;:!?'"‘’“”…()<>*]|\.\w|['’]t\b)/gu;

/** The text without its formatting codes. */
export function stripFormatting(text: string): string {
  return CONTROL.test(text) ? text.replace(CODES, '') : text;
}

function readRuns(text: string): Run[] {
  const runs: Run[] = [];
  let flags: Style = {};
  let front: string | undefined;
  let back: string | undefined;
  let removed = 0;
  const close = (at: number): void => {
    if (at - removed === (runs.at(-1)?.end ?? 0)) return;
    // Text in the colour of its background is how IRC hides a spoiler.
    const paint = front !== undefined && front === back ? { spoiler: true } : { color: front };
    runs.push({ end: at - removed, style: { ...flags, ...paint } });
  };
  for (const match of text.matchAll(CODES)) {
    const [code, first, second, hex, secondHex] = match;
    const toggle = TOGGLES[code];
    close(match.index);
    removed += code.length;
    if (toggle) flags = { ...flags, [toggle]: !flags[toggle] };
    else if (first) [front, back] = [colorOf(Number(first)), second ? colorOf(Number(second)) : back];
    else if (hex) [front, back] = [`#${hex.toLowerCase()}`, secondHex ? `#${secondHex.toLowerCase()}` : back];
    else if ('\x03\x04\x0f'.includes(code)) [front, back] = [undefined, undefined];
    if (code === '\x0f') flags = {};
  }
  close(text.length);
  return runs;
}

/** The typed chunks of plain text, in order. A member's nick wins over a mention found by its `@` alone. */
function findTyped(text: string, find: FindMember): Span[] {
  const spans: Span[] = [];
  let start = 0;
  for (const chunk of MessagePacket.parse(text).chunks) {
    if (chunk.type !== 'text') spans.push({ start, chunk });
    start += chunk.text.length;
  }
  const merged: Span[] = [];
  let next = 0;
  for (const { 0: word, index } of text.matchAll(WORD)) {
    const member = find(word.startsWith('@') ? word.slice(1) : word);
    if (!member) continue;
    for (let span = spans[next]; span && span.start + span.chunk.text.length <= index; span = spans[++next])
      merged.push(span);
    const other = spans[next];
    if (other && other.start < index + word.length) {
      if (other.chunk.type !== 'mention' || other.start !== index || other.chunk.text.length > word.length) continue;
      if ((spans[next + 1]?.start ?? text.length) < index + word.length) continue;
      next++;
    }
    // As refs, these two would mention everyone on other platforms.
    const ref = member.id === 'everyone' || member.id === 'here' ? undefined : member.id;
    merged.push({ start: index, chunk: mention(member.nick, { text: word, ref }) });
  }
  return merged.concat(spans.slice(next));
}

/** A typed chunk takes the style of its first character, and is only text inside code. */
function overlay(text: string, runs: readonly Run[], spans: readonly Span[]): Chunk[] {
  const chunks: Chunk[] = [];
  let at = 0;
  let next = 0;
  for (const { end, style } of runs) {
    while (at < end) {
      const span = spans[next];
      if (span?.start === at) next++;
      if (span?.start === at && !style.code) {
        chunks.push({ ...span.chunk, style });
        at += span.chunk.text.length;
      } else {
        const piece = text.slice(at, Math.min(end, spans[next]?.start ?? end));
        chunks.push({ type: 'text', data: piece, text: piece, style });
        at += piece.length;
      }
    }
  }
  return chunks;
}

/** Turns the text of a PRIVMSG or NOTICE into a packet. Its chunks are worked out when someone reads them. */
export function parseText(raw: string, find: FindMember, meta?: PacketMeta): MessagePacket {
  const text = stripFormatting(raw);
  return MessagePacket.lazy(text, () => overlay(text, readRuns(raw), findTyped(text, find)), meta);
}

/** A CTCP request or answer. The closing mark is optional, as long lines lose it. */
export function parseCtcp(text: string): { type: string; text: string } | undefined {
  if (!text.startsWith('\x01')) return undefined;
  const [body = ''] = text.slice(1).split('\x01', 1);
  const [type = ''] = body.split(' ', 1);
  return { type: type.toUpperCase(), text: body.slice(type.length + 1) };
}
