import { type Chunk, type Content, type Markup, MessagePacket, renderMarkup, showsAddress, splitPacket } from 'natterd';
import { clip } from '../connection/line.js';
import { codeOf } from './colors.js';

// biome-ignore-start lint/suspicious/noControlCharactersInRegex: text must not hold IRC's control characters
const CONTROLS = /[\0-\x08\n-\x1f\x7f]/g;
const CONTROLS_BUT_BREAKS = /[\0-\x08\v\f\x0e-\x1f\x7f]/g;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: text must not hold IRC's control characters

const NAME_BYTES = 100;
/** The engine puts zero-width spaces before a line that services could take for the bot's command, such as `!op`. */
const GUARD = '\u200b\u200b';
const ORDINARY_START = /^(?!chanserv)[\p{L}\p{N}]/iu;
/** U+2800, the blank Braille pattern, counts as a symbol but shows nothing. */
const VISIBLE = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800]/u;

const MARKUP: Markup = {
  styles: {
    color(color, { spoiler }): string | undefined {
      const code = spoiler ? undefined : codeOf(color);
      // Always two digits, or a digit that starts the text would join the code.
      return code === undefined ? undefined : `\x03${String(code).padStart(2, '0')}`;
    },
    spoiler: '\x0301,01',
    bold: '\x02',
    italic: '\x1d',
    underline: '\x1f',
    strike: '\x1e',
    code: '\x11',
  },
  reset: '\x0f',
  escape(text: string, opened: string): string {
    const plain = text.replace(CONTROLS, '');
    // A comma after a colour would be read, or stripped, as part of it. Two bold codes separate them and show nothing.
    return plain.startsWith(',') && /\d$/.test(opened) ? `\x02\x02${plain}` : plain;
  },
};

/** One line of IRC text. Only styles become control characters, so no text can format, ring or make a CTCP request. */
export function renderText(packet: MessagePacket): string {
  return renderMarkup(packet, MARKUP);
}

function withLinkTarget(chunk: Chunk): Content[] {
  const text = chunk.text.replace(CONTROLS_BUT_BREAKS, '');
  if (chunk.type !== 'link' || showsAddress(chunk)) return [{ ...chunk, text }];
  const plain = (words: string): Chunk => ({ type: 'text', data: words, text: words, style: chunk.style });
  return [plain(`${text} <`), { ...chunk, text: chunk.data }, plain('>')];
}

/** Writes each labelled link's address into the text and removes control characters, so that the text can be measured and cut. */
function withVisibleLinks(packet: MessagePacket): MessagePacket {
  const hides = (chunk: Chunk): boolean => chunk.type === 'link' && !showsAddress(chunk);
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
  // A cut can separate the guard from its text. The engine must get the guard back, or it takes the text for guarded.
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

/** The `<name> ` before each line of a message that is sent for someone else, as by the bridge. */
export function personaPrefix(persona: { name: string } | undefined): string {
  return persona ? `<${clip(persona.name.replace(CONTROLS, ''), NAME_BYTES)}> ` : '';
}
