import { formatDuration, ROLES } from 'natterd';
import type { Chat } from './chat.js';
import type { Ref } from './page/frames.js';
import type { Fields, Request, Speech } from './parse.js';
import type { Post } from './post.js';
import type { Presence } from './presence.js';
import { Refusal } from './refusal.js';
import { renderPost } from './render.js';
import type { Room, Session } from './room.js';

type Amendment = Extract<Request, { type: 'edit' | 'delete' | 'reaction' }>;

export function channelNamed(chat: Chat, name: string): Room {
  const room = chat.channels.get(name);
  if (!room) throw new Refusal('unknown-channel', `there is no channel ${JSON.stringify(name)}`);
  return room;
}

function roomFor(chat: Chat, session: Session, channel: string | undefined): Room {
  if (channel === undefined) return chat.conversation(session.person);
  const room = channelNamed(chat, channel);
  if (!session.rooms.has(room)) throw new Refusal('not-joined', `you are not in ${channel}: join it first`);
  return room;
}

/** The role of someone who may speak in this room now. */
function speakingRole(chat: Chat, { person }: Session, room: Room): number {
  const role = chat.roleOf(person, room);
  if (role === ROLES.banned) throw new Refusal('banned', 'you are banned here');
  const wait = room.channel && chat.rules.timeout(room.channel, person.sender.name)?.left;
  if (!wait) return role;
  throw new Refusal('timed-out', `you can speak here again in ${formatDuration(Math.max(wait, 1000))}`, wait);
}

/** Posts a client's message. The `ack` goes first, then the others see it, and only then can the bot answer. */
export function speak(chat: Chat, session: Session, speech: Speech, ref: Ref | undefined, raw: Fields): void {
  const { person, wire } = session;
  const { packet, replyTo, notice, nonce } = speech;
  const room = roomFor(chat, session, speech.channel);
  const role = speakingRole(chat, session, room);
  const earlier = nonce === undefined ? undefined : room.find((p) => p.nonce === nonce && p.author.key === person.key);
  const id = earlier?.id ?? chat.nextId();
  if (ref !== undefined) wire.send({ type: 'ack', ref, id });
  if (earlier) return;
  const action = packet.action === true;
  const post: Post = {
    id,
    time: Date.now(),
    author: person,
    role,
    packet: room.sessions.size === 1 && !action && raw.message === undefined ? packet.text : packet,
    action,
    notice,
    replyTo,
    as: undefined,
    nonce,
  };
  if (session.extras) wire.send(renderPost(post, room.channel));
  chat.post(room, post, session);
  chat.context.emit({
    kind: notice ? 'notice' : 'message',
    target: room.where.target,
    sender: person.sender,
    claims: chat.claimsOf(person),
    packet,
    id,
    replyTo,
    raw,
  });
}

function amend(chat: Chat, session: Session, request: Amendment, raw: Fields): void {
  const { person } = session;
  const { id } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  const post = room.get(id);
  if (!post) throw new Refusal('not-found', 'this message is gone, or too old to change');
  const own = post.author.key === person.key;
  const origin = { target: room.where.target, sender: person.sender, claims: chat.claimsOf(person), id, raw };
  if (request.type === 'edit') {
    if (!own) throw new Refusal('forbidden', 'you can edit only your own messages');
    const packet = post.action ? request.packet.with({ action: true }) : request.packet;
    chat.act(room, { kind: 'edit', id, packet: packet.toJSON(), time: Date.now() }, person, role);
    chat.context.emit({ kind: 'edit', ...origin, packet });
  } else if (request.type === 'delete') {
    const outranks = role >= ROLES.moderator && (role >= post.role || post.author.key === chat.bot.key);
    if (!own && !outranks) throw new Refusal('forbidden', "you cannot delete this person's messages");
    chat.act(room, { kind: 'delete', id }, person, role);
    chat.context.emit({ kind: 'delete', ...origin });
  } else {
    const { emoji, removed } = request;
    const reactions = post.reactions ?? [];
    if (removed !== reactions.some((each) => each.emoji === emoji && each.by.key === person.key)) return;
    if (!removed && reactions.length >= chat.config.limits.reactions) {
      throw new Refusal('too-large', `a message has at most ${chat.config.limits.reactions} reactions`);
    }
    chat.act(room, { kind: 'reaction', id, emoji, removed }, person, role);
    chat.context.emit({ kind: 'reaction', ...origin, emoji, removed });
  }
}

/** Serves any frame but `message` from a client that has been welcomed. */
export function serveRequest(
  chat: Chat,
  presence: Presence,
  session: Session,
  request: Exclude<Request, Speech>,
  raw: Fields,
): void {
  switch (request.type) {
    case 'hello':
      throw new Refusal('bad-frame', 'you have said hello already');
    case 'ping':
      session.wire.send({ type: 'pong' });
      break;
    case 'join': {
      const room = channelNamed(chat, request.channel);
      if (!presence.mayEnter(session.person, room)) throw new Refusal('banned', `you are banned from ${room.channel}`);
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
      amend(chat, session, request, raw);
  }
}
