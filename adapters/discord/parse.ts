import type { APIMessage, APIUser } from 'discord.js';
import { type Chunk, type Content, link, MessagePacket, mention, type Sender } from 'natterd';
import { parseMarkdown } from './markdown.js';

/** What the ids in a message stand for. */
export interface Names {
  user(id: string): string | undefined;
  /** For the role that Discord made for this bot, `bot` is the bot's id. */
  role(id: string): { name: string; bot?: string | undefined } | undefined;
  channel(id: string): string | undefined;
}

export type Parsable = Pick<APIMessage, 'content'> &
  Partial<Pick<APIMessage, 'attachments' | 'sticker_items' | 'embeds' | 'message_snapshots' | 'poll'>>;

const CDN = 'https://cdn.discordapp.com';
const MENTION = /^<(@[!&]?|#)(\d{1,20})>$/;
/** A custom emoji's markup, which is also its `ref`. */
export const CUSTOM_EMOJI = /^<a?:(\w{1,32}):(\d{17,20})>$/;
const TIME = /^<t:(-?\d{1,12})(?::([tTdDfFsSR]))?>$/;
const SLASH_COMMAND = /^<(\/[^:]+):\d{1,20}>$/;
const NAVIGATION = /^<id:([a-z-]+)(?::\d+)?>$/;
/** What Discord's `/me` sends. */
const ACTION = /^_[^_\s][^_\n]*_$/;
const SPOILER_FLAG = 1 << 3;
const STICKER_FILES: Readonly<Record<number, string>> = { 3: 'json', 4: 'gif' };

function plain(text: string): Chunk {
  return { type: 'text', data: text, text };
}

/** Each reader sees a timestamp in their own zone. Elsewhere, only UTC means the same to all. */
function timestamp(seconds: number, style: string | undefined): string {
  const [date = '', time = ''] = new Date(seconds * 1000).toISOString().split('T');
  const clock = `${time.slice(0, style === 'T' || style === 'S' ? 8 : 5)} UTC`;
  if (style === 'd' || style === 'D') return date;
  return style === 't' || style === 'T' ? clock : `${date} ${clock}`;
}

/** The chunk for `<@id>`, `<@&id>` or `<#id>`. */
export function mentionOf(sign: string, id: string, names: Names): Chunk {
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

function parseTag(markup: string, names: Names): Chunk | undefined {
  const [, sign, id = ''] = MENTION.exec(markup) ?? [];
  if (sign) return mentionOf(sign, id, names);
  const emoji = CUSTOM_EMOJI.exec(markup)?.[1];
  if (emoji) return { type: 'emoticon', data: emoji, text: `:${emoji}:`, ref: markup };
  const time = TIME.exec(markup);
  if (time) return plain(timestamp(Number(time[1]), time[2]));
  const shown = SLASH_COMMAND.exec(markup)?.[1] ?? NAVIGATION.exec(markup)?.[1];
  return shown === undefined ? undefined : plain(shown);
}

/** The packet for a message's content. `command` is for text that may be a command, whose arguments stay as typed. */
export function parseContent(content: string, names: Names, command: boolean): MessagePacket {
  return parseMarkdown(content, { command, tag: (markup) => parseTag(markup, names) });
}

/** All that a message shows beyond its content. */
function extras(message: Parsable, names: Names): Content[] {
  const parts: Content[] = [];
  for (const { message: forwarded } of message.message_snapshots ?? []) {
    // The arrow keeps a forwarded command from running.
    parts.push(new MessagePacket(['↪ ', parseMessage({ ...forwarded, message_snapshots: [] }, names, false)]));
  }
  if (message.poll) parts.push(`📊 ${message.poll.question.text ?? ''}`);
  // With content, an embed is the preview of a link that is already there.
  for (const { title, description, url } of message.content ? [] : (message.embeds ?? [])) {
    if (title) parts.push(title);
    if (description) parts.push(parseContent(description, names, false));
    if (url) parts.push(link(url));
  }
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
export function parseMessage(message: Parsable, names: Names, command: boolean): MessagePacket {
  const { content } = message;
  let packet = parseContent(content, names, command);
  const more = extras(message, names);
  if (more.length > 0) packet = MessagePacket.join(content ? [packet, ...more] : more, ' ');
  return !command && ACTION.test(content) ? packet.with({ action: true }) : packet;
}

/** The name that people see. */
export function displayName(user: Pick<APIUser, 'username' | 'global_name'>, nick?: string | null): string {
  return nick ?? user.global_name ?? user.username;
}

/** A webhook's author is no user, so it proves nothing. */
export function senderOf(user: APIUser, nick?: string | null, webhook = false): Sender {
  return {
    id: user.id,
    name: displayName(user, nick),
    username: webhook ? undefined : user.username,
    identity: webhook ? undefined : `user:${user.id}`,
    bot: webhook || user.bot === true,
    avatar: user.avatar ? `${CDN}/avatars/${user.id}/${user.avatar}.png` : undefined,
  };
}
