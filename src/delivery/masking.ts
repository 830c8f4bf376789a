import type { Secrets } from '../log/index.js';
import { MessagePacket } from '../packet/index.js';

/** Keeps secrets out of what the bot says. */
export interface Masking {
  mask(text: string): string;
  maskPacket(packet: MessagePacket): MessagePacket;
}

export function createMasking(secrets: Secrets): Masking {
  return {
    mask: (text) => (secrets.foundIn(text) ? secrets.mask(text) : text),
    // A secret may span chunks or hide in a link's target, so a message that holds one goes out as plain text.
    maskPacket(packet) {
      if (secrets.empty) return packet;
      const found =
        secrets.foundIn(packet.text) ||
        packet.chunks.some((chunk) => chunk.type !== 'text' && secrets.foundIn(chunk.data)) ||
        (packet.data !== undefined && secrets.foundIn(JSON.stringify(packet.data)));
      return found ? new MessagePacket(secrets.mask(packet.text), { action: packet.action }) : packet;
    },
  };
}
