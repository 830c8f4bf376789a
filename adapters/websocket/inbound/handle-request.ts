import { type Awaitable, MessagePacket, ROLES } from 'natterd';
import { renderHistory } from '../outbound/render-frames.js';
import type { WireHistory } from '../page/frames.js';
import type { ChannelMembers } from '../state/channel-members.js';
import type { Chat } from '../state/chat.js';
import type { Post } from '../state/post.js';
import type { Session } from '../state/room.js';
import { acknowledge, type Received, readMarkdown } from './handle-message.js';
import type { CompleteRequest, HistoryRequest, Request } from './parse-request.js';
import { RequestError } from './request-error.js';
import { channelNamed, roomFor, speakingRole, withPost } from './room-access.js';

type ChangeRequest = Extract<Request, { type: 'edit' | 'delete' | 'reaction' }>;

function changeMessage(
  chat: Chat,
  session: Session,
  request: ChangeRequest,
  post: Post | undefined,
  frame: Received,
): Awaitable<void> {
  const { person } = session;
  const { id } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  if (!post || post.deleted) throw new RequestError('not-found', 'this message is gone, or too old to change');
  const own = post.author.key === person.key;
  const origin = { target: room.target, sender: person.sender, claims: chat.claimsOf(person), id, raw: frame.raw };
  if (request.type === 'edit') {
    if (!own) throw new RequestError('forbidden', 'you can edit only your own messages');
    // An edit changes the words, and the message keeps its upload.
    const files = post.packet.chunks.filter((chunk) => chunk.file).flatMap((chunk) => [' ', chunk]);
    const whole = (words: MessagePacket): MessagePacket =>
      new MessagePacket([words, ...files], { action: post.action || request.packet.action });
    const { shown, heard, source } = readMarkdown(chat, room, request);
    const time = Math.max(Date.now(), post.edited ?? 0);
    chat.act(room, { kind: 'edit', id, packet: whole(shown).toJSON(), time, source }, person, role, post);
    chat.context.emit({ kind: 'edit', ...origin, packet: whole(heard) });
  } else if (request.type === 'delete') {
    const outranks = role >= ROLES.moderator && (role >= post.role || post.author.key === chat.bot.key);
    if (!own && !outranks) throw new RequestError('forbidden', "you cannot delete this person's messages");
    chat.act(room, { kind: 'delete', id }, person, role, post);
    // Handlers hear of it after the `ack`, which comes before any answer.
    return chat.saved(room).then(() => {
      acknowledge(session, frame, id);
      chat.context.emit({ kind: 'delete', ...origin });
    });
  } else {
    const { emoji, removed } = request;
    const reactions = post.reactions ?? [];
    if (removed !== reactions.some((each) => each.emoji === emoji && each.by.key === person.key)) {
      return acknowledge(session, frame, id);
    }
    if (!removed && reactions.length >= chat.config.limits.reactions) {
      throw new RequestError('too-large', `a message has at most ${chat.config.limits.reactions} reactions`);
    }
    chat.act(room, { kind: 'reaction', id, emoji, removed }, person, role, post);
    chat.context.emit({ kind: 'reaction', ...origin, emoji, removed });
  }
  acknowledge(session, frame, id);
}

/** Edits, deletes or reacts to a message. It gives a promise for a deletion, or if that message is only in the store. */
export function handleChange(
  chat: Chat,
  session: Session,
  request: ChangeRequest,
  frame: Received,
): Promise<void> | undefined {
  return withPost(chat, session, request, (post) => changeMessage(chat, session, request, post, frame));
}

/** Reads a page of older messages. */
export async function handleHistory(
  chat: Chat,
  session: Session,
  { channel, before, limit }: HistoryRequest,
  answer: (page: WireHistory) => void,
): Promise<void> {
  const stretch = await chat.history.read(roomFor(chat, session, channel), before, limit);
  // The reader may have been put out of the channel in the meantime.
  roomFor(chat, session, channel);
  if (!stretch) throw new RequestError('not-found', "before: give a message's id, or the `older` of the last page");
  answer(renderHistory(stretch, channel, limit, (post) => chat.maySee(session.person, post)));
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
  request: Extract<Request, { type: 'hello' | 'ping' | 'join' | 'leave' | 'typing' }>,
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
  }
}
