import { type Chunk, type CommandInfo, emojiOf, type MessagePacket, type Sender } from 'natterd';
import type { ServerFrame, WireBody, WireChunk, WireCommand, WireMember, WireMessage } from '../page/frames.js';
import { filePath } from '../state/files.js';
import type { Post, Reaction } from '../state/post.js';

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
    edited: post.edited,
    reactions: post.reactions?.length ? renderReactions(post.reactions) : undefined,
  };
}

/** The last `count` of `posts`, oldest first. */
export function renderHistory(posts: readonly Post[], channel: string | undefined, count: number): ServerFrame {
  const messages: WireMessage[] = [];
  let characters = 0;
  for (const post of posts.toReversed()) {
    if (messages.length >= count || characters > HISTORY_CHARACTERS) break;
    if (post.deleted) continue;
    const { type: _, ...message } = renderPost(post, channel);
    characters += message.text.length + 20 * message.message.length;
    messages.push(message);
  }
  const deleted = posts.filter((post) => post.deleted).map((post) => post.id);
  return { type: 'history', channel, messages: messages.reverse(), deleted };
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
