import type { WireHistory, WireMessage } from './frames.js';
import { type Conversation, type Entry, PRIVATE } from './model.js';

/** After a lost link, this many messages are fetched again unasked. Past that, the page lets the older ones go. */
const MOST_TO_RECHECK = 1000;
const GAP = 'Some messages may be missing here';

export function isMessage(entry: Entry): entry is Readonly<WireMessage> {
  return !('note' in entry);
}

/** The conversation's own messages, without the private ones that only show in it. */
export function ownMessages(room: Conversation): WireMessage[] {
  return room.entries.filter(isMessage).filter((message) => (message.channel ?? PRIVATE) === room.key);
}

/** Adds and replaces messages, and gives those that are new. */
export function merge(room: Conversation, { messages, deleted }: WireHistory): WireMessage[] {
  const held = new Map(room.entries.map((entry, index) => [entry.id, index]));
  const fresh = new Map(messages.map((message) => [message.id, message]));
  const entries: Entry[] = [];
  // Many messages can share a millisecond, so the server's order is kept, and the rest is fitted in around it.
  const rest = room.entries.filter((entry) => !fresh.has(entry.id) && !deleted.includes(entry.id));
  const cursor =
    room.older === undefined || room.recheck?.first
      ? undefined
      : (held.get(room.older) ?? (room.recheck ? undefined : 0));
  let at = 0;
  for (const message of messages) {
    const place = held.get(message.id) ?? cursor ?? Number.POSITIVE_INFINITY;
    for (let next = rest[at]; next; next = rest[++at]) {
      const earlier = next.time === message.time ? (held.get(next.id) ?? 0) < place : next.time < message.time;
      if (!earlier) break;
      entries.push(next);
    }
    entries.push(message);
  }
  room.entries = [...entries, ...rest.slice(at)];
  return messages.filter(({ id }) => !held.has(id));
}

/**
 * Prepares for the history that comes on joining. All that the page holds may have been changed since, and more may have
 * been said than comes at once, so a gap is marked until the pages reach back to a message that is held.
 */
export function beginRecheck(room: Conversation): void {
  const held = ownMessages(room);
  const [oldest, newest] = [held[0], held.at(-1)];
  if (!oldest || !newest) return;
  const gap = `gap ${newest.id}`;
  const { ids = new Set(held.map(({ id }) => id)), gaps = [] } = room.recheck ?? {};
  if (!room.entries.some(({ id }) => id === gap)) {
    room.entries.splice(room.entries.indexOf(newest) + 1, 0, { id: gap, time: newest.time, note: GAP, gap: true });
  }
  room.recheck = { ids, gaps: [...gaps, gap], downTo: oldest, fetched: 0, first: true };
}

/** Takes in a page that comes before all that was fetched on this connection, and gives the messages that are new. */
export function addPage(room: Conversation, page: WireHistory): WireMessage[] {
  const added = merge(room, page);
  const { recheck } = room;
  room.older = page.older;
  if (!recheck) return added;
  const ids = [...page.messages.map(({ id }) => id), ...page.deleted];
  if (ids.some((id) => recheck.ids.has(id))) {
    room.entries = room.entries.filter(({ id }) => !recheck.gaps.includes(id));
  }
  const [first] = page.messages;
  recheck.first = false;
  recheck.fetched += Math.max(ids.length, 1);
  const reached = ids.includes(recheck.downTo.id) || (first !== undefined && first.time < recheck.downTo.time);
  if (reached || page.older === undefined) room.recheck = undefined;
  else if (recheck.fetched >= MOST_TO_RECHECK + (room.reading ? recheck.ids.size : 0) && first) {
    room.entries = room.entries.slice(room.entries.indexOf(first));
    room.recheck = undefined;
  }
  return added;
}
