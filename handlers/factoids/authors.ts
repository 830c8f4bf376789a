import { type Bot, Expiring, type MessageEvent, ROLES } from 'natterd';

const LONGEST_VISIT = 86_400_000;
const MOST_REMEMBERED = 100;

export interface Authors {
  /** Notes that the sender has taught the factoid with this key. */
  taught(event: MessageEvent, key: string): void;
  mayChange(event: MessageEvent, key: string, author: string): boolean;
}

/**
 * Knows whose a factoid is. Anyone can take a nick that is free, so someone who is not logged in owns theirs only for
 * as long as the bot has seen them keep that nick.
 */
export function watchAuthors(bot: Bot): Authors {
  const visits = new Expiring<{ until: number; taught: readonly string[] }>();
  const taughtBy = (person: string): readonly string[] => visits.get(person, bot.monotonic())?.taught ?? [];

  bot.observe('leave', ({ adapter, sender }) => visits.delete(bot.people.key(adapter, { id: sender.id })));
  bot.observe('rename', ({ adapter, previous }) => visits.delete(bot.people.key(adapter, { id: previous.id })));
  bot.observe('disconnected', () => visits.clear());

  return {
    taught({ sender, person, space }, key) {
      if (sender.identity !== undefined) return;
      const taught = [...taughtBy(person), `${space}\n${key}`].slice(-MOST_REMEMBERED);
      visits.set(person, { until: bot.monotonic() + LONGEST_VISIT, taught }, bot.monotonic());
    },
    mayChange: ({ sender, person, role, space }, key, author) =>
      role >= ROLES.moderator ||
      (bot.people.linked(person).includes(author) &&
        (sender.identity !== undefined || taughtBy(person).includes(`${space}\n${key}`))),
  };
}
