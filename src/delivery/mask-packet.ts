import type { Secrets } from '../log/index.js';
import { type Chunk, MessagePacket } from '../packet/index.js';

/** A secret may span chunks or hide in a link's target, so a message that holds one goes out as plain text. */
export function maskPacket(packet: MessagePacket, secrets: Secrets): MessagePacket {
  if (secrets.empty) return packet;
  const hidesSecret = ({ type, data, style }: Chunk): boolean =>
    (type !== 'text' && secrets.foundIn(data)) || (style?.language !== undefined && secrets.foundIn(style.language));
  const found =
    secrets.foundIn(packet.text) ||
    packet.chunks.some(hidesSecret) ||
    (packet.data !== undefined && secrets.foundIn(JSON.stringify(packet.data)));
  return found ? new MessagePacket(secrets.mask(packet.text), { action: packet.action }) : packet;
}
