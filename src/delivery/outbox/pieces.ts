import type { Connection, Outgoing } from '../../api/connection.js';
import type { SendOptions } from '../../api/messages.js';
import type { Environment } from '../../dispatch/environment.js';
import { MessagePacket, mention } from '../../packet/index.js';
import { linkFiles } from '../rich-chunks.js';
import type { OutboxMessage } from './message.js';

/** The options for a later piece, or for another place, where it is no reply. */
export function withoutReplyTo({ replyTo: _, ...options }: SendOptions): SendOptions {
  return options;
}

/** One piece as the adapter gets it. */
export function toOutgoing(message: OutboxMessage, packet: MessagePacket, index: number): Outgoing {
  const options = index > 0 ? withoutReplyTo(message.options) : message.options;
  // A message whose further pieces have to wait is stored as its first one leaves.
  const stored = message.storage !== 'none' || (message.pieces?.length ?? 0) > 1;
  return { nonce: `${message.id}-${index}`, stored, target: message.target, packet, options, cause: message.cause };
}

/** Puts `<ann> ` before each line, so that no line can pass for the bot's own. Blank lines are left out. */
export function attribute(packet: MessagePacket, name: string): MessagePacket {
  const lead = `<${name.replace(/\s+/g, ' ')}> `;
  return new MessagePacket([lead, packet.replace(/[\r\n](?:\s*[\r\n])?/g, `\n${lead}`)], packet);
}

/** Writes into the text what the platform cannot show by other means: who is addressed, and who is spoken for. */
function spellOut({ packet, options, address }: OutboxMessage, connection: Connection): MessagePacket {
  let result = packet;
  if (address !== undefined && !connection.nativeReplies && !options.action) {
    result = new MessagePacket([mention(address, { text: address }), ': ', result], packet);
  }
  return options.as === undefined || connection.nativePersonas ? result : attribute(result, options.as.name);
}

/** Keeps to `maxPieces`, the last of which then says how much is missing. */
function shorten(pieces: MessagePacket[], message: OutboxMessage, connection: Connection): MessagePacket[] {
  const most = Math.max(2, message.options.maxPieces ?? pieces.length);
  if (!(pieces.length > most)) return pieces;
  const lines = pieces.slice(most - 1).reduce((sum, { text }) => sum + text.split('\n').length, 0);
  const packet = new MessagePacket(`[${lines} more lines not shown]`, message.packet);
  return [...pieces.slice(0, most - 1), spellOut({ ...message, packet, address: undefined }, connection)];
}

/** Splits a message for a connection. After a reconnect the remaining pieces are split again, as the limits may differ. */
export function splitMessage(
  message: OutboxMessage,
  connection: Connection,
  environment: Environment,
): MessagePacket[] {
  const { triggers } = environment;
  const split = (packet: MessagePacket): readonly MessagePacket[] =>
    connection.split?.(toOutgoing(message, packet, message.confirmed)) ?? [packet];
  const guarded = (piece: MessagePacket): MessagePacket[] => {
    // A line that is spoken for someone else stands behind their name, and is no line of the bot's.
    const safe =
      message.options.as && connection.nativePersonas
        ? piece
        : triggers.guard(piece, message.ownLines, connection.nativeCards);
    if (safe === piece) return [piece];
    // The guard takes room, so the piece may have to be cut again, and what is cut off opens a line of its own.
    const [first = safe, ...rest] = split(safe);
    return first.length > safe.length - piece.length ? [first, ...rest.flatMap(guarded)] : [safe];
  };
  const pieces: MessagePacket[] = [];
  for (const packet of message.pieces ?? [spellOut(message, connection)]) {
    for (const piece of split(linkFiles(packet, connection, environment))) pieces.push(...guarded(piece));
  }
  message.pieces = message.pieces ? pieces : shorten(pieces, message, connection);
  message.split = true;
  return message.pieces;
}
