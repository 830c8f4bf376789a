import { formatDuration, ROLES } from 'natterd';
import { renderPost } from '../outbound/render-frames.js';
import type { Ref } from '../page/frames.js';
import type { Chat } from '../state/chat.js';
import type { Post } from '../state/post.js';
import type { Presence } from '../state/presence.js';
import type { Room, Session } from '../state/room.js';
import type { Fields, MessageRequest, Request } from './parse-request.js';
import { RequestError } from './request-error.js';

type ChangeRequest = Extract<Request, { type: 'edit' | 'delete' | 'reaction' }>;

export function channelNamed(chat: Chat, name: string): Room {
  const room = chat.channels.get(name);
  if (!room) throw new RequestError('unknown-channel', `there is no channel ${JSON.stringify(name)}`);
  return room;
}

function roomFor(chat: Chat, session: Session, channel: string | undefined): Room {
  if (channel === undefined) return chat.conversation(session.person);
  const room = channelNamed(chat, channel);
  if (!session.rooms.has(room)) throw new RequestError('not-joined', `you are not in ${channel}: join it first`);
  return room;
}

/** The role of someone who may speak in this room now. */
function speakingRole(chat: Chat, { person }: Session, room: Room): number {
  const role = chat.roleOf(person, room);
  if (role === ROLES.banned) throw new RequestError('banned', 'you are banned here');
  const wait = room.channel && chat.rules.timeout(room.channel, person.sender.name)?.left;
  if (!wait) return role;
  throw new RequestError('timed-out', `you can speak here again in ${formatDuration(Math.max(wait, 1000))}`, wait);
}

/** Posts a client's message. The `ack` goes first, then the others see it, and only then can the bot answer. */
export function handleMessage(
  chat: Chat,
  session: Session,
  request: MessageRequest,
  ref: Ref | undefined,
  raw: Fields,
): void {
  const { person, writer } = session;
  const { packet, replyTo, notice, nonce } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  const earlier = nonce === undefined ? undefined : room.find((p) => p.nonce === nonce && p.author.key === person.key);
  const id = earlier?.id ?? chat.nextId();
  if (ref !== undefined) writer.send({ type: 'ack', ref, id });
  if (earlier) return;
  const post: Post = {
    id,
    time: Date.now(),
    author: person,
    role,
    packet,
    action: packet.action === true,
    notice,
    replyTo,
    as: undefined,
    nonce,
  };
  if (session.extras) writer.send(renderPost(post, room.channel));
  chat.post(room, post, session);
  chat.context.emit({
    kind: notice ? 'notice' : 'message',
    target: room.target,
    sender: person.sender,
    claims: chat.claimsOf(person),
    packet,
    id,
    replyTo,
    raw,
  });
}

function changeMessage(chat: Chat, session: Session, request: ChangeRequest, raw: Fields): void {
  const { person } = session;
  const { id } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  const post = room.get(id);
  if (!post) throw new RequestError('not-found', 'this message is gone, or too old to change');
  const own = post.author.key === person.key;
  const origin = { target: room.target, sender: person.sender, claims: chat.claimsOf(person), id, raw };
  if (request.type === 'edit') {
    if (!own) throw new RequestError('forbidden', 'you can edit only your own messages');
    const packet = post.action ? request.packet.with({ action: true }) : request.packet;
    chat.act(room, { kind: 'edit', id, packet: packet.toJSON(), time: Date.now() }, person, role);
    chat.context.emit({ kind: 'edit', ...origin, packet });
  } else if (request.type === 'delete') {
    const outranks = role >= ROLES.moderator && (role >= post.role || post.author.key === chat.bot.key);
    if (!own && !outranks) throw new RequestError('forbidden', "you cannot delete this person's messages");
    chat.act(room, { kind: 'delete', id }, person, role);
    chat.context.emit({ kind: 'delete', ...origin });
  } else {
    const { emoji, removed } = request;
    const reactions = post.reactions ?? [];
    if (removed !== reactions.some((each) => each.emoji === emoji && each.by.key === person.key)) return;
    if (!removed && reactions.length >= chat.config.limits.reactions) {
      throw new RequestError('too-large', `a message has at most ${chat.config.limits.reactions} reactions`);
    }
    chat.act(room, { kind: 'reaction', id, emoji, removed }, person, role);
    chat.context.emit({ kind: 'reaction', ...origin, emoji, removed });
  }
}

/** Serves any frame but `message` from a client that has been welcomed. */
export function handleRequest(
  chat: Chat,
  presence: Presence,
  session: Session,
  request: Exclude<Request, MessageRequest>,
  raw: Fields,
): void {
  switch (request.type) {
    case 'hello':
      throw new RequestError('bad-frame', 'you have said hello already');
    case 'ping':
      session.writer.send({ type: 'pong' });
      break;
    case 'join': {
      const room = channelNamed(chat, request.channel);
      if (!presence.mayEnter(session.person, room))
        throw new RequestError('banned', `you are banned from ${room.channel}`);
      presence.join(session, room);
      break;
    }
    case 'leave':
      presence.leave(session, channelNamed(chat, request.channel), { how: 'part' });
      break;
    case 'typing': {
      const room = roomFor(chat, session, request.channel);
      chat.act(room, { kind: 'typing' }, session.person, speakingRole(chat, session, room));
      break;
    }
    default:
      changeMessage(chat, session, request, raw);
  }
}
