import { MessagePacket, ROLES } from 'natterd';
import type { ChannelMembers } from '../state/channel-members.js';
import type { Chat } from '../state/chat.js';
import type { Session } from '../state/room.js';
import type { CompleteRequest, Fields, Request } from './parse-request.js';
import { RequestError } from './request-error.js';
import { channelNamed, roomFor, speakingRole } from './room-access.js';

type ChangeRequest = Extract<Request, { type: 'edit' | 'delete' | 'reaction' }>;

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
    // An edit changes the words, and the message keeps its upload.
    const files = post.packet.chunks.filter((chunk) => chunk.file).flatMap((chunk) => [' ', chunk]);
    const packet = new MessagePacket([request.packet, ...files], { action: post.action || request.packet.action });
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

/** The values that a command suggests for an argument. */
export function handleComplete(chat: Chat, session: Session, request: CompleteRequest): Promise<string[]> {
  const { person } = session;
  const { command, parameter, typed, args } = request;
  const room = roomFor(chat, session, request.channel);
  speakingRole(chat, session, room);
  const origin = { target: room.target, sender: person.sender, claims: chat.claimsOf(person) };
  return chat.context.complete({ ...origin, command, parameter, typed, args });
}

/** Serves the frames that post nothing and are answered at once. */
export function handleRequest(
  chat: Chat,
  presence: ChannelMembers,
  session: Session,
  request: Exclude<Request, { type: 'message' | 'press' | 'upload' | 'complete' }>,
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
