import type { MessageEntity } from 'grammy/types';
import { type Button, type Chunk, emojiOf, findLinks, type MessagePacket, showsAddress, splitPacket } from 'natterd';

/** A packet in the parts of a Telegram message. With entities and no parse mode, nothing needs escaping. */
export interface Rendered {
  text: string;
  entities: MessageEntity[];
  rows: Button[][];
  files: Chunk[];
}

const MOST = { text: 4096, caption: 1024, entities: 100, buttons: 100, inRow: 4 };
const FLAGS = {
  bold: 'bold',
  italic: 'italic',
  underline: 'underline',
  strike: 'strikethrough',
  spoiler: 'spoiler',
} as const;
/** What people write between two buttons, and which means nothing once they are gone from the text. */
const BETWEEN = /^[\s|,·/]*$/;

/** Telegram notifies any `@name` outside code and links. A word joiner, which does not show, stops that. */
function defuse(text: string): string {
  if (!text.includes('@')) return text;
  const links = findLinks(text);
  return text.replace(/(?<![a-z\d])@(?=\w|$)/gi, (sign, at: number) =>
    links.some(({ start, end }) => start < at && at < end) ? sign : '@\u2060',
  );
}

function textOf(chunk: Chunk, plain: boolean): string {
  const { type, data, text, ref, style } = chunk;
  if (style?.code) return type === 'link' && !showsAddress(chunk) ? `${text} (${data})` : text;
  if (type === 'link') return showsAddress(chunk) ? text : plain ? `${defuse(text)} (${data})` : text;
  // Telegram looks a username up itself. It has no mention of a role or a crowd.
  if (type === 'mention' && ref === undefined && /^\w+$/.test(data)) return `@${data}`;
  if (type === 'mention' && !plain && /^\d+$/.test(ref ?? '')) return text;
  return (type === 'emoticon' && /^:.+:$/.test(text) && emojiOf(data)) || defuse(text);
}

function entitiesOf(chunk: Chunk, span: { offset: number; length: number }, plain: boolean): MessageEntity[] {
  const { type, data, ref = '', style = {} } = chunk;
  // No style can lie over code, and of the two a spoiler matters more.
  if (style.code && !style.spoiler) {
    const { codeBlock, language } = style;
    return [codeBlock ? { type: 'pre', ...span, ...(language && { language }) } : { type: 'code', ...span }];
  }
  const flags = (Object.keys(FLAGS) as (keyof typeof FLAGS)[]).filter((flag) => style[flag]);
  const entities: MessageEntity[] = flags.map((flag) => ({ type: FLAGS[flag], ...span }));
  if (plain) return entities;
  if (type === 'link' && !showsAddress(chunk)) entities.push({ type: 'text_link', ...span, url: data });
  if (type === 'mention' && /^\d+$/.test(ref))
    entities.push({ type: 'text_mention', ...span, user: { id: Number(ref), is_bot: false, first_name: data } });
  return entities;
}

/** `plain` writes out all that Telegram may refuse: addresses behind a label or a button, and mentions by id. */
export function render(packet: MessagePacket, plain = false): Rendered {
  const result: Rendered = { text: '', entities: [], rows: [], files: [] };
  const isButton = (chunk?: Chunk): boolean => chunk?.button !== undefined && !(plain && chunk.button.url);
  let row: Button[] | undefined;
  for (const [at, given] of packet.chunks.entries()) {
    if (given.button && isButton(given)) {
      if (!row || row.length === MOST.inRow) {
        row = [];
        result.rows.push(row);
      }
      row.push(given.button);
    } else if (given.type === 'text' && given.file?.id !== undefined) result.files.push(given);
    else {
      if (given.text.includes('\n')) row = undefined;
      if (isButton(packet.chunks[at - 1]) && isButton(packet.chunks[at + 1]) && BETWEEN.test(given.text)) continue;
      const { style } = given;
      const chunk = { ...given, style: { italic: packet.action, ...style, code: style?.code && !style.spoiler } };
      const text = textOf(chunk, plain)
        .replace(/\r\n?/g, '\n')
        .replace(/\p{Cs}/gu, '\ufffd');
      if (text.trim())
        result.entities.push(...entitiesOf(chunk, { offset: result.text.length, length: text.length }, plain));
      result.text += text;
    }
  }
  return result;
}

/** A message holds one file, and then less text. Telegram silently drops the entities past its limit. */
export function split(packet: MessagePacket): MessagePacket[] {
  const measure = (piece: MessagePacket): number => {
    const { text, entities, rows, files } = render(piece);
    if (files.length > 1 || entities.length > MOST.entities || rows.flat().length > MOST.buttons) return Infinity;
    return Math.max(text.length, render(piece, true).text.length) + files.length * (MOST.text - MOST.caption);
  };
  return splitPacket(packet, { limit: MOST.text, measure, lines: 'keep' });
}
