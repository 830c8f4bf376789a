import { type Chunk, type CommandInfo, emojiOf, MessagePacket, type Sender } from 'natterd';
import type {
  ServerFrame,
  WireBody,
  WireChunk,
  WireCommand,
  WireHistory,
  WireMember,
  WireMessage,
} from '../page/frames.js';
import { filePath } from '../state/files.js';
import type { Stretch } from '../state/history.js';
import type { Post, PostChange, Reaction } from '../state/post.js';

/** Older messages are left out of a `history` frame once it holds this much text. */
const HISTORY_CHARACTERS = 100_000;

/** A chunk without `ref`, which means nothing off its own platform. Only a web address stays a link. */
function renderChunk(chunk: Chunk): WireChunk {
  const { type, data, text, style, card, button, file } = chunk;
  if (type === 'link' && !/^https?:\/\//i.test(data)) return { type: 'text', data: text, text, style };
  const path = file && type === 'link' ? filePath(data) : undefined;
  if (file && path)
    return { type, data, text, style, file: { name: file.name, type: file.type, size: file.size, path } };
  return { type, data, text, style, card, button };
}

export function renderChunks(packet: MessagePacket): WireChunk[] {
  return packet.chunks.map(renderChunk);
}

/** Puts `prefix` before every line, so that no line of a relayed message reads as the bot's own or as another's. */
function prefixLines(chunks: readonly WireChunk[], prefix: string): WireChunk[] {
  const lead: WireChunk = { type: 'text', data: prefix, text: prefix };
  return [
    lead,
    ...chunks.flatMap((chunk) => {
      const lines = chunk.text.split(/(?<=[\n\u2028\u2029]|\r(?!\n))/);
      if (/[\r\n\u2028\u2029]$/.test(chunk.text)) lines.push('');
      if (lines.length === 1) return [chunk];
      return lines.flatMap((text, index): WireChunk[] => [
        ...(index > 0 ? [lead] : []),
        ...(text ? [{ type: 'text', data: text, text, style: chunk.style } as const] : []),
      ]);
    }),
  ];
}

function renderEmoji(chunks: readonly WireChunk[]): WireBody['emoji'] {
  let found: WireBody['emoji'];
  for (const { type, data, text } of chunks) {
    const emoji = type === 'emoticon' && /^[ -~]+$/.test(text) ? emojiOf(data) : undefined;
    if (!emoji) continue;
    found ??= {};
    found[data] = emoji;
  }
  return found;
}

export function renderBody(packet: MessagePacket, persona: string | undefined): WireBody {
  const chunks = renderChunks(packet);
  const emoji = renderEmoji(chunks);
  if (persona === undefined) return { message: chunks, text: packet.text, emoji };
  const name = persona.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]+/gu, ' ').trim();
  const message = prefixLines(chunks, `<${name}> `);
  return { message, text: message.map((chunk) => chunk.text).join(''), emoji, as: { name, message: chunks } };
}

export function renderMember({ name, identity, bot }: Sender, role: number): WireMember {
  return { user: name, role, verified: identity === undefined ? undefined : true, bot: bot || undefined };
}

function renderReactions(reactions: readonly Reaction[]): WireMessage['reactions'] {
  const byEmoji = new Map<string, string[]>();
  for (const { emoji, by } of reactions) {
    const users = byEmoji.get(emoji) ?? [];
    byEmoji.set(emoji, users);
    users.push(by.sender.name);
  }
  return [...byEmoji].map(([emoji, users]) => ({ emoji, users }));
}

export function renderPost(post: Post, channel: string | undefined): { type: 'message' } & WireMessage {
  const { sender } = post.author;
  const { message, text, emoji, as } = renderBody(post.packet, post.as);
  return {
    type: 'message',
    id: post.id,
    channel,
    user: sender.name,
    role: post.role,
    message,
    text,
    time: post.time,
    from: post.from,
    question: post.question || undefined,
    pinned: post.pinned || undefined,
    verified: sender.identity === undefined ? undefined : true,
    bot: sender.bot || undefined,
    emoji,
    as,
    action: post.action || undefined,
    notice: post.notice || undefined,
    replyTo: post.replyTo,
    source: post.source,
    edited: post.edited,
    reactions: post.reactions?.length ? renderReactions(post.reactions) : undefined,
  };
}

export function renderChange(
  change: PostChange,
  channel: string | undefined,
  by: WireMember,
  persona: string | undefined,
): ServerFrame {
  const about = { id: change.id, channel, ...by };
  if (change.kind === 'pin') return { type: 'pin', channel, id: change.id };
  if (change.kind === 'delete') return { type: 'delete', ...about };
  if (change.kind === 'reaction') {
    return { type: 'reaction', ...about, emoji: change.emoji, removed: change.removed || undefined };
  }
  const body = renderBody(MessagePacket.fromJSON(change.packet), persona);
  return { type: 'edit', ...about, ...body, source: change.source, edited: change.time };
}

export function renderTopic(channel: string, topic: string): ServerFrame {
  return { type: 'topic', channel, topic, message: renderChunks(MessagePacket.parse(topic)) };
}

/** The last `count` posts that a reader may see, oldest first. */
export function renderHistory(
  { posts, more }: Stretch,
  channel: string | undefined,
  count: number,
  visible: (post: Post) => boolean,
): WireHistory {
  const messages: WireMessage[] = [];
  let characters = 0;
  let at = posts.length;
  while (at > 0 && messages.length < count && characters <= HISTORY_CHARACTERS) {
    const post = posts[--at] as Post;
    if (post.deleted || !visible(post)) continue;
    const { type: _, ...message } = renderPost(post, channel);
    characters += message.text.length + 20 * message.message.length;
    messages.push(message);
  }
  const deleted = posts.filter((post) => post.deleted && visible(post)).map((post) => post.id);
  return { messages: messages.reverse(), deleted, older: more || at > 0 ? posts[at]?.id : undefined };
}

/** The commands that a role may run. */
export function renderCommands(commands: readonly CommandInfo[], role: number): WireCommand[] {
  return commands
    .filter((command) => command.role <= role)
    .map(({ name, signature, description, aliases, parameters, private: hidden }) => ({
      name,
      signature,
      description,
      aliases: aliases.length > 0 ? aliases : undefined,
      parameters: parameters.length > 0 ? parameters : undefined,
      private: hidden || undefined,
    }));
}
