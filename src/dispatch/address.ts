import type { AdapterContext } from '../api/adapter.js';
import type { Sender } from '../api/messages.js';
import { foldText } from '../commands/fold.js';
import { addressLength, addressMarkEnd, openingEnd } from '../commands/prefix-and-address.js';
import { skipSpace } from '../commands/words.js';
import type { Chunk, MessagePacket } from '../packet/index.js';

/** The bot on one platform. */
export interface Self {
  readonly sender: Sender;
  /** In lower case: all that it answers to. */
  readonly names: readonly string[];
}

export function createSelf({ id, name, aliases = [] }: Parameters<AdapterContext['identify']>[0]): Self {
  return { sender: { id, name, bot: true }, names: [...new Set([name, ...aliases].map((text) => text.toLowerCase()))] };
}

function isSelf(chunk: Chunk | undefined, self: Self): boolean {
  if (chunk?.type !== 'mention') return false;
  if (chunk.ref !== undefined) return chunk.ref === self.sender.id;
  return self.names.some((name) => foldText(name) === foldText(chunk.data));
}

export function mentionsSelf(packet: MessagePacket, self: Self): boolean {
  return packet.chunks.some((chunk) => isSelf(chunk, self));
}

/**
 * Where the text goes on after the bot's address, or 0 without one. A leading mention counts only with its `@`, since
 * on IRC every bare nick is a mention and "natter is slow today" speaks of the bot, not to it.
 */
export function addressEnd(packet: MessagePacket, self: Self): number {
  const { text } = packet;
  const at = openingEnd(text, '@') - 1;
  if (at < 0 || text[at] !== '@') return addressLength(text, self.names);
  // The adapter has found out whom an `@` means, and someone else may bear the bot's name.
  const first = packet.slice(at).chunks[0];
  if (first === undefined || !isSelf(first, self)) return 0;
  const end = at + first.text.length;
  return skipSpace(text, addressMarkEnd(text, end) || end);
}
