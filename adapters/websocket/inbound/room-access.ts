import { type Awaitable, formatDuration, ROLES } from 'natterd';
import type { Chat } from '../state/chat.js';
import type { Post } from '../state/post.js';
import type { Room, Session } from '../state/room.js';
import { RequestError } from './request-error.js';

export function channelNamed(chat: Chat, name: string): Room {
  const room = chat.channels.get(name);
  if (!room) throw new RequestError('unknown-channel', `there is no channel ${JSON.stringify(name)}`);
  return room;
}

export function roomFor(chat: Chat, session: Session, channel: string | undefined): Room {
  if (channel === undefined) return chat.conversation(session.person);
  const room = channelNamed(chat, channel);
  if (!session.rooms.has(room)) throw new RequestError('not-joined', `you are not in ${channel}: join it first`);
  return room;
}

/** The role of someone who may speak in this room now. */
export function speakingRole(chat: Chat, { person }: Session, room: Room): number {
  const role = chat.roleOf(person, room);
  if (role === ROLES.banned) throw new RequestError('banned', 'you are banned here');
  const wait = room.channel && chat.rules.timeout(room.channel, person.sender.name)?.left;
  if (!wait) return role;
  throw new RequestError('timed-out', `you can speak here again in ${formatDuration(Math.max(wait, 1000))}`, wait);
}

/**
 * Calls `use` with a post of a room, or with nothing if this person can see no such post. That is at once for a post in
 * memory. Rights can change while the store is read, so `use` checks them.
 */
export function withPost(
  chat: Chat,
  session: Session,
  { channel, id }: { channel: string | undefined; id: string },
  use: (post: Post | undefined) => Awaitable<void>,
): Promise<void> | undefined {
  const room = roomFor(chat, session, channel);
  const give = (post: Post | undefined): Awaitable<void> =>
    use(post && chat.maySee(session.person, post) ? post : undefined);
  const recent = room.find((post) => post.id === id);
  if (!recent && chat.history.nameOf(room) !== undefined) return chat.history.find(room, id).then(give);
  return give(recent) ?? undefined;
}
