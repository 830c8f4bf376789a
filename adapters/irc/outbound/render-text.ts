import { type Chunk, type Content, MessagePacket, type Style, splitPacket } from 'natterd';
import { clip } from '../connection/line.js';
import { codeOf } from './colors.js';

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: text must not hold IRC's control characters
const CONTROLS = /[\0-\x08\n-\x1f\x7f]/g;
const CONTROLS_BUT_BREAKS = /[\0-\x08\v\f\x0e-\x1f\x7f]/g;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: text must not hold IRC's control characters

const RESET = '\x0f';
const NAME_BYTES = 100;
/** The engine puts zero-width spaces before a line that services could take for the bot's command, such as `!op`. */
const GUARD = '\u200b\u200b';
const ORDINARY_START = /^(?!chanserv)[\p{L}\p{N}]/iu;
/** U+2800, the blank Braille pattern, counts as a symbol but shows nothing. */
const VISIBLE = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800]/u;

function codesOf(style: Style | undefined): string {
  if (!style) return '';
  const code = style.color === undefined ? undefined : codeOf(style.color);
  // Always two digits, or a digit that starts the text would join the code.
  const color = style.spoiler ? '\x0301,01' : code === undefined ? '' : `\x03${String(code).padStart(2, '0')}`;
  return (
    color +
    (style.bold ? '\x02' : '') +
    (style.italic ? '\x1d' : '') +
    (style.underline ? '\x1f' : '') +
    (style.strike ? '\x1e' : '') +
    (style.code ? '\x11' : '')
  );
}

/** One line of IRC text. Only styles become control characters, so no text can format, ring or make a CTCP request. */
export function renderText(packet: MessagePacket): string {
  let line = '';
  let open = '';
  let afterColor = false;
  for (const chunk of packet.chunks) {
    const text = chunk.text.replace(CONTROLS, '');
    if (text === '') continue;
    const codes = codesOf(chunk.style);
    if (codes !== open) {
      line += (open ? RESET : '') + codes;
      open = codes;
      afterColor = /\d$/.test(codes);
    }
    // A comma after a colour would be read, or stripped, as part of it. Two bolds part them and show nothing.
    line += afterColor && text.startsWith(',') ? `\x02\x02${text}` : text;
    afterColor = false;
  }
  return open ? line + RESET : line;
}

function showsTarget({ text, data }: Chunk): boolean {
  if (text === data || `https://${text}` === data || `http://${text}` === data) return true;
  const absolute = /^https?:\/\//i.test(text) ? text : `${data.slice(0, data.indexOf(':'))}://${text}`;
  return URL.canParse(absolute) && URL.canParse(data) && new URL(absolute).href === new URL(data).href;
}

function withLinkTarget(chunk: Chunk): Content[] {
  const text = chunk.text.replace(CONTROLS_BUT_BREAKS, '');
  if (chunk.type !== 'link' || showsTarget(chunk)) return [{ ...chunk, text }];
  const plain = (words: string): Chunk => ({ type: 'text', data: words, text: words, style: chunk.style });
  return [plain(`${text} <`), { ...chunk, text: chunk.data }, plain('>')];
}

/** The packet with all that IRC will show in its text, so that cutting it can lose no link's target. */
function withVisibleLinks(packet: MessagePacket): MessagePacket {
  const hides = (chunk: Chunk): boolean => chunk.type === 'link' && !showsTarget(chunk);
  if (packet.text.search(CONTROLS_BUT_BREAKS) < 0 && !packet.chunks.some(hides)) return packet;
  return new MessagePacket(packet.chunks.flatMap(withLinkTarget), packet);
}

const measure = (piece: MessagePacket): number => Buffer.byteLength(renderText(piece));

/**
 * Cuts a message into lines of at most `bytes`, and leaves out those that show nothing. Past `maxLines`, the last line
 * tells how many are missing.
 */
export function splitLines(packet: MessagePacket, bytes: number, maxLines: number): MessagePacket[] {
  const all = splitPacket(withVisibleLinks(packet), { limit: bytes, measure });
  // If a cut has parted a guard from its text, dropping the guard would let the text pass for guarded.
  const guarded = all.length > 1 && packet.text.startsWith(GUARD) && !/[\r\n]/.test(packet.text);
  const pieces = all.filter(({ text }, index) => VISIBLE.test(text) || (guarded && index === 0));
  if (pieces.length <= maxLines) return pieces;
  const kept = pieces.slice(0, maxLines - 1);
  return [...kept, new MessagePacket(`[${pieces.length - kept.length} more lines not shown]`)];
}

/** Renders a piece that no longer fits as several lines. The engine has not seen how those start, so they get a guard. */
export function cutAgain(piece: MessagePacket, bytes: number): string[] {
  const cut = (limit: number): MessagePacket[] =>
    splitLines(piece, limit, Number.POSITIVE_INFINITY).filter(({ text }) => VISIBLE.test(text));
  const lines = cut(bytes);
  if (lines.every(({ text }) => ORDINARY_START.test(text))) return lines.map(renderText);
  return cut(bytes - Buffer.byteLength(GUARD)).map((line) => GUARD + renderText(line));
}

/** What stands before each line that is spoken for someone else. */
export function personaPrefix(persona: { name: string } | undefined): string {
  return persona ? `<${clip(persona.name.replace(CONTROLS, ''), NAME_BYTES)}> ` : '';
}
