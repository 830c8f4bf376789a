import type { Api } from 'grammy';
import type { CallbackQuery, Message, MessageReactionUpdated, ReactionType, Update, UserFromGetMe } from 'grammy/types';
import { emojiName, emojiOf, type Incoming, MessagePacket } from 'natterd';
import type { Context } from '../config.js';
import { menuName } from '../connection/command-menu.js';
import { isRefusal } from '../connection/errors.js';
import type { Chats, PlaceRef } from '../state/chats.js';
import { type People, senderOf } from '../state/people.js';
import { parseMessage } from './parse-message.js';

/** Hands one event to the engine, once its update's offset is stored. */
type Step = () => void;
type IsHistory = (time: number) => boolean;

/** Telegram writes emoji without their variation selector. */
function emojisOf(reactions: readonly ReactionType[]): string[] {
  return reactions.flatMap((reaction) => {
    if (reaction.type !== 'emoji') return reaction.type === 'custom_emoji' ? reaction.custom_emoji_id : [];
    return emojiOf(emojiName(reaction.emoji) ?? '') ?? reaction.emoji;
  });
}

/** Turns updates into events. */
export class UpdateReader {
  constructor(
    private readonly context: Context,
    private readonly api: Api,
    private readonly me: UserFromGetMe,
    private readonly chats: Chats,
    private readonly people: People,
  ) {
    people.note(me);
  }

  async read(update: Update, isHistory: IsHistory): Promise<Step[]> {
    const posted = update.message ?? update.channel_post;
    const message = posted ?? update.edited_message ?? update.edited_channel_post;
    const { message_reaction: reaction, callback_query: query } = update;
    const membership = update.chat_member ?? update.my_chat_member;
    if (membership) {
      this.people.forgetStatuses(membership.chat);
      // This logs the id of a group that the bot has just been added to.
      this.chats.placeOf(membership.chat);
    }
    if (query) return this.#press(query, isHistory);
    const history = isHistory((message?.edit_date ?? message?.date ?? reaction?.date ?? 0) * 1000);
    const common = { history, raw: update };
    if (message) return this.#message(message, !posted, common);
    return reaction ? this.#reactions(reaction, common) : [];
  }

  #emit(event: Incoming): Step {
    return () => this.context.emit(event);
  }

  /** Outside a forum, `message_thread_id` only names a chain of replies. */
  #placeOf(message: Message): PlaceRef {
    return this.chats.placeOf(message.chat, message.is_topic_message ? message.message_thread_id : undefined);
  }

  async #message(message: Message, edited: boolean, common: { history: boolean }): Promise<Step[]> {
    const { chat, from, left_chat_member: left } = message;
    if (message.migrate_to_chat_id) await this.chats.upgrade(chat.id, message.migrate_to_chat_id);
    if (message.migrate_from_chat_id) await this.chats.upgrade(message.migrate_from_chat_id, chat.id);
    const origin = { ...this.#placeOf(message), ...common };
    const steps: Step[] = [];
    for (const user of message.new_chat_members ?? [])
      if (user.id !== this.me.id)
        steps.push(this.#emit({ kind: 'join', ...origin, ...(await this.people.identify(chat, user)) }));
    if (left && left.id !== this.me.id) {
      const how = from && from.id !== left.id ? { how: 'kick' as const, by: senderOf(from) } : { how: 'part' as const };
      steps.push(this.#emit({ kind: 'leave', ...origin, ...how, ...(await this.people.identify(chat, left)) }));
    }
    // Telegram's apps show nobody their own id.
    if (chat.type === 'private' && message.text === '/start')
      this.context.log.info({ username: from?.username }, `user:${chat.id} has started a private chat`);
    if (from && !message.sender_chat) this.people.note(from);
    const parsed = parseMessage(message, (username) => this.people.idOf(username));
    if (parsed.length === 0 || from?.id === this.me.id) return steps;

    const id = String(message.message_id);
    const packet = message.via_bot ? parsed : this.#withPrefix(parsed, origin.target);
    const said = { ...origin, ...(await this.people.identify(chat, from, message.sender_chat)), id, packet };
    // In a topic, a message that answers nothing points to the topic's opening.
    const parent = message.reply_to_message?.forum_topic_created ? undefined : message.reply_to_message;
    const reply = parent && { replyTo: String(parent.message_id), replyToMe: parent.from?.id === this.me.id };
    const [key, content] = [`${chat.id}:${id}`, JSON.stringify(packet)];
    return [
      () => {
        if (edited && this.chats.messages.get(key)?.content === content) return;
        this.chats.messages.set(key, { target: origin.target, content });
        this.context.emit(edited ? { kind: 'edit', ...said } : { kind: 'message', ...said, ...reply });
      },
    ];
  }

  /** Writes `/quote_add@this_bot hi` as `!quote add hi`. Another bot's command stays text. */
  #withPrefix(packet: MessagePacket, target: string): MessagePacket {
    const [typed, word = '', bot] = /^\/(\w+)(?:@(\w+))?(?=\s|$)/.exec(packet.text) ?? [];
    if (!typed || packet.chunks[0]?.style?.code) return packet;
    if (bot && bot.toLowerCase() !== this.me.username.toLowerCase()) return packet;
    const names = this.context.commands(target).flatMap(({ name, aliases }) => [name, ...aliases]);
    const wanted = word.toLowerCase();
    const known = [...names, ...names.map((name) => name.split(' ')[0] ?? '')].find(
      (name) => menuName(name) === wanted,
    );
    if (!known && !bot && !target.startsWith('@')) return packet;
    // Every private chat opens with /start.
    if (!known && wanted === 'start') return new MessagePacket(`${this.context.prefix}help`);
    return new MessagePacket([this.context.prefix + (known ?? word), packet.slice(typed.length)]);
  }

  async #reactions(update: MessageReactionUpdated, common: { history: boolean }): Promise<Step[]> {
    const { chat, message_id: id } = update;
    const who = await this.people.identify(chat, update.user, update.actor_chat);
    const [before, after] = [emojisOf(update.old_reaction), emojisOf(update.new_reaction)];
    return [...before, ...after]
      .filter((emoji) => before.includes(emoji) !== after.includes(emoji))
      .map((emoji) => () => {
        const place = this.chats.locate(
          this.chats.messages.get(`${chat.id}:${id}`)?.target ?? this.chats.placeOf(chat).target,
        );
        const removed = before.includes(emoji);
        this.context.emit({ kind: 'reaction', ...place, ...common, ...who, id: String(id), emoji, removed });
      });
  }

  async #press(query: CallbackQuery, isHistory: IsHistory): Promise<Step[]> {
    // The button spins until this answer.
    const tooOld = this.api.answerCallbackQuery(query.id).then(
      () => false,
      (error: unknown) => isRefusal(error, /too old/),
    );
    // A press has no date, so in the backlog only Telegram can tell its age.
    if (isHistory(0) && (await tooOld)) return [];
    const { data: key } = query;
    const message = query.message as Message | undefined;
    // A client can send any data for any message.
    const buttons = message?.reply_markup?.inline_keyboard.flat() ?? [];
    if (!message || !key || !buttons.some((button) => 'callback_data' in button && button.callback_data === key))
      return [];
    const origin = { ...this.#placeOf(message), ...(await this.people.identify(message.chat, query.from)), raw: query };
    return [() => this.context.press({ ...origin, key, id: `press:${query.id}`, replyTo: String(message.message_id) })];
  }
}
