import { MessagePacket, splitPacket } from 'natterd';

/** Discord counts code points, so this many UTF-16 units always fit. */
export const CONTENT_LIMIT = 2000;

/** Cuts a packet before and after each code block. */
function sections(packet: MessagePacket): MessagePacket[] {
  const found: MessagePacket[] = [];
  let [from, position] = [0, 0];
  for (const { text, style } of packet) {
    if (style?.code && text.includes('\n')) {
      found.push(packet.slice(from, position), packet.slice(position, position + text.length));
      from = position + text.length;
    }
    position += text.length;
  }
  return [...found, packet.slice(from)];
}

/**
 * Cuts a packet into messages. A code block that fits in one is never cut; a longer one is cut between lines, and each
 * piece gets a fence of its own. `measure` gives the length of a piece's content.
 */
export function splitMessage(packet: MessagePacket, measure: (piece: MessagePacket) => number): MessagePacket[] {
  if (!/\S/.test(packet.text)) return [];
  if (measure(packet) <= CONTENT_LIMIT) return [packet];
  const pieces: MessagePacket[] = [];
  const all = sections(packet);
  const joined = (from: number, to: number): MessagePacket => new MessagePacket(all.slice(from, to), packet);
  for (let from = 0; from < all.length; ) {
    // Doubling, then halving, finds how many sections fit without measuring once for each.
    let to = from + 1;
    const fits = (end: number): boolean => end <= all.length && measure(joined(from, end)) <= CONTENT_LIMIT;
    let step = 1;
    for (; fits(to + step); step *= 2) to += step;
    for (step >>= 1; step > 0; step >>= 1) if (fits(to + step)) to += step;
    pieces.push(...splitPacket(joined(from, to), { limit: CONTENT_LIMIT, measure, lines: 'keep' }));
    from = to;
  }
  return pieces;
}
