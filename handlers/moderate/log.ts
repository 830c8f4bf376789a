import { type BaseEvent, type Bot, formatDuration, type Sender } from 'natterd';

/** What `entry:<number>` holds. */
export interface LogEntry {
  readonly time: number;
  /** A moderator's name, or a handler's. */
  readonly by: string;
  /** What was done, as a verb in the past tense: `timed out`. */
  readonly action: string;
  readonly target: Pick<Sender, 'id' | 'name' | 'username'>;
  /** What `event.person` is when the target speaks. */
  readonly person: string;
  readonly adapter: string;
  readonly placeName: string;
  /** Such as `for 10m`. */
  readonly extent?: string | undefined;
  readonly reason?: string | undefined;
}

const MOST_ENTRIES = 5000;
const HIGHEST_NUMBER = 999_999_999_999;

/** The numbers count down, since a store lists its keys in rising order and the newest entry should come first. */
const keyOf = (count: number): string => `entry:${HIGHEST_NUMBER - count}`;

/** Adds an entry to the log of the event's space, and drops the oldest beyond the cap. */
export async function record(
  bot: Bot,
  { store, adapter, placeName }: BaseEvent,
  sender: Sender,
  deed: Pick<LogEntry, 'by' | 'action' | 'extent' | 'reason'>,
): Promise<void> {
  const { id, name, username } = sender;
  const person = bot.people.key(adapter, sender);
  const entry: LogEntry = { ...deed, time: bot.now(), target: { id, name, username }, person, adapter, placeName };
  const count = await store.update('count', (total = 0) => total + 1);
  await store.batch([{ set: keyOf(count), value: entry }, { delete: keyOf(count - MOST_ENTRIES) }]);
}

/** The log of the event's space, newest first. */
export async function readLog({ store }: BaseEvent): Promise<LogEntry[]> {
  const entries: LogEntry[] = [];
  for await (const { value } of store.entries<LogEntry>('entry:')) entries.push(value);
  return entries;
}

export function describe(entry: LogEntry, now: number): string {
  const { time, by, action, target, extent, placeName, adapter, reason } = entry;
  const deed = [by, action, target.name, extent, `in ${placeName} on ${adapter}`].filter(Boolean).join(' ');
  return `${formatDuration(now - time)} ago: ${deed}${reason ? ` (${reason})` : ''}`;
}
