import type {
  ApiMethods,
  ChatFullInfo,
  ChatMember,
  InlineKeyboardMarkup,
  Message,
  MessageEntity,
  Opts,
} from 'grammy/types';
import { check, checkKeyboard, REACTIONS, Refusal } from './rules.js';
import { now, type Room, type World } from './world.js';

type Methods = { [Name in keyof ApiMethods]?: (args: Opts<Name>) => ReturnType<ApiMethods[Name]> };
type Posting = Pick<Opts<'sendMessage'>, 'chat_id' | 'message_thread_id' | 'reply_parameters' | 'reply_markup'>;
type Editing = Pick<Opts<'editMessageText'>, 'chat_id' | 'message_id' | 'reply_markup'>;

/** The Bot API's methods but for `getUpdates`, with the official types of their arguments and results. */
export function methodsOf(world: World): Methods {
  const { me } = world;

  function roomOf(id: number | string | undefined): Room {
    const room = world.rooms.get(Number(id));
    if (!room && world.users.has(Number(id)))
      throw new Refusal(403, "Forbidden: bot can't initiate conversation with a user");
    check(room, 'chat not found');
    if (room.upgradedTo)
      throw new Refusal(400, 'Bad Request: group chat was upgraded to a supergroup chat', {
        migrate_to_chat_id: room.upgradedTo,
      });
    if (['kicked', 'left'].includes(room.members.get(me.id) ?? 'left'))
      throw new Refusal(403, 'Forbidden: bot was kicked from the supergroup chat');
    return room;
  }

  function administered(id: number | string, what: string): Room {
    const room = roomOf(id);
    check(room.members.get(me.id) === 'administrator', `not enough rights to ${what}`);
    return room;
  }

  function moderated(id: number | string, user: number): Room {
    const room = administered(id, 'restrict/unrestrict chat member');
    check(world.users.has(user), 'PARTICIPANT_ID_INVALID');
    check(room.members.get(user) !== 'creator', "can't remove chat owner");
    check(room.members.get(user) !== 'administrator', 'user is an administrator of the chat');
    return room;
  }

  function post<Fields extends Partial<Message>>(args: Posting, fields: Fields): Message & Fields {
    const { message_thread_id: topic, reply_parameters: reply } = args;
    const room = roomOf(args.chat_id);
    const status = room.members.get(me.id);
    check(
      status !== 'restricted' && !(room.muted && status === 'member'),
      'not enough rights to send text messages to the chat',
    );
    check(topic === undefined || room.topics.has(Number(topic)), 'message thread not found');
    const parent = reply && room.messages.get(reply.message_id ?? 0);
    check(!reply || parent || reply.allow_sending_without_reply, 'message to be replied not found');
    checkKeyboard(args.reply_markup as InlineKeyboardMarkup);
    const message = world.add(me, room, {
      ...fields,
      ...(topic && { message_thread_id: Number(topic), is_topic_message: true }),
      ...(parent && { reply_to_message: parent }),
      ...(args.reply_markup && { reply_markup: args.reply_markup }),
    } as Partial<Message>);
    world.posts.push(message);
    return message as Message & Fields;
  }

  function body(text: string | undefined, entities?: MessageEntity[]) {
    const formatted = world.format(text ?? '', entities);
    check(formatted.text, 'message text is empty');
    return formatted;
  }

  function caption(args: { caption?: string; caption_entities?: MessageEntity[] }) {
    const { text, entities } = world.format(args.caption ?? '', args.caption_entities, 1024);
    return text ? { caption: text, caption_entities: entities } : {};
  }

  /** An edit without a keyboard takes the old one away. */
  function edit(args: Editing, fields: Partial<Message>): true {
    const message = roomOf(args.chat_id).messages.get(args.message_id ?? 0);
    check(message, 'message to edit not found');
    check(message.from?.id === me.id, "message can't be edited");
    check(fields.text === undefined || message.text, 'there is no text in the message to edit');
    checkKeyboard(args.reply_markup);
    const before = JSON.stringify(message);
    Object.assign(message, fields, { reply_markup: args.reply_markup });
    check(
      JSON.stringify(message) !== before,
      'message is not modified: specified new message content and reply markup are exactly the same as a current content and reply markup of the message',
    );
    return true;
  }

  function file(given: unknown) {
    const { name, data } = given as { name: string; data: Uint8Array };
    check(data?.length > 0, 'file must be non-empty');
    return { ...world.keep(data), file_name: name };
  }

  function memberOf(room: Room, id: number): ChatMember {
    const status = room.members.get(id) ?? 'left';
    const rights = {
      administrator: { can_delete_messages: true, can_restrict_members: true },
      restricted: { is_member: true, can_send_messages: false },
    }[status as string];
    return { user: world.users.get(id), status, ...rights } as ChatMember;
  }

  return {
    getMe: () => me,
    getWebhookInfo: () => ({
      url: world.webhook ? 'https://hooks.example.org/secret-path' : '',
      has_custom_certificate: false,
      pending_update_count: world.updates.length,
    }),
    getChat({ chat_id }) {
      check(world.rooms.has(Number(chat_id)), 'chat not found');
      const { chat, muted } = roomOf(chat_id);
      return {
        ...chat,
        ...(chat.type.endsWith('group') && { permissions: { can_send_messages: !muted } }),
      } as ChatFullInfo;
    },
    sendMessage: (args) => post(args, body(args.text, args.entities)),
    sendDocument: (args) => post(args, { document: file(args.document), ...caption(args) }),
    sendPhoto(args) {
      const photo = { ...file(args.photo), width: 1, height: 1 };
      check([0x89, 0xff].includes(world.files.get(photo.file_id)?.[0] ?? 0), 'IMAGE_PROCESS_FAILED');
      return post(args, {
        photo: [photo],
        ...caption(args),
        ...(args.has_spoiler && { has_media_spoiler: true as const }),
      });
    },
    editMessageText: (args) => edit(args, body(args.text, args.entities)),
    editMessageCaption: (args) => edit(args, caption(args)),
    deleteMessage({ chat_id, message_id }) {
      const room = roomOf(chat_id);
      const message = room.messages.get(message_id);
      check(message, 'message to delete not found');
      const allowed =
        message.from?.id === me.id || room.chat.type === 'private' || room.members.get(me.id) === 'administrator';
      check(allowed && message.date > now() - 48 * 3600, "message can't be deleted");
      room.messages.delete(message_id);
      return true;
    },
    setMessageReaction({ chat_id, message_id, reaction = [] }) {
      check(roomOf(chat_id).messages.has(message_id), 'message to react not found');
      const [only] = reaction;
      check(reaction.length === 1 && only?.type === 'emoji' && REACTIONS.includes(only.emoji), 'REACTION_INVALID');
      world.reactions.push(only.emoji);
      return true;
    },
    pinChatMessage({ chat_id, message_id }) {
      const room = administered(chat_id, 'manage pinned messages in the chat');
      check(room.messages.has(message_id), 'message to pin not found');
      room.pinned = message_id;
      return true;
    },
    sendChatAction({ chat_id }) {
      roomOf(chat_id);
      return true;
    },
    answerCallbackQuery({ callback_query_id: id }) {
      check(
        (world.queries.get(id) ?? 0) > now() - 15,
        'query is too old and response timeout expired or query ID is invalid',
      );
      world.queries.delete(id);
      return true;
    },
    getFile({ file_id }) {
      const data = world.files.get(file_id);
      check(data, 'invalid file_id');
      check(data.length <= 20 << 20, 'file is too big');
      return { file_id, file_unique_id: `unique-${file_id}`, file_path: `documents/${file_id}` };
    },
    getChatAdministrators({ chat_id }) {
      const room = roomOf(chat_id);
      check(room.chat.type !== 'private', 'there are no administrators in the private chat');
      const members = [...room.members.keys()].map((id) => memberOf(room, id));
      return members.filter((member) => member.status === 'creator' || member.status === 'administrator');
    },
    getChatMember({ chat_id, user_id }) {
      check(world.users.has(user_id), 'member not found');
      return memberOf(roomOf(chat_id), user_id);
    },
    banChatMember({ chat_id, user_id }) {
      const room = moderated(chat_id, user_id);
      room.members.set(user_id, room.chat.type === 'group' ? 'left' : 'kicked');
      return true;
    },
    unbanChatMember({ chat_id, user_id, only_if_banned }) {
      const { chat, members } = moderated(chat_id, user_id);
      check(chat.type !== 'group', 'method is available for supergroup and channel chats only');
      if (!only_if_banned || members.get(user_id) === 'kicked') members.set(user_id, 'left');
      return true;
    },
    restrictChatMember({ chat_id, user_id, permissions, until_date = 0 }) {
      const room = moderated(chat_id, user_id);
      check(room.chat.type === 'supergroup', 'method is available only for supergroups');
      const granted = Object.values(permissions).filter(Boolean).length;
      room.members.set(user_id, granted >= 16 ? 'member' : 'restricted');
      const time = until_date - now();
      room.restrictions.set(user_id, time < 30 || time > 366 * 86_400 ? 0 : until_date);
      return true;
    },
    setChatDescription({ chat_id, description = '' }) {
      const room = administered(chat_id, 'set chat description');
      check(room.description !== description, 'chat description is not modified');
      room.description = description.slice(0, 255);
      return true;
    },
    createForumTopic({ chat_id, name }) {
      const room = administered(chat_id, 'create a topic');
      check(room.chat.is_forum, 'the chat is not a forum');
      const { message_id } = world.add(me, room, { forum_topic_created: { name, icon_color: 7322096 } });
      room.topics.add(message_id);
      return { message_thread_id: message_id, name, icon_color: 7322096 };
    },
    leaveChat({ chat_id }) {
      roomOf(chat_id).members.set(me.id, 'left');
      return true;
    },
    setMyCommands({ commands }) {
      check(commands.length <= 100, 'BOT_COMMANDS_TOO_MUCH');
      for (const { command, description } of commands) {
        check(/^[a-z\d_]{1,32}$/.test(command), 'BOT_COMMAND_INVALID');
        check(description && [...description].length <= 256, 'command description must be 1-256 characters');
      }
      world.menu = [...commands];
      return true;
    },
  };
}
