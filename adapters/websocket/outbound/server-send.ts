import { type Awaitable, DeliveryError, type MessagePacket, type Outgoing, ROLES } from 'natterd';
import type { Chat } from '../state/chat.js';
import type { OnlinePerson, Room } from '../state/room.js';
import { fold } from '../state/user-names.js';
import { hasFiles, hostFiles } from './server-files.js';

/** Whether a message answers an earlier guest who had this one's name. */
function meantForAnother(chat: Chat, person: OnlinePerson, { cause }: Outgoing): boolean {
  if (!cause || person.sender.identity) return false;
  const [node, serial] = cause.id.split('.');
  if (node === chat.node && Number(serial) > person.serial) return false;
  const inPrivate = fold(cause.target) === fold(person.target);
  const room = inPrivate ? chat.existingConversation(person.key) : chat.channels.get(cause.target);
  const author = room?.find((post) => post.id === cause.id)?.author;
  // The cause is older than this guest and no longer in the history, so it may have been someone else's.
  if (!author) return inPrivate || (node === chat.node && room !== undefined);
  return author.key !== person.key && fold(author.sender.name) === fold(person.sender.name);
}

function roomFor(chat: Chat, message: Outgoing): Room {
  const { target } = message;
  const channel = chat.channels.get(target);
  if (channel) return channel;
  if (!target.startsWith('@'))
    throw new DeliveryError('unknown-place', `there is no channel ${target}: add it to "channels"`);
  const person = chat.roster.named(target.slice(1));
  if (person && !meantForAnother(chat, person, message)) return chat.conversation(person);
  throw new DeliveryError('unknown-place', `${target} is not here, and messages wait only for people under "users"`);
}

function post(chat: Chat, message: Outgoing, packet: MessagePacket): Awaitable<{ id: string }> {
  const { target, options, cause } = message;
  const { callers } = chat.privateCommands;
  const caller = cause && callers.get(cause.id);
  // The channel did not see the call, so a refusal would tell it more than the caller did.
  const forCaller = caller && (target === caller.target || (target === caller.channel && options.refusal));
  const room = forCaller ? chat.conversation(caller) : roomFor(chat, message);
  const unseenParent = options.replyTo !== undefined && callers.get(options.replyTo) && !room.get(options.replyTo);
  const time = room.now();
  const id = chat.nextId(time);
  chat.post(room, {
    id,
    time,
    author: chat.bot,
    role: ROLES.owner,
    packet,
    action: options.action === true,
    notice: options.notice === true,
    replyTo: unseenParent ? undefined : options.replyTo,
    as: options.as?.name,
    nonce: undefined,
    from: forCaller ? caller.channel : undefined,
    question: forCaller ? options.question : undefined,
  });
  // Once it is confirmed the outbox forgets it, and the history has the only copy of what nobody received.
  return chat.isAttended(room) ? { id } : chat.saved(room).then(() => ({ id }));
}

/** Posts one of the bot's messages. Only one with a file, or with nobody to receive it, has to wait for the store. */
export function sendMessage(chat: Chat, message: Outgoing): Awaitable<{ id: string }> {
  if (!hasFiles(message.packet)) return post(chat, message, message.packet);
  return hostFiles(chat, message.packet).then((packet) => {
    chat.context.signal.throwIfAborted();
    return post(chat, message, packet);
  });
}
