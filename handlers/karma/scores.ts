import { AdapterError, type Bot, foldName, type MessageEvent, type Sender, type Store } from 'natterd';
import type { Named } from './votes.js';

/**
 * What `person:<event.person>` and `thing:<name>` hold. `name:<name>` holds the person who last got karma under that
 * name, to find them while they are away.
 */
export interface Score {
  readonly name: string;
  readonly score: number;
}

/** What a vote is for. Only a proved identity is a `person`: a bare nick is a name like any other. */
export interface Subject {
  readonly name: string;
  readonly person: string | undefined;
}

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

export async function identify(bot: Bot, event: MessageEvent, named: Named): Promise<Subject> {
  const present = await findPresent(bot, event, named);
  if (present?.identity !== undefined) return { name: present.name, person: bot.people.key(event.adapter, present) };
  const name = foldName(named.name);
  const person = await event.store.get<string>(`name:${name}`);
  const known = person === undefined ? undefined : await event.store.get<Score>(`person:${person}`);
  return known && foldName(known.name) === name
    ? { name: known.name, person }
    : { name: named.name, person: undefined };
}

async function recordsOf(bot: Bot, store: Store, person: string | undefined): Promise<Score[]> {
  const keys = person === undefined ? [] : bot.people.linked(person);
  return (await Promise.all(keys.map((key) => store.get<Score>(`person:${key}`)))).filter((record) => !!record);
}

/** Whether karma for this subject would count for the sender, under any of their identities or names. */
export async function isOwn(bot: Bot, event: MessageEvent, subject: Subject): Promise<boolean> {
  const own = bot.people.linked(event.person);
  const name = foldName(subject.name);
  if (name === foldName(event.sender.name)) return true;
  if (subject.person !== undefined) return own.includes(subject.person);
  const records = await recordsOf(bot, event.store, event.person);
  if (records.some((record) => foldName(record.name) === name)) return true;
  for (const key of own) {
    const [, label = '', handle = ''] = /^([^/]+)\/[^@:]+:(.+)$/.exec(key) ?? [];
    // An identity is a name, as in `libera/account:ann`, or a number whose name the platform knows.
    const numbered = key !== event.person && /^\d+$/.test(handle);
    const there = numbered ? await bot.adapter(label).whois(handle).catch(unanswered) : undefined;
    if (foldName(there?.name ?? handle) === name) return true;
  }
  return false;
}

export async function addScore(store: Store, { name, person }: Subject, change: number): Promise<void> {
  const key = person === undefined ? `thing:${foldName(name)}` : `person:${person}`;
  await Promise.all([
    store.update<Score>(key, (old) => ({ name, score: (old?.score ?? 0) + change })),
    person !== undefined && store.set(`name:${foldName(name)}`, person),
  ]);
}

/** A person has the karma of all their linked identities, and what their names got while nobody had proved them. */
export async function scoreOf(bot: Bot, store: Store, subject: Subject): Promise<number> {
  const records = await recordsOf(bot, store, subject.person);
  const names = new Set([subject, ...records].map(({ name }) => foldName(name)));
  const things = await Promise.all([...names].map((name) => store.get<Score>(`thing:${name}`)));
  return [...records, ...things].reduce((sum, record) => sum + (record?.score ?? 0), 0);
}

/** Everyone and everything, highest first, added up as `scoreOf` does. */
export async function ladder(bot: Bot, store: Store): Promise<Score[]> {
  const totals = new Map<string, Score>();
  const bearers = new Map<string, string>();
  const add = (group: string, { name, score }: Score): void => {
    const sum = totals.get(group);
    totals.set(group, { name: sum?.name ?? name, score: (sum?.score ?? 0) + score });
  };
  for await (const { key, value } of store.entries<Score>('person:')) {
    const group = bot.people.linked(key.slice('person:'.length)).join('\n');
    bearers.set(`thing:${foldName(value.name)}`, group);
    add(group, value);
  }
  for await (const { key, value } of store.entries<Score>('thing:')) add(bearers.get(key) ?? key, value);
  return [...totals.values()].filter(({ score }) => score !== 0).sort((one, other) => other.score - one.score);
}
