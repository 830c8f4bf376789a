import type { WireMessage } from './frames.js';
import { isMessage } from './history.js';
import { type Conversation, type Entry, PRIVATE, type State } from './model.js';
import { load, save } from './storage.js';

/** For each conversation, the time of the last message that was seen in any tab. */
type ReadTimes = [key: string, time: number][];

function readTimes({ me }: State): Map<string, number> {
  const saved = load<{ user: string; times: ReadTimes }>('browser', 'read');
  return new Map(saved?.user === me?.user ? saved?.times : []);
}

/** With `@`, or as on IRC with the name and a colon or comma at the start. */
export function mentionsMe(state: State, message: Pick<WireMessage, 'text' | 'message'>): boolean {
  const me = state.me?.user.toLowerCase();
  const opening = message.text.slice(0, (me?.length ?? 0) + 2).toLowerCase();
  if (opening === `${me}: ` || opening === `${me}, `) return true;
  return message.message.some((chunk) => chunk.type === 'mention' && chunk.data.toLowerCase() === me);
}

/** Counts a message that the reader has not seen, and moves the marker up to it. */
function countUnread(state: State, room: Conversation, message: WireMessage): void {
  if (message.user === state.me?.user || (room.key === PRIVATE && message.from !== undefined)) return;
  if (!room.marker || message.time < room.marker.time) room.marker = { id: message.id, time: message.time };
  room.unread.set(message.id, { time: message.time, mention: room.key === PRIVATE || mentionsMe(state, message) });
}

/** Counts a new message, unless another tab was quicker and has shown it. */
export function countArrival(state: State, room: Conversation, message: WireMessage): void {
  if (message.time <= room.readTo) return;
  if (!room.marker) room.missedSince = message.time - 1;
  countUnread(state, room, message);
}

/** An edit can add a mention to an unread message, or take it out. */
export function followEdit(state: State, room: Conversation, edit: Pick<WireMessage, 'id' | 'text' | 'message'>): void {
  const unread = room.unread.get(edit.id);
  if (unread) unread.mention = room.key === PRIVATE || mentionsMe(state, edit);
}

/** Whether the unread messages may begin on a page that is not loaded, so that the marker is not yet in its place. */
export function unreadBeginsEarlier({ key, marker, older, entries, missedSince = 0 }: Conversation): boolean {
  if (!marker || older === undefined) return false;
  const oldest = entries.find((entry) => isMessage(entry) && (entry.channel ?? PRIVATE) === key);
  return !oldest || oldest.time > missedSince;
}

/** The marker's message, or the next one if that was deleted. */
export function firstUnread({ marker, entries }: Conversation): Entry | undefined {
  if (!marker) return undefined;
  return (
    entries.find(({ id }) => id === marker.id) ?? entries.find((entry) => isMessage(entry) && entry.time >= marker.time)
  );
}

/** Counts those of a history page's messages that came since the reader last looked. On a first visit, none did. */
export function countMissed(state: State, room: Conversation, messages: readonly WireMessage[]): void {
  if (room.missedSince === undefined) {
    const read = readTimes(state).get(room.key);
    room.missedSince = read ?? messages.at(-1)?.time ?? 0;
    if (read === undefined) saveReadTime(state, room, room.missedSince);
  }
  const since = room.missedSince;
  // Going backwards would put the marker on the last message of a millisecond.
  const missed = messages.filter(({ time }) => time > since);
  if (missed[0] && room.marker?.time === missed[0].time) room.marker = undefined;
  for (const message of missed) countUnread(state, room, message);
}

export function markRead(state: State, room: Conversation): void {
  room.unread.clear();
  const time = room.entries.findLast(isMessage)?.time ?? 0;
  if (!room.marker && time > (room.missedSince ?? time)) room.missedSince = time;
  if (time > room.readTo) saveReadTime(state, room, time);
}

function saveReadTime(state: State, room: Conversation, time: number): void {
  room.readTo = time;
  save('browser', 'read', { user: state.me?.user, times: [...readTimes(state).set(room.key, time)] });
}

/** Follows what was read in another tab. */
export function followReading(state: State): void {
  for (const [key, time] of readTimes(state)) {
    const room = state.conversations.get(key);
    if (!room) continue;
    room.readTo = Math.max(room.readTo, time);
    if (room.unread.size === 0) continue;
    for (const [id, message] of room.unread) if (message.time <= time) room.unread.delete(id);
    if (room.unread.size === 0) Object.assign(room, { marker: undefined, missedSince: time });
  }
}
