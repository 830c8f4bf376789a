import { type Api, GrammyError, InputFile } from 'grammy';
import type { InlineKeyboardButton, InlineKeyboardMarkup, Message } from 'grammy/types';
import { type Button, type Connection, type MessagePacket, type Outgoing, PlacePacer } from 'natterd';
import { messageId } from '../actions/actions.js';
import type { Context } from '../config.js';
import { actionError, isRefusal, sendError } from '../connection/errors.js';
import type { Chats } from '../state/chats.js';
import { type Rendered, render, split } from './render.js';

type Outbound = Omit<Connection, 'close' | 'reconfigure'>;

/** Burst and refill together stay within 30 a second in all, and 20 a minute in a group. */
const RATES = { link: { burst: 10, every: 50 }, group: { burst: 5, every: 4000 }, person: { burst: 3, every: 1000 } };
const MOST_BYTES = { file: 50_000_000, photo: 10_000_000, key: 64 };
/** Buttons need a text to stand under. */
const NO_TEXT = '⬇';

/** Telegram refuses a whole message for one address that it dislikes, or one mention of someone it does not know. */
async function withPlainFallback<Result>(
  packet: MessagePacket,
  post: (parts: Rendered) => Promise<Result>,
): Promise<Result> {
  try {
    return await post(render(packet));
  } catch (error) {
    if (!isRefusal(error, /url|user|entit/i)) throw error;
    return post(render(packet, true));
  }
}

export function createOutbound(context: Context, api: Api, chats: Chats): Outbound {
  const { pace } = context.config;
  context.pace(pace && RATES.link);
  const pacer = new PlacePacer(context, (chat) => pace && (chat.startsWith('-') ? RATES.group : RATES.person));
  /** A group's topics share its limit. */
  const chatOf = (target: string): string => String(chats.find(target)?.chat_id);

  async function keyboardButton({ label: text, line = '', url, style }: Button): Promise<InlineKeyboardButton> {
    const look = { text, ...(style && style !== 'secondary' && { style }) };
    return url ? { ...look, url } : { ...look, callback_data: await context.buttonKey(line, MOST_BYTES.key) };
  }

  async function keyboard(rows: Button[][]): Promise<{ reply_markup?: InlineKeyboardMarkup }> {
    if (rows.length === 0) return {};
    return {
      reply_markup: { inline_keyboard: await Promise.all(rows.map((row) => Promise.all(row.map(keyboardButton)))) },
    };
  }

  async function post({ target, options, cause }: Outgoing, parts: Rendered): Promise<Message> {
    const { text, entities, rows, files } = parts;
    const { chat_id, ...topic } = chats.address(target);
    const { replyTo = '', notice } = options;
    // Each chat counts its own messages, so an id from elsewhere would point to a stranger's.
    const replies = /^\d+$/.test(replyTo) && (cause?.id !== replyTo || cause.target === target);
    const common = {
      ...topic,
      ...(await keyboard(rows)),
      ...(replies && { reply_parameters: { message_id: Number(replyTo), allow_sending_without_reply: true } }),
      ...(notice && { disable_notification: true }),
    };
    const [upload] = files;
    const stored = upload?.file?.id === undefined ? undefined : await context.files.read(upload.file.id);
    // A file that has expired shows as its name and size. So does an empty one, which Telegram refuses.
    if (!upload?.file || !stored?.data.length) {
      const all = upload ? `${text} ${upload.text}` : text;
      return api.sendMessage(chat_id, all.trim() ? all : NO_TEXT, { ...common, entities });
    }
    const { name, type = '' } = upload.file;
    const captioned = { ...common, ...(text.trim() && { caption: text, caption_entities: entities }) };
    // grammY writes the name into a header without quotes.
    const input = (): InputFile => new InputFile(stored.data, name.replace(/[";]/g, '_'));
    if (/^image\/(?:jpeg|png)$/.test(type) && stored.data.length <= MOST_BYTES.photo) {
      try {
        return await api.sendPhoto(chat_id, input(), { ...captioned, has_spoiler: upload.style?.spoiler === true });
      } catch (error) {
        if (!isRefusal(error, /photo|image/i)) throw error;
      }
    }
    return api.sendDocument(chat_id, input(), captioned);
  }

  async function send(message: Outgoing): Promise<{ id: string }> {
    const { target, packet } = message;
    try {
      const sent = await withPlainFallback(packet, (parts) => post(message, parts));
      chats.messages.set(`${sent.chat.id}:${sent.message_id}`, { target });
      return { id: String(sent.message_id) };
    } catch (error) {
      const upgraded = error instanceof GrammyError && error.parameters.migrate_to_chat_id;
      if (!upgraded || upgraded === chats.address(target).chat_id) throw sendError(error, target);
      await chats.upgrade(Number.parseInt(target, 10), upgraded);
      return send(message);
    }
  }

  async function edit(target: string, id: string, { text, entities, rows }: Rendered): Promise<void> {
    const [chat, message, markup] = [chats.address(target).chat_id, messageId(id), await keyboard(rows)];
    try {
      await api.editMessageText(chat, message, text.trim() ? text : NO_TEXT, { ...markup, entities });
    } catch (error) {
      if (!isRefusal(error, /no text in the message/)) throw error;
      await api.editMessageCaption(chat, message, { ...markup, caption: text, caption_entities: entities });
    }
  }

  return {
    nativeReplies: true,
    nativeButtons: true,
    maxFileBytes: MOST_BYTES.file,
    editEvery: 3000,
    split: ({ packet }) => split(packet),
    ready: (target) => pacer.ready(chatOf(target)),
    send: (message) => pacer.send(chatOf(message.target), () => send(message)),
    edit: (target, id, packet) =>
      withPlainFallback(packet, (parts) => edit(target, id, parts)).catch((error: unknown) => {
        if (!isRefusal(error, /not modified/)) throw actionError(error);
      }),
  };
}
