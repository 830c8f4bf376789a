import type { ServerFrame, WelcomeFrame, WireHistory, WireMessage } from './frames.js';
import { addPage, beginRecheck, isMessage, merge, ownMessages } from './history.js';
import { type Conversation, type Entry, PRIVATE, type State } from './model.js';
import { countArrival, countMissed, firstUnread, followEdit } from './unread.js';

/** What a conversation keeps in memory, and how far that may grow while someone reads back. The rest loads again. */
const KEPT_ENTRIES = 500;
const MOST_ENTRIES = 50_000;
const MOST_NOTES_IN_A_ROW = 3;
export const TYPING_LASTS = 6000;

export function emptyState(active: string): State {
  return { me: undefined, roles: {}, channels: [], conversations: new Map(), active, watching: undefined, notes: 0 };
}

export function conversation(state: State, key: string = PRIVATE): Conversation {
  const found = state.conversations.get(key) ?? {
    key,
    joined: key === PRIVATE,
    topic: [],
    entries: [],
    members: new Map(),
    commands: [],
    typing: new Map(),
    unread: new Map(),
    marker: undefined,
    readTo: 0,
    missedSince: undefined,
    older: undefined,
    reading: false,
    recheck: undefined,
  };
  state.conversations.set(key, found);
  return found;
}

/** A conversation's key as a frame's `channel`. */
export function channelOf(key: string): string | undefined {
  return key === PRIVATE ? undefined : key;
}

export function findMessage(room: Conversation, id: string): Readonly<WireMessage> | undefined {
  const entry = room.entries.findLast((each) => each.id === id);
  return entry && isMessage(entry) ? entry : undefined;
}

export function roleIn(state: State, room: Conversation): number {
  return room.members.get(state.me?.user ?? '')?.role ?? state.me?.role ?? 0;
}

/** The name of the highest role that a number reaches. */
export function roleName(state: State, role: number): string {
  const reached = Object.entries(state.roles).filter(([, value]) => value <= role && (value > 0 || role === 0));
  return reached.sort((one, other) => other[1] - one[1])[0]?.[0] ?? 'user';
}

function add(room: Conversation, entry: Entry): void {
  if (room.entries.push(entry) <= (room.reading || room.recheck ? MOST_ENTRIES : KEPT_ENTRIES * 2)) return;
  room.entries = room.entries.slice(room.reading ? KEPT_ENTRIES : -KEPT_ENTRIES);
  room.older = ownMessages(room)[0]?.id;
  room.recheck = undefined;
}

function note(state: State, room: Conversation, text: string): void {
  const { entries } = room;
  const run = entries.length - 1 - entries.findLastIndex((entry) => isMessage(entry) || entry.gap);
  if (run >= MOST_NOTES_IN_A_ROW) entries.splice(-run, 1);
  // It borrows the time of what precedes it, as this machine's clock may differ from the server's.
  add(room, { id: `note ${++state.notes}`, time: entries.at(-1)?.time ?? 0, note: text });
}

function change(room: Conversation, id: string, make: (old: WireMessage) => WireMessage): void {
  room.entries = room.entries.map((entry) => (entry.id === id && isMessage(entry) ? make(entry) : entry));
}

function react(old: WireMessage, emoji: string, user: string, removed: boolean): WireMessage {
  const before = old.reactions ?? [];
  const all = before.some((each) => each.emoji === emoji) ? before : [...before, { emoji, users: [] }];
  const reactions = all.map((each) => {
    if (each.emoji !== emoji) return each;
    return { emoji, users: [...each.users.filter((name) => name !== user), ...(removed ? [] : [user])] };
  });
  return { ...old, reactions: reactions.filter((each) => each.users.length > 0) };
}

/** Takes in an older page of a conversation. */
export function applyPage(state: State, room: Conversation, page: WireHistory): void {
  for (const id of page.deleted) room.unread.delete(id);
  for (const message of page.messages) followEdit(state, room, message);
  countMissed(state, room, addPage(room, page));
}

/** What the page still holds stays, as the server may have restarted without it. */
function applyHistory(state: State, room: Conversation, page: WireHistory): void {
  if (!room.marker) room.missedSince = ownMessages(room).at(-1)?.time ?? room.missedSince;
  beginRecheck(room);
  applyPage(state, room, page);
}

function welcome(state: State, frame: WelcomeFrame): void {
  state.me = frame;
  state.channels = frame.channels;
  for (const room of state.conversations.values()) Object.assign(room, { joined: room.key === PRIVATE, topic: [] });
  for (const channel of frame.channels) conversation(state, channel).joined = true;
}

function applyInRoom(state: State, room: Conversation, frame: ServerFrame): void {
  const own = 'user' in frame && frame.user === state.me?.user;
  const because = 'reason' in frame && frame.reason ? ` (${frame.reason})` : '';
  switch (frame.type) {
    case 'message':
      room.typing.delete(frame.user);
      if (room.members.has(frame.user))
        room.members.set(frame.user, { ...frame, presence: room.members.get(frame.user)?.presence });
      if (findMessage(room, frame.id)) break;
      add(room, frame);
      if (room !== state.watching) countArrival(state, room, frame);
      break;
    case 'history':
      applyHistory(state, room, frame);
      break;
    case 'edit': {
      const { message, text, emoji, as, source, edited } = frame;
      change(room, frame.id, (old) => ({ ...old, message, text, emoji, as, source, edited }));
      followEdit(state, room, frame);
      break;
    }
    case 'delete':
      room.entries = room.entries.filter((entry) => entry.id !== frame.id);
      room.unread.delete(frame.id);
      if (room.marker?.id === frame.id && !firstUnread(room)) room.marker = undefined;
      break;
    case 'reaction':
      change(room, frame.id, (old) => react(old, frame.emoji, frame.user, frame.removed === true));
      break;
    case 'pin':
      change(room, frame.id, (old) => ({ ...old, pinned: true }));
      break;
    case 'join':
      room.members.set(frame.user, frame);
      if (own) room.joined = true;
      else note(state, room, `${frame.user} joined`);
      break;
    case 'leave':
      room.members.delete(frame.user);
      if (own) Object.assign(room, { joined: false, members: new Map() });
      note(state, room, `${frame.user} ${frame.how === 'kick' ? 'was removed' : 'left'}${because}`);
      break;
    case 'timeout': {
      const until = new Date(frame.until).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });
      note(state, room, `${frame.user} ${frame.until ? `is muted until ${until}${because}` : 'can speak again'}`);
      break;
    }
    case 'topic':
      room.topic = frame.message;
      break;
    case 'members':
      room.members = new Map(frame.members.map((member) => [member.user, member]));
      break;
    case 'commands':
      room.commands = frame.commands;
      break;
    case 'typing':
      room.typing.set(frame.user, performance.now() + TYPING_LASTS);
      break;
  }
}

/** A private command and its answers also show in the channel where it was run. */
function applyInOrigin(state: State, frame: ServerFrame): void {
  if (frame.type === 'history') {
    for (const channel of new Set(frame.messages.flatMap(({ from }) => from ?? []))) {
      const messages = frame.messages.filter(({ from }) => from === channel);
      merge(conversation(state, channel), { messages, deleted: frame.deleted });
    }
  } else if (frame.type !== 'ack' && 'id' in frame) {
    const { from } = frame.type === 'message' ? frame : (findMessage(conversation(state), frame.id) ?? {});
    if (from !== undefined) applyInRoom(state, conversation(state, from), frame);
  }
}

/** Follows one frame from the server. */
export function apply(state: State, frame: ServerFrame): void {
  if (frame.type === 'welcome') welcome(state, frame);
  else if (frame.type === 'about') {
    state.roles = frame.roles;
    state.channels = frame.channels;
    if (state.me) state.me.role = frame.role;
  } else {
    const channel = 'channel' in frame ? frame.channel : undefined;
    if (channel === undefined) applyInOrigin(state, frame);
    applyInRoom(state, conversation(state, channel), frame);
  }
  const known = state.active === PRIVATE || state.channels.includes(state.active);
  if (!known) state.active = state.channels[0] ?? PRIVATE;
}
