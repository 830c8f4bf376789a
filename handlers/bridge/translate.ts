import { type Chunk, MessagePacket } from 'natterd';

const NOT_A_PERSON = /^(?:role:|channel:|everyone$|here$)/i;
/** Calling more people than this in one message is calling a crowd. */
const MOST_CALLED = 5;

/** The label of a place's adapter. */
export function adapterOf(place: string): string {
  return place.slice(0, place.indexOf('/'));
}

/** A message as another place should get it. Adapters render the styles, links and emoji, and look up names. */
export function translate(packet: MessagePacket, from: string, to: string): MessagePacket {
  const foreign = adapterOf(from) !== adapterOf(to);
  const callsSomeone = (chunk: Chunk, at: number): boolean =>
    chunk.type === 'mention' &&
    !NOT_A_PERSON.test(chunk.ref ?? '') &&
    !/^(?:everyone|here)$/i.test(chunk.data) &&
    // On IRC each word that is a member's nick is a mention, which says nothing about a namesake elsewhere.
    (at === 0 || chunk.text.startsWith('@'));
  const called = new Set(packet.chunks.filter(callsSomeone).map(({ data }) => data.toLowerCase()));
  const chunks = packet.chunks.map((chunk, at): Chunk => {
    const { type, text, style } = chunk;
    if (type === 'mention' && (called.size > MOST_CALLED || !callsSomeone(chunk, at))) {
      return { type: 'text', data: text, text, style };
    }
    return foreign && chunk.ref !== undefined ? { ...chunk, ref: undefined } : chunk;
  });
  return new MessagePacket(chunks, { action: packet.action });
}
