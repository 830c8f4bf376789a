import { type Chunk, MessagePacket } from 'natterd';

const NOT_A_PERSON = /^(?:role:|channel:|everyone$|here$)/i;
/** U+2800, the empty Braille cell, is what people send where a client refuses a blank message. */
const INVISIBLE_LINE = /^(?:(?![\r\n])[\s\p{Default_Ignorable_Code_Point}\p{Cc}\u2800])+$/gmu;
/** Calling more people than this in one message is calling a crowd. */
const MOST_CALLED = 5;

/** The label of a place's adapter. */
export function adapterOf(place: string): string {
  return place.slice(0, place.indexOf('/'));
}

/** Empties the lines that show nothing, and drops those at either end. */
function withoutInvisibleLines(packet: MessagePacket): MessagePacket {
  const emptied = packet.replace(INVISIBLE_LINE, '');
  const start = emptied.text.search(/[^\r\n]/);
  return start < 0 ? new MessagePacket() : emptied.slice(start, emptied.text.trimEnd().length);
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
  return withoutInvisibleLines(new MessagePacket(chunks, { action: packet.action }));
}
