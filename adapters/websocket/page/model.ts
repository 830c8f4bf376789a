import type { WelcomeFrame, WireChunk, WireCommand, WireMember, WireMessage } from './frames.js';

/** The key of the conversation with the bot. No channel begins with `@`. */
export const PRIVATE = '@';

/** A line about the room, such as who joined. */
export interface Note {
  readonly id: string;
  readonly time: number;
  readonly note: string;
  /** It stands for messages that the page does not have. */
  readonly gap?: true;
}

/** Entries are replaced, never changed, so the view can tell by identity what to draw again. */
export type Entry = Readonly<WireMessage> | Note;

export interface Conversation {
  readonly key: string;
  joined: boolean;
  topic: readonly WireChunk[];
  entries: Entry[];
  members: Map<string, WireMember>;
  commands: WireCommand[];
  /** Until when each name counts as typing. */
  typing: Map<string, number>;
  /** The messages that the reader has not seen, by id. It outlasts `entries`, which is trimmed. */
  unread: Map<string, { time: number; mention: boolean }>;
  /** The first message that was unread. It stays while the conversation is open. */
  marker: Pick<WireMessage, 'id' | 'time'> | undefined;
  /** The time of the last message that was seen in any tab, and of the last before those that the marker stands for. */
  readTo: number;
  missedSince: number | undefined;
  /** What to ask for to get the page before those that were fetched, if there is one. */
  older: string | undefined;
  /** The reader has scrolled up from the end. */
  reading: boolean;
  /** Set while what was held before a lost link is being fetched again. */
  recheck: { ids: Set<string>; gaps: string[]; downTo: WireMessage; fetched: number; first: boolean } | undefined;
}

export interface State {
  me: WelcomeFrame | undefined;
  roles: Record<string, number>;
  /** The channels that the server has, in its order. */
  channels: string[];
  conversations: Map<string, Conversation>;
  active: string;
  /** The conversation whose end is on the screen, so that what arrives there is read at once. */
  watching: Conversation | undefined;
  notes: number;
}
