import { MessagePacket } from 'natterd';
import { renderPost } from '../outbound/render-frames.js';
import type { Ref } from '../page/frames.js';
import type { Chat } from '../state/chat.js';
import type { Post } from '../state/post.js';
import type { Room, Session } from '../state/room.js';
import {
  checkLength,
  type Fields,
  type MessageRequest,
  type PressRequest,
  type UploadRequest,
} from './parse-request.js';
import { RequestError } from './request-error.js';
import { roomFor, speakingRole } from './room-access.js';
import type { Uploads } from './uploads.js';

/** A frame as it came, with the `ref` that its `ack` needs. */
export interface Received {
  readonly ref: Ref | undefined;
  readonly raw: Fields;
}

function acknowledge({ writer }: Session, { ref }: Received, id?: string): void {
  if (ref !== undefined) writer.send({ type: 'ack', ref, id });
}

/** Notes who made a call that a channel did not see, so that its private answers find them. */
function noteCaller(chat: Chat, id: string, { person }: Session, { channel }: Room): void {
  if (channel !== undefined) chat.privateCommands.callers.set(id, { key: person.key, target: person.target, channel });
}

/**
 * Posts a client's message, and tells whether it was new. The `ack` goes first, then the others see it, and only then
 * can the bot answer. The call of a private command is posted in its sender's private room instead.
 */
export function handleMessage(chat: Chat, session: Session, request: MessageRequest, frame: Received): boolean {
  const { person, writer } = session;
  const { packet, replyTo, notice, nonce } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  const hidden = room.channel !== undefined && chat.privateCommands.calledBy(packet.text, room.channel);
  const shownIn = hidden ? chat.conversation(person) : room;
  const earlier =
    nonce === undefined ? undefined : shownIn.find((p) => p.nonce === nonce && p.author.key === person.key);
  const id = earlier?.id ?? chat.nextId();
  acknowledge(session, frame, id);
  if (earlier) return false;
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
    from: hidden ? room.channel : undefined,
  };
  if (hidden) noteCaller(chat, id, session, room);
  if (session.extras) writer.send(renderPost(post, shownIn.channel));
  chat.post(shownIn, post, session);
  const parent = replyTo === undefined ? undefined : room.get(replyTo);
  chat.context.emit({
    kind: notice ? 'notice' : 'message',
    target: room.target,
    sender: person.sender,
    claims: chat.claimsOf(person),
    packet,
    id,
    replyTo,
    // A relayed message is someone else's words.
    replyToMe: parent && parent.author.key === chat.bot.key && parent.as === undefined,
    hidden,
    raw: frame.raw,
  });
  return true;
}

/** Runs the line of one of the bot's buttons, as whoever pressed it. */
export function handlePress(chat: Chat, session: Session, { channel, id, line }: PressRequest, frame: Received): void {
  const { context } = chat;
  const { person } = session;
  const post = roomFor(chat, session, channel).find((each) => each.id === id);
  // The engine's own lines answer a question, and nobody is meant to see them.
  if (!post && !line.startsWith('natterd:')) {
    // Nothing proves that there was such a button, so the line gets no more than typing it would: all see it.
    const packet = MessagePacket.parse(`${context.prefix}${line}`);
    checkLength(packet.length, context.limits);
    const typed = { channel, packet, replyTo: undefined, notice: false, nonce: undefined };
    handleMessage(chat, session, { type: 'message', ...typed }, frame);
    return;
  }
  if (post?.author.key !== chat.bot.key || !post.packet.chunks.some((chunk) => chunk.button?.line === line)) {
    throw new RequestError('not-found', 'this message has no such button, or has it no longer');
  }
  const room = roomFor(chat, session, post.from ?? channel);
  speakingRole(chat, session, room);
  const pressId = chat.nextId();
  noteCaller(chat, pressId, session, room);
  acknowledge(session, frame);
  context.press({
    target: room.target,
    sender: person.sender,
    claims: chat.claimsOf(person),
    key: line,
    id: pressId,
    replyTo: id,
    raw: frame.raw,
  });
}

/** Takes one part of a file. After the last, the file is stored and posted like a message. */
export function handleUpload(
  chat: Chat,
  uploads: Uploads,
  session: Session,
  request: UploadRequest,
  frame: Received,
): Promise<void> | undefined {
  const { files, context } = chat;
  const { channel, text = '', replyTo, nonce } = request;
  speakingRole(chat, session, roomFor(chat, session, channel));
  const limits = { largest: files.largestUpload, total: files.capacity };
  const posted = uploads.receive(session, request, limits, async (file) => {
    const link = await files.keep('uploaded', file);
    const packet = new MessagePacket(text.trim() === '' ? [link] : [MessagePacket.parse(text), ' ', link]);
    const { data: _, ...raw } = frame.raw;
    let kept = false;
    try {
      checkLength(packet.length, context.limits);
      const message: MessageRequest = { type: 'message', channel, packet, replyTo, notice: false, nonce };
      kept = handleMessage(chat, session, message, { ref: frame.ref, raw });
    } finally {
      if (!kept) files.discard('uploaded', packet);
    }
  });
  if (!posted) acknowledge(session, frame);
  return posted;
}
