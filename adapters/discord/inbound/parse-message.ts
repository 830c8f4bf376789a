import { type APIEmbed, type APIMessage, EmbedType, MessageType } from 'discord.js';
import { type Chunk, type Content, link, MessagePacket, mention } from 'natterd';
import { componentLines, embedContent } from './parse-embeds.js';
import { parseLiteral, parseMarkdown } from './parse-markdown.js';

/** What the ids in a message stand for. */
export interface NameLookup {
  user(id: string): string | undefined;
  /** For the role that Discord made for this bot, `bot` is the bot's id. */
  role(id: string): { name: string; bot?: string | undefined } | undefined;
  channel(id: string): string | undefined;
}

export type MessageFields = Pick<APIMessage, 'content'> &
  Partial<
    Pick<
      APIMessage,
      'attachments' | 'sticker_items' | 'embeds' | 'message_snapshots' | 'poll' | 'components' | 'author'
    >
  >;

export const CDN = 'https://cdn.discordapp.com';
const MENTION = /^<(@[!&]?|#)(\d{1,20})>$/;
/** A custom emoji's markup, which is also its `ref`. */
export const CUSTOM_EMOJI = /^<a?:(\w{1,32}):(\d{17,20})>$/;
const TIME = /^<t:(-?\d{1,12})(?::([tTdDfFsSR]))?>$/;
const SLASH_COMMAND = /^<(\/[-_' \p{L}\p{M}\p{N}]+):\d{1,20}>$/u;
const NAVIGATION = /^<id:([a-z-]+)(?::\d+)?>$/;
/** What Discord's `/me` sends. */
const ACTION = /^_[^_\s][^_\n]*_$/;
const SPOILER_FLAG = 1 << 3;
const STICKER_FILES: Readonly<Record<number, string>> = { 3: 'json', 4: 'gif' };

/** Each reader sees a timestamp in their own zone. Elsewhere, only UTC means the same to all. */
function timestamp(seconds: number, style: string | undefined): string {
  const [date = '', time = ''] = new Date(seconds * 1000).toISOString().split('T');
  const clock = `${time.slice(0, style === 'T' || style === 'S' ? 8 : 5)} UTC`;
  if (style === 'd' || style === 'D') return date;
  return style === 't' || style === 'T' ? clock : `${date} ${clock}`;
}

/** The chunk for `<@id>`, `<@&id>` or `<#id>`. */
export function parseMention(sign: string, id: string, names: NameLookup): Chunk {
  if (sign === '#') {
    const name = names.channel(id) ?? 'unknown';
    return { type: 'mention', data: name, text: `#${name}`, ref: `channel:${id}` };
  }
  if (sign === '@&') {
    const { name = 'unknown-role', bot } = names.role(id) ?? {};
    // The bot and its role have the same name, so people pick either.
    return mention(name, { ref: bot ?? `role:${id}` });
  }
  const name = names.user(id) ?? 'unknown-user';
  return { type: 'mention', data: name, text: `@${name}`, ref: id };
}

function parseTag(markup: string, names: NameLookup): Chunk | undefined {
  const [, sign, id = ''] = MENTION.exec(markup) ?? [];
  if (sign) return parseMention(sign, id, names);
  const emoji = CUSTOM_EMOJI.exec(markup)?.[1];
  if (emoji) return { type: 'emoticon', data: emoji, text: `:${emoji}:`, ref: markup };
  const text = textOfTag(markup);
  return text === undefined ? undefined : { type: 'text', data: text, text, ref: markup };
}

/** The text that stands for a timestamp, a command's mention or a link to a part of the guild. */
export function textOfTag(markup: string): string | undefined {
  const time = TIME.exec(markup);
  if (time) return timestamp(Number(time[1]), time[2]);
  return SLASH_COMMAND.exec(markup)?.[1] ?? NAVIGATION.exec(markup)?.[1];
}

/** The packet for a message's content. `command` is for text that may be a command, whose arguments stay as typed. */
export function parseContent(content: string, names: NameLookup, command: boolean): MessagePacket {
  return parseMarkdown(content, { command, tag: (markup) => parseTag(markup, names) });
}

/** The packet for a slash command's option. It is no Markdown, but Discord puts mentions and emoji in as markup. */
export function parseOption(value: string, names: NameLookup): MessagePacket {
  return parseLiteral(value, (markup) => parseTag(markup, names));
}

/** Whether an embed was written for the message. Any other is Discord's preview of a link that is there already. */
function isWritten({ type = EmbedType.Rich, url }: APIEmbed, { content, author }: MessageFields): boolean {
  if (!content) return true;
  return type === EmbedType.Rich && (!author || author.bot === true) && !(url && content.includes(url));
}

/** All that a message shows beyond its content. */
function extraContent(message: MessageFields, names: NameLookup): Content[] {
  const parts: Content[] = [];
  for (const { message: forwarded } of message.message_snapshots ?? []) {
    // The arrow keeps a forwarded command from running.
    parts.push(new MessagePacket(['↪ ', parseMessage({ ...forwarded, message_snapshots: [] }, names, false)]));
  }
  if (message.poll) {
    const answers = (message.poll.answers ?? []).map(({ poll_media }) => poll_media.text ?? poll_media.emoji?.name);
    parts.push(`📊 ${message.poll.question.text ?? ''}${answers.length > 0 ? ` (${answers.join(' / ')})` : ''}`);
  }
  const read = (markdown: string): MessagePacket => parseContent(markdown, names, false);
  const blocks = [
    ...(message.embeds ?? []).filter((embed) => isWritten(embed, message)).map((embed) => embedContent(embed, read)),
    ...componentLines(message.components ?? [], read),
  ].filter((block) => block.length > 0);
  if (blocks.length > 0) parts.push(MessagePacket.join(blocks, '\n'));
  for (const { url, filename, content_type, size, flags = 0 } of message.attachments ?? []) {
    const spoiler = (flags & SPOILER_FLAG) !== 0 || filename.startsWith('SPOILER_');
    parts.push({ ...link(url), style: { spoiler }, file: { name: filename, type: content_type, size } });
  }
  for (const { id, name, format_type } of message.sticker_items ?? []) {
    parts.push(
      link(
        `${format_type === 4 ? 'https://media.discordapp.net' : CDN}/stickers/${id}.${STICKER_FILES[format_type] ?? 'png'}`,
        name,
      ),
    );
  }
  return parts;
}

/** The packet for a whole message: its content, then what it forwards, then attachments and stickers as links. */
export function parseMessage(message: MessageFields, names: NameLookup, command: boolean): MessagePacket {
  const { content } = message;
  let packet = parseContent(content, names, command);
  const more = extraContent(message, names);
  if (more.length > 0) packet = MessagePacket.join(content ? [packet, ...more] : more, ' ');
  return !command && ACTION.test(content) ? packet.with({ action: true }) : packet;
}

/** The id of the message that this one answers. A forward has a reference too. */
export function repliedTo({
  type,
  message_reference,
}: Pick<APIMessage, 'type' | 'message_reference'>): string | undefined {
  return type === MessageType.Reply ? message_reference?.message_id : undefined;
}
