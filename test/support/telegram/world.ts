import { EventEmitter } from 'node:events';
import type {
  BotCommand,
  Chat,
  Message,
  MessageEntity,
  ReactionTypeEmoji,
  Update,
  User,
  UserFromGetMe,
} from 'grammy/types';
import { format } from './rules.js';

export type Status = 'creator' | 'administrator' | 'member' | 'restricted' | 'left' | 'kicked';

export interface Room {
  chat: Chat;
  members: Map<number, Status>;
  /** When each restriction ends, in seconds. 0 is never. */
  restrictions: Map<number, number>;
  messages: Map<number, Message>;
  topics: Set<number>;
  lastId: number;
  description?: string;
  /** Only administrators may send. */
  muted?: boolean;
  pinned?: number;
  upgradedTo?: number;
}

export const now = (): number => Math.floor(Date.now() / 1000);
const person = (id: number, name: string): User => ({ id, is_bot: false, first_name: name, username: name });

/** Telegram's state, and what people do there. The bot administers `group`, with its creator and `mod`. */
export class World {
  readonly me = {
    id: 7000000001,
    is_bot: true,
    first_name: 'Natter',
    username: 'natter_bot',
    can_join_groups: true,
    can_read_all_group_messages: true,
  } as UserFromGetMe;
  readonly founder = person(5000000001, 'founder');
  readonly mod = person(5000000002, 'mod');
  readonly ann = person(5000000003, 'ann');
  readonly users = new Map([this.me, this.founder, this.mod, this.ann].map((user): [number, User] => [user.id, user]));
  readonly rooms = new Map<number, Room>();
  readonly group = this.addGroup(-1001234567890);
  /** The bot's messages, with edits applied. */
  readonly posts: Message[] = [];
  readonly files = new Map<string, Uint8Array>();
  readonly reactions: string[] = [];
  /** The presses that await an answer, with their times. */
  readonly queries = new Map<string, number>();
  readonly changes = new EventEmitter();
  menu: BotCommand[] = [];
  /** Those that no poll has confirmed. */
  updates: Update[] = [];
  nextUpdateId = 800_000;
  /** Empty for the default, which leaves out reactions and members. */
  allowed: readonly string[] = [];
  webhook = false;

  #addRoom(chat: Chat, members: [number, Status][]): Room {
    const room: Room = {
      chat,
      members: new Map(members),
      restrictions: new Map(),
      messages: new Map(),
      topics: new Set(),
      lastId: 0,
    };
    this.rooms.set(chat.id, room);
    return room;
  }

  addGroup(id: number, bot: Status = 'administrator'): Room {
    return this.#addRoom({ id, type: id < -1e12 ? 'supergroup' : 'group', title: 'Lab' }, [
      [this.me.id, bot],
      [this.founder.id, 'creator'],
      [this.mod.id, 'administrator'],
      [this.ann.id, 'member'],
    ]);
  }

  /** The person starts a private chat. Until then the bot cannot write to them. */
  dm({ id, first_name }: User): Room {
    return (
      this.rooms.get(id) ??
      this.#addRoom({ id, type: 'private', first_name }, [
        [id, 'member'],
        [this.me.id, 'member'],
      ])
    );
  }

  push(update: Omit<Update, 'update_id'>): void {
    const [kind = ''] = Object.keys(update);
    const wanted =
      this.allowed.length > 0 ? this.allowed.includes(kind) : !['chat_member', 'message_reaction'].includes(kind);
    if (!wanted) return;
    this.updates.push(structuredClone({ update_id: this.nextUpdateId++, ...update }));
    this.changes.emit('update');
  }

  format(text: string, entities: MessageEntity[] = [], limit = 4096) {
    return format(text, entities, limit, (id) => this.users.has(id));
  }

  add(from: User, room: Room, fields: Partial<Message>): Message {
    const message = { message_id: ++room.lastId, date: now(), chat: room.chat, from, ...fields } as Message;
    room.messages.set(message.message_id, message);
    return message;
  }

  say(from: User, room: Room, text: string, fields: Partial<Message> = {}): Message {
    const message = this.add(from, room, { ...fields, ...(text && this.format(text, fields.entities)) });
    const seesAll =
      this.me.can_read_all_group_messages ||
      room.chat.type === 'private' ||
      room.members.get(this.me.id) === 'administrator';
    const forBot = text.startsWith('/') || message.reply_to_message?.from?.id === this.me.id;
    if (seesAll || forBot) this.push({ message } as Update);
    return message;
  }

  edit(message: Message, text: string): void {
    this.push({ edited_message: Object.assign(message, this.format(text), { edit_date: now() }) } as Update);
  }

  upload(from: User, room: Room, name: string, data: Uint8Array): Message {
    return this.say(from, room, '', { document: { ...this.keep(data), file_name: name } });
  }

  keep(data: Uint8Array) {
    const id = `file${this.files.size}`;
    this.files.set(id, data);
    return { file_id: id, file_unique_id: `unique-${id}`, file_size: data.length };
  }

  react(user: User, { chat, message_id }: Message, before: ReactionTypeEmoji['emoji'][], after: typeof before): void {
    const [old_reaction = [], new_reaction = []] = [before, after].map((list) =>
      list.map((emoji) => ({ type: 'emoji' as const, emoji })),
    );
    this.push({ message_reaction: { chat, message_id, user, date: now(), old_reaction, new_reaction } });
  }

  /** Presses the latest button with this label. A client is free to send other `data`. */
  press(from: User, label: string, { data, age = 0 }: { data?: string; age?: number } = {}): void {
    const find = (post: Message) => post.reply_markup?.inline_keyboard.flat().find(({ text }) => text === label);
    const message = this.posts.findLast(find);
    const button = message && find(message);
    if (!message || !button || !('callback_data' in button)) throw new Error(`No button '${label}' to press`);
    const id = String(this.nextUpdateId);
    this.queries.set(id, now() - age);
    this.push({ callback_query: { id, from, message, chat_instance: '1', data: data ?? button.callback_data } });
  }

  setStatus(room: Room, user: User, status: Status): void {
    const [old_chat_member, new_chat_member] = [room.members.get(user.id), status].map((each) => ({
      user,
      status: each,
    }));
    room.members.set(user.id, status);
    this.push({
      chat_member: { chat: room.chat, from: this.founder, date: now(), old_chat_member, new_chat_member },
    } as Update);
  }
}
