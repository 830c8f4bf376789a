import { addressLength, type Chunk, MessagePacket, prefixLength } from 'natterd';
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
import { roomFor, speakingRole, withPost } from './room-access.js';
import { typedMarkdown } from './typed-markdown.js';
import type { Uploads } from './uploads.js';

/** A frame as it came, with the `ref` that its `ack` needs. */
export interface Received {
  readonly ref: Ref | undefined;
  readonly raw: Fields;
}

export function acknowledge({ writer }: Session, { ref }: Received, id?: string): void {
  if (ref !== undefined) writer.send({ type: 'ack', ref, id });
}

/**
 * What people see of a message, what handlers hear, and its `source` if it had Markdown. A command gets its arguments
 * as they were typed, and one that is only quoted, as in code, does not run.
 */
export function readMarkdown(
  { context }: Chat,
  room: Room,
  { packet, markdown }: Pick<MessageRequest, 'packet' | 'markdown'>,
): { shown: MessagePacket; heard: MessagePacket; source?: string } {
  if (!markdown) return { shown: packet, heard: packet };
  const calls = (text: string): boolean =>
    prefixLength(text.trimStart(), context.prefix) + addressLength(text.trimStart(), [context.name.toLowerCase()]) > 0;
  const styled = calls(packet.text) ? undefined : typedMarkdown(packet.text, context.limits.chunks);
  if (!styled) return { shown: packet, heard: packet };
  const shown = styled.with({ action: packet.action });
  // In private, any line may be a command.
  return { shown, heard: room.channel === undefined || calls(shown.text) ? packet : shown, source: packet.text };
}

function withFile(words: MessagePacket, file: Chunk | undefined): MessagePacket {
  return file ? new MessagePacket(words.text.trim() === '' ? [file] : [words, ' ', file]) : words;
}

/** Notes who made a call that a channel did not see, so that its private answers find them. */
function noteCaller(chat: Chat, id: string, { person }: Session, { channel }: Room): void {
  if (channel !== undefined) chat.privateCommands.callers.set(id, { key: person.key, target: person.target, channel });
}

/**
 * Posts a client's message, and tells whether it was new. The `ack` goes first, then the others see it, and only then
 * can the bot answer. The call of a private command is posted in its sender's private room instead.
 */
export function handleMessage(
  chat: Chat,
  session: Session,
  request: MessageRequest,
  frame: Received,
  file?: Chunk,
): boolean {
  const { person, writer } = session;
  const { notice, nonce } = request;
  const room = roomFor(chat, session, request.channel);
  const role = speakingRole(chat, session, room);
  const { shown, heard, source } = readMarkdown(chat, room, request);
  const packet = withFile(heard, file);
  const parent = request.replyTo === undefined ? undefined : room.get(request.replyTo);
  // A handler could quote the parent back to someone who may not see it.
  const replyTo = parent && !chat.maySee(person, parent) ? undefined : request.replyTo;
  const hidden = room.channel !== undefined && chat.privateCommands.calledBy(packet.text, room.channel);
  const shownIn = hidden ? chat.conversation(person) : room;
  const earlier =
    nonce === undefined ? undefined : shownIn.find((p) => p.nonce === nonce && p.author.key === person.key);
  const time = shownIn.now();
  const id = earlier?.id ?? chat.nextId(time);
  acknowledge(session, frame, id);
  if (earlier) return false;
  const post: Post = {
    id,
    time,
    author: person,
    role,
    packet: withFile(shown, file),
    parsed: request.parsed && source === undefined && !file,
    source,
    hiddenFrom: undefined,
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
export function handlePress(
  chat: Chat,
  session: Session,
  request: PressRequest,
  frame: Received,
): Promise<void> | undefined {
  return withPost(chat, session, request, (post) => press(chat, session, request, post, frame));
}

function press(
  chat: Chat,
  session: Session,
  { channel, id, line }: PressRequest,
  post: Post | undefined,
  frame: Received,
): void {
  const { context } = chat;
  const { person } = session;
  // The engine's own lines answer a question, and nobody is meant to see them.
  if (!post && !line.startsWith('natterd:')) {
    // Nothing proves that there was such a button, so the line gets no more than typing it would: all see it.
    const packet = MessagePacket.parse(`${context.prefix}${line}`);
    checkLength(packet.length, context.limits);
    const typed = {
      channel,
      packet,
      parsed: true,
      markdown: false,
      replyTo: undefined,
      notice: false,
      nonce: undefined,
    };
    handleMessage(chat, session, { type: 'message', ...typed }, frame);
    return;
  }
  if (post?.author.key !== chat.bot.key || !post.packet.chunks.some((chunk) => chunk.button?.line === line)) {
    throw new RequestError('not-found', 'this message has no such button, or has it no longer');
  }
  const room = roomFor(chat, session, post.from ?? channel);
  speakingRole(chat, session, room);
  const pressId = chat.nextId(room.now());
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
  const { channel, text = '', markdown, replyTo, nonce } = request;
  speakingRole(chat, session, roomFor(chat, session, channel));
  const limits = { largest: files.largestUpload, total: files.capacity };
  const posted = uploads.receive(session, request, limits, async (file) => {
    const link = await files.keep('uploaded', file);
    const words = MessagePacket.parse(text);
    const packet = withFile(words, link);
    const { data: _, ...raw } = frame.raw;
    let kept = false;
    try {
      checkLength(packet.length, context.limits);
      const message: MessageRequest = {
        type: 'message',
        channel,
        packet: words,
        parsed: true,
        markdown,
        replyTo,
        notice: false,
        nonce,
      };
      kept = handleMessage(chat, session, message, { ref: frame.ref, raw }, link);
    } finally {
      if (!kept) files.discard('uploaded', packet);
    }
  });
  if (!posted) acknowledge(session, frame);
  return posted;
}
