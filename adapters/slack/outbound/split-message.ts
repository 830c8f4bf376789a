import { type Chunk, MessagePacket, splitPacket } from 'natterd';
import { bodyOf, escapeText } from './render-message.js';

/** Slack cuts or refuses a text from 4,000 characters on. */
const MOST_TEXT = 3000;
const MOST_BUTTONS = 25;
const MOST_CARDS = 5;

export const isUpload = ({ type, file }: Chunk): boolean => type === 'text' && file?.id !== undefined;

function measure(piece: MessagePacket): number {
  const count = (kind: 'card' | 'button'): number => piece.chunks.filter((chunk) => chunk[kind]).length;
  if (count('card') > MOST_CARDS || count('button') > MOST_BUTTONS) return Number.POSITIVE_INFINITY;
  return escapeText(bodyOf(piece).text).length;
}

/** An upload is a message of its own, so files follow the text one by one. */
export function splitMessage(packet: MessagePacket): MessagePacket[] {
  const uploads = packet.chunks.filter(isUpload);
  const rest =
    uploads.length > 0
      ? new MessagePacket(
          packet.chunks.filter((chunk) => !isUpload(chunk)),
          packet,
        ).trim()
      : packet;
  return [
    ...splitPacket(rest, { limit: MOST_TEXT, measure, lines: 'keep' }),
    ...uploads.map((upload) => new MessagePacket(upload)),
  ];
}

export function fits(packet: MessagePacket): boolean {
  return measure(packet) <= MOST_TEXT;
}
