import type { Secrets } from '../log/index.js';
import { type Chunk, MessagePacket } from '../packet/index.js';

/** Keeps secrets out of what the bot says. */
export interface Masking {
  mask(text: string): string;
  maskPacket(packet: MessagePacket): MessagePacket;
  /** Where a secret may be beginning at the end of a text that is still growing. */
  partialSecretAt(text: string): number;
}

export function createMasking(secrets: Secrets): Masking {
  const hidesSecret = ({ type, data, style }: Chunk): boolean =>
    (type !== 'text' && secrets.foundIn(data)) || (style?.language !== undefined && secrets.foundIn(style.language));
  return {
    mask: (text) => (secrets.foundIn(text) ? secrets.mask(text) : text),
    partialSecretAt: (text) => secrets.partialAt(text),
    // A secret may span chunks or hide in a link's target, so a message that holds one goes out as plain text.
    maskPacket(packet) {
      if (secrets.empty) return packet;
      const found =
        secrets.foundIn(packet.text) ||
        packet.chunks.some(hidesSecret) ||
        (packet.data !== undefined && secrets.foundIn(JSON.stringify(packet.data)));
      return found ? new MessagePacket(secrets.mask(packet.text), { action: packet.action }) : packet;
    },
  };
}
