import type { WireMessage } from './frames.js';
import { isMessage } from './history.js';
import type { Conversation, State } from './model.js';
import { load, save } from './storage.js';

/** For each conversation, the time of the last message that was seen in any tab. */
type ReadTimes = [key: string, time: number][];

function readTimes({ me }: State): Map<string, number> {
  const saved = load<{ user: string; times: ReadTimes }>('browser', 'read');
  return new Map(saved?.user === me?.user ? saved?.times : []);
}

/** With `@`, or as on IRC with the name and a colon or comma at the start. */
export function mentionsMe(state: State, message: WireMessage): boolean {
  const me = state.me?.user.toLowerCase();
  const opening = message.text.slice(0, (me?.length ?? 0) + 2).toLowerCase();
  if (opening === `${me}: ` || opening === `${me}, `) return true;
  return message.message.some((chunk) => chunk.type === 'mention' && chunk.data.toLowerCase() === me);
}

/** Counts a message that the reader has not seen, and moves the marker up to it. */
export function countUnread(state: State, room: Conversation, message: WireMessage): void {
  if (message.user === state.me?.user || (room.key === '@' && message.from !== undefined)) return;
  if (!room.marker || message.time < room.marker.time) room.marker = message;
  room.unread++;
  room.mentioned ||= room.key === '@' || mentionsMe(state, message);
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
  Object.assign(room, { unread: 0, mentioned: false });
  const time = room.entries.findLast(isMessage)?.time ?? 0;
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
    if (!room || room.unread === 0 || (room.entries.findLast(isMessage)?.time ?? 0) > time) continue;
    Object.assign(room, { unread: 0, mentioned: false, marker: undefined });
  }
}
