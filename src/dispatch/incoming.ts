import type { Incoming } from '../api/adapter.js';
import type { Place } from '../roles/places.js';
import { addressEnd } from './address.js';
import { ChatEvent, type SourceAdapter } from './chat-event.js';

/** Only a handler makes a card or a button. A guest's, repeated by the bot, could get an admin to press anything. */
function withoutRichChunks(incoming: Incoming): Incoming {
  if (!('packet' in incoming)) return incoming;
  const plain = incoming.packet.rich ? { ...incoming, packet: incoming.packet.plain() } : incoming;
  if (plain.kind === 'edit' || !plain.command) return plain;
  const args = Object.entries(plain.command.args).map(([name, value]) => [name, value.rich ? value.plain() : value]);
  return { ...plain, command: { ...plain.command, args: Object.fromEntries(args) } };
}

/** Makes an event of what an adapter has emitted, and brings the message records up to date. */
export function toEvent(emitted: Incoming, source: SourceAdapter, place: Place, now: number): ChatEvent {
  const incoming = withoutRichChunks(emitted);
  const event = new ChatEvent(incoming.kind, source, place, incoming);
  const { messages } = source;
  switch (incoming.kind) {
    case 'message':
    case 'notice':
      event.addRecord(incoming.packet, now, incoming.id, incoming.replyTo);
      event.setContent(incoming.packet, addressEnd(incoming.packet, source.self));
      event.native = incoming.command;
      event.muted = incoming.kind === 'notice';
      break;
    case 'edit': {
      const known = messages.find(place.id, incoming.id);
      event.details = { previous: known?.packet };
      known?.edit(incoming.packet);
      event.setContent(incoming.packet, addressEnd(incoming.packet, source.self));
      if (known) event.record = known;
      else event.addRecord(incoming.packet, now, incoming.id);
      break;
    }
    case 'delete':
      event.record = messages.find(place.id, incoming.id);
      if (event.record) event.record.deleted = true;
      event.details = { messageId: incoming.id };
      break;
    case 'reaction': {
      const { id, emoji, removed = false } = incoming;
      event.record = messages.find(place.id, id);
      event.record?.react(emoji, event.sender.id, removed);
      event.details = { messageId: id, emoji, removed };
      break;
    }
    case 'leave':
      event.details = { how: incoming.how, reason: incoming.reason, by: incoming.by, netsplit: incoming.netsplit };
      break;
    case 'rename':
      event.details = { previous: incoming.previous };
      break;
    case 'topic':
      event.details = { topic: incoming.topic };
      break;
    case 'join':
    case 'invite':
      break;
    default:
      event.details = { data: incoming.data };
  }
  return event;
}
