import { DeliveryError, type Outgoing, ROLES } from 'natterd';
import type { Chat } from '../state/chat.js';
import type { Person, Room } from '../state/room.js';
import { fold } from '../state/user-names.js';

/** Whether a message answers an earlier guest who had this one's name. */
function meantForAnother(chat: Chat, person: Person, { cause }: Outgoing): boolean {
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

/** Posts one of the bot's messages. */
export function sendMessage(chat: Chat, message: Outgoing): { id: string } {
  const room = roomFor(chat, message);
  const { packet, options } = message;
  const id = chat.nextId();
  chat.post(room, {
    id,
    time: Date.now(),
    author: chat.bot,
    role: ROLES.owner,
    packet,
    action: options.action === true,
    notice: options.notice === true,
    replyTo: options.replyTo,
    as: options.as?.name,
    nonce: undefined,
  });
  return { id };
}
