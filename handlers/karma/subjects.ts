import { AdapterError, type Bot, foldText, type MessageEvent, type Sender } from 'natterd';
import type { Scores, Subject } from './scores.js';
import type { Named } from './votes.js';

export const ONESELF = /^(?:me|myself)$/;

/** Without the platform's help, a name is taken for a thing. */
function unanswered(error: unknown): undefined {
  if (error instanceof AdapterError) return undefined;
  throw error;
}

/** A name means a person only where they are around, or `coffee++` would go to any stranger with that nick. */
async function findPresent(bot: Bot, event: MessageEvent, { name, ref }: Named): Promise<Sender | undefined> {
  const { adapter, place, space } = event;
  const found = await bot
    .adapter(adapter)
    .whois(ref ?? name, event.private ? undefined : place)
    .catch(unanswered);
  if (!found?.channels) return found ?? undefined;
  const places = await Promise.all(found.channels.map((channel) => bot.locate(`${adapter}/${channel}`)));
  return places.some((one) => one?.space === space) ? found : undefined;
}

export async function identify(bot: Bot, scores: Scores, event: MessageEvent, named: Named): Promise<Subject> {
  const present = await findPresent(bot, event, named);
  if (present?.identity === undefined) return scores.named(event.space, named.name);
  return { name: present.name, person: bot.people.key(event.adapter, present) };
}

/** Whether karma for this subject would count for the sender, under any of their identities or names. */
export async function isOwn(bot: Bot, scores: Scores, event: MessageEvent, subject: Subject): Promise<boolean> {
  const own = bot.people.linked(event.person);
  const name = foldText(subject.name);
  if (name === foldText(event.sender.name)) return true;
  if (subject.person !== undefined) return own.includes(subject.person);
  if (ONESELF.test(name) || name === event.sender.username) return true;
  const entries = await scores.ofPerson(event.space, event.person);
  if (entries.some(({ value }) => foldText(value.name) === name)) return true;
  for (const key of own) {
    const [, label = '', handle = ''] = /^([^/]+)\/[^@:]+:(.+)$/.exec(key) ?? [];
    // An identity is a name, as in `libera/account:ann`, or a number whose name the platform knows.
    const numbered = key !== event.person && /^\d+$/.test(handle);
    const there = numbered ? await bot.adapter(label).whois(handle).catch(unanswered) : undefined;
    if (foldText(there?.name ?? handle) === name || there?.username === name) return true;
  }
  return false;
}
