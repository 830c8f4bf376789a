import type { Sender } from '../api/messages.js';
import { type Chunk, MessagePacket, mention } from '../packet/index.js';

/** The label of a place's adapter. A label gives itself. */
export function adapterOf(place: string): string {
  return place.split('/', 1)[0] as string;
}

/**
 * A packet that was said on one adapter, fit to be said on another. A platform's handles mean nothing elsewhere, or
 * someone else, so they are dropped, and the adapter looks a mention up by its name. `from` and `to` are places or labels.
 *
 * @example
 * await bot.send(place, forAdapter(memo.packet, memo.adapter, place));
 */
export function forAdapter(packet: MessagePacket, from: string, to: string): MessagePacket {
  if (adapterOf(from) === adapterOf(to) || packet.chunks.every(({ ref }) => ref === undefined)) return packet;
  return new MessagePacket(
    packet.chunks.map((chunk) => ({ ...chunk, ref: undefined })),
    packet,
  );
}

/** A mention that notifies this very sender on their own adapter, and shows their bare name elsewhere. */
export function mentionOf({ id, name }: Pick<Sender, 'id' | 'name'>): Chunk {
  return mention(name, { text: name, ref: id });
}
