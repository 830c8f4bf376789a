import type { Message, MessageEntity, MessageOrigin } from 'grammy/types';
import { type Chunk, link, MessagePacket, mention, type Style } from 'natterd';
import { SUPERGROUPS } from '../state/chats.js';
import { nameOf } from '../state/people.js';

type IdOf = (username: string) => number | undefined;

/** Opens the `ref` of an upload, before Telegram's id for the file. */
export const FILE_REF = 'file:';
const STYLES: Partial<Record<MessageEntity['type'], Style>> = {
  bold: { bold: true },
  italic: { italic: true },
  underline: { underline: true },
  strikethrough: { strike: true },
  spoiler: { spoiler: true },
  code: { code: true },
  pre: { code: true, codeBlock: true },
};
/** Each kind of upload, with its ending where it has no name. An animation is a document as well. */
const MEDIA = {
  animation: 'mp4',
  document: 'bin',
  video: 'mp4',
  audio: 'mp3',
  voice: 'ogg',
  video_note: 'mp4',
} as const;

function typedChunk(entity: MessageEntity, text: string, idOf: IdOf): Chunk | undefined {
  if (entity.type === 'url') return link(text, text);
  if (entity.type === 'text_link') return link(entity.url, text);
  if (entity.type === 'text_mention') return mention(nameOf(entity.user), { text, ref: String(entity.user.id) });
  if (entity.type !== 'mention') return undefined;
  const id = idOf(text);
  return mention(text.slice(1), { text, ...(id && { ref: String(id) }) });
}

/** Entities count UTF-16 code units, as strings do. They may nest. */
function parseText(text: string, entities: readonly MessageEntity[], idOf: IdOf): Chunk[] {
  const endOf = ({ offset, length }: MessageEntity): number => offset + length;
  const typed = new Map<number, Chunk>();
  for (const entity of entities) {
    const chunk = typedChunk(entity, text.slice(entity.offset, endOf(entity)), idOf);
    if (chunk?.text) typed.set(entity.offset, chunk);
  }
  const styled = entities.filter(({ type }) => STYLES[type]);
  const edges = [...typed.keys(), ...styled.flatMap((entity) => [entity.offset, endOf(entity)]), text.length];
  const chunks: Chunk[] = [];
  for (let start = 0; start < text.length; ) {
    const whole = typed.get(start);
    const end = whole ? start + whole.text.length : Math.min(...edges.filter((edge) => edge > start));
    const style: Style = {};
    for (const entity of styled.filter((each) => each.offset < end && endOf(each) > start))
      Object.assign(style, STYLES[entity.type], entity.type === 'pre' && { language: entity.language });
    const span = text.slice(start, end);
    const parts = whole ? [whole] : (style.code ? new MessagePacket(span) : MessagePacket.parse(span)).chunks;
    for (const part of parts) chunks.push({ ...part, style });
    start = end;
  }
  return chunks;
}

/** A file's own address holds the token, so the link leads to the message, where that has an address. */
function uploadOf(message: Message): Chunk | undefined {
  const kind = (Object.keys(MEDIA) as (keyof typeof MEDIA)[]).find((key) => message[key]);
  const media: { file_id: string; file_name?: string; mime_type?: string; file_size?: number } | undefined = kind
    ? message[kind]
    : message.photo?.at(-1);
  if (!media) return undefined;
  const name = media.file_name ?? (kind ? `${kind}.${MEDIA[kind]}` : 'photo.jpg');
  const { id } = message.chat;
  return {
    ...link(`https://t.me/${id < SUPERGROUPS ? `c/${SUPERGROUPS - id}/${message.message_id}` : ''}`, name),
    ref: FILE_REF + media.file_id,
    file: { name, type: kind ? media.mime_type : 'image/jpeg', size: media.file_size },
    style: { spoiler: message.has_media_spoiler },
  };
}

function authorOf(origin: MessageOrigin): string | undefined {
  if (origin.type === 'user') return nameOf(origin.sender_user);
  if (origin.type === 'hidden_user') return origin.sender_user_name;
  return (origin.type === 'chat' ? origin.sender_chat : origin.chat).title;
}

/** What has neither text nor a file, in words. */
function describe({ sticker, poll, dice, location, contact }: Message): string {
  if (sticker) return sticker.emoji ?? '[sticker]';
  if (poll) return `[poll] ${poll.question} (${poll.options.map(({ text }) => text).join(' / ')})`;
  if (dice) return `${dice.emoji} ${dice.value}`;
  if (location) return `[location] ${location.latitude}, ${location.longitude}`;
  return contact ? `[contact] ${contact.first_name}` : '';
}

/** It is empty for a service message. */
export function parseMessage(message: Message, idOf: IdOf): MessagePacket {
  const text = message.text ?? message.caption ?? describe(message);
  const parts: (Chunk | string)[] = parseText(text, message.entities ?? message.caption_entities ?? [], idOf);
  const upload = uploadOf(message);
  if (upload) parts.push(text && ' ', upload);
  // Someone else's words must not run as a command of whoever passes them on.
  if (message.forward_origin && !message.is_automatic_forward && parts.length > 0)
    parts.unshift(`Forwarded from ${authorOf(message.forward_origin)}: `);
  return new MessagePacket(parts);
}
