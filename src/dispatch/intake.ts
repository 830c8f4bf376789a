import type { Incoming } from '../api/adapter.js';
import type { Place } from '../roles/places.js';
import { type Source, Turn } from './turn.js';

/** Turns what an adapter emitted into a turn, and brings the message records up to date. */
export function admit(event: Incoming, source: Source, place: Place, now: number): Turn {
  const turn = new Turn(event.kind, source, place, event);
  const { messages } = source;
  switch (event.kind) {
    case 'message':
    case 'notice':
      turn.post(event.packet, event.id, now, event.replyTo);
      turn.say(event.packet);
      turn.native = event.command;
      turn.muted = event.kind === 'notice';
      break;
    case 'edit': {
      const known = messages.find(place.id, event.id);
      turn.details = { previous: known?.packet };
      known?.edit(event.packet);
      turn.say(event.packet);
      if (known) turn.record = known;
      else turn.post(event.packet, event.id, now);
      break;
    }
    case 'delete':
      turn.record = messages.find(place.id, event.id);
      if (turn.record) turn.record.deleted = true;
      turn.details = { messageId: event.id };
      break;
    case 'reaction': {
      const { id, emoji, removed = false } = event;
      turn.record = messages.find(place.id, id);
      turn.record?.react(emoji, turn.sender.id, removed);
      turn.details = { messageId: id, emoji, removed };
      break;
    }
    case 'leave':
      turn.details = { how: event.how, reason: event.reason, by: event.by, netsplit: event.netsplit };
      break;
    case 'rename':
      turn.details = { previous: event.previous };
      break;
    case 'topic':
      turn.details = { topic: event.topic };
      break;
    case 'join':
    case 'invite':
      break;
    default:
      turn.details = { data: event.data };
  }
  return turn;
}
