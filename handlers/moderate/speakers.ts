import { type BaseEvent, type Bot, Expiring, foldText, type Sender } from 'natterd';

/** Someone who was in a channel lately. */
export interface Speaker {
  sender: Sender;
  claims: readonly string[];
  /** They have left the channel since, and with it lost claims that they may get back when they return. */
  left: boolean;
  /** Their latest messages, oldest first. */
  readonly messageIds: string[];
}

export const MOST_MESSAGES = 100;
const MOST_SPEAKERS = 1000;
const CHANNEL_LASTS = 86_400_000;

export const isCalled = ({ id, name, username }: Sender, typed: string): boolean =>
  id === typed || [name, username].some((known) => known !== undefined && foldText(known) === foldText(typed));

/** Follows the chat, and gives a function that lists a channel's recent speakers. They are kept in memory only. */
export function watchSpeakers(bot: Bot): (place: string) => Speaker[] {
  const channels = new Expiring<{ until: number; speakers: Map<string, Speaker> }>();

  function note({ kind, place, sender, claims, private: inPrivate }: BaseEvent, messageId?: string): void {
    if (inPrivate) return;
    const now = bot.monotonic();
    const speakers = channels.get(place, now)?.speakers ?? new Map<string, Speaker>();
    channels.set(place, { until: now + CHANNEL_LASTS, speakers }, now);
    const messageIds = speakers.get(sender.id)?.messageIds ?? [];
    if (messageId !== undefined && messageIds.push(messageId) > MOST_MESSAGES) messageIds.shift();
    // A map keeps its keys in the order of insertion, so the first is the one who has been silent longest.
    speakers.delete(sender.id);
    speakers.set(sender.id, { sender, claims, left: kind === 'leave', messageIds });
    if (speakers.size > MOST_SPEAKERS) speakers.delete(speakers.keys().next().value ?? '');
  }

  for (const kind of ['message', 'notice'] as const) bot.observe(kind, (event) => note(event, event.message.id));
  for (const kind of ['join', 'leave'] as const) bot.observe(kind, (event) => note(event));
  return (place) => [...(channels.get(place, bot.monotonic())?.speakers.values() ?? [])];
}
