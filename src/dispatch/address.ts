import type { Sender } from '../api/messages.js';
import { skipSpace } from '../commands/words.js';
import type { Chunk, MessagePacket } from '../packet/index.js';

/** The bot on one platform. */
export interface Self {
  readonly sender: Sender;
  /** In lower case: all that it answers to. */
  readonly names: readonly string[];
}

export function createSelf({
  id,
  name,
  aliases = [],
}: {
  id: string;
  name: string;
  aliases?: readonly string[];
}): Self {
  return { sender: { id, name, bot: true }, names: [...new Set([name, ...aliases].map((text) => text.toLowerCase()))] };
}

function isSelf(chunk: Chunk | undefined, self: Self): boolean {
  if (chunk?.type !== 'mention') return false;
  return chunk.ref === undefined ? self.names.includes(chunk.data.toLowerCase()) : chunk.ref === self.sender.id;
}

export function mentionsSelf(packet: MessagePacket, self: Self): boolean {
  return packet.chunks.some((chunk) => isSelf(chunk, self));
}

function isMark(code: number): boolean {
  return code === 0x3a || code === 0x2c; // `:` or `,`
}

/**
 * Where the text goes on after the bot's address, or 0 without one. A leading mention counts only with its `@`, since
 * on IRC every bare nick is a mention and "natter is slow today" speaks of the bot, not to it.
 */
export function addressEnd(packet: MessagePacket, self: Self): number {
  const { text } = packet;
  if (text.charCodeAt(0) === 0x40) {
    const first = packet.chunks[0];
    if (first === undefined || !isSelf(first, self)) return 0;
    const end = first.text.length;
    return skipSpace(text, isMark(text.charCodeAt(end)) ? end + 1 : end);
  }
  for (const name of self.names) {
    if (isMark(text.charCodeAt(name.length)) && text.slice(0, name.length).toLowerCase() === name) {
      return skipSpace(text, name.length + 1);
    }
  }
  return 0;
}
