import type { Incoming } from '../api/adapter.js';
import type { Place } from '../roles/places.js';
import { ChatEvent, type SourceAdapter } from './chat-event.js';

/** Turns what an adapter emitted into a turn, and brings the message records up to date. */
export function admit(incoming: Incoming, source: SourceAdapter, place: Place, now: number): ChatEvent {
  const event = new ChatEvent(incoming.kind, source, place, incoming);
  const { messages } = source;
  switch (incoming.kind) {
    case 'message':
    case 'notice':
      event.post(incoming.packet, incoming.id, now, incoming.replyTo);
      event.say(incoming.packet);
      event.native = incoming.command;
      event.muted = incoming.kind === 'notice';
      break;
    case 'edit': {
      const known = messages.find(place.id, incoming.id);
      event.details = { previous: known?.packet };
      known?.edit(incoming.packet);
      event.say(incoming.packet);
      if (known) event.record = known;
      else event.post(incoming.packet, incoming.id, now);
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
