import { type BaseEvent, type Bot, Collection, foldName, foldText } from 'natterd';

const WRITE_EVERY = '1m';
const MOST_UNWRITTEN = 10_000;
const MOST_PER_ADAPTER = 1_000_000;
const PER_BATCH = 100;
/** A name stays with its holder for this long after they last used it. */
const HELD_FOR = '180d';
/** What `name:<adapter>/<name>` holds in place of a person, while only guests have used the name. */
export const GUEST = '';

/** Who goes by a name on one adapter. */
export interface Holder {
  /** By `foldName`. */
  readonly name: string;
  readonly person: string;
  /** It is their account's name or their username, which nobody else can have. */
  readonly owns: boolean;
  /** Another proved person has used it too. `shared:<adapter>/<name>` holds this. */
  readonly shared: boolean;
}

export interface KnownNames {
  note(event: BaseEvent): void;
  holder(space: string, adapter: string, name: string): Promise<Holder | undefined>;
}

/** The claim to a name of someone who uses it now. */
export function claimOf(name: string, person: string, username: string | undefined): Holder {
  const owns = person !== GUEST && (person.toLowerCase().endsWith(`:${name}`) || username?.toLowerCase() === name);
  return { name, person, owns, shared: false };
}

/** The first proved holder keeps a name, except against its owner. */
export function settle(first: Holder | undefined, second: Holder): Holder {
  if (first === undefined || first.person === GUEST) return second;
  if (second.person === GUEST) return first;
  const shared = first.shared || second.shared || first.person !== second.person;
  return { ...(second.owns ? second : first), shared };
}

/** Remembers who goes by which name, so that a memo for someone absent is bound to them. It writes once a minute. */
export function watchNames(bot: Bot): KnownNames {
  const unwritten = new Map<string, { space: string; adapter: string; folded: string; holder: Holder }>();
  const collections = new Map<string, Collection<string>>();

  function namesOn(adapter: string): Collection<string> {
    const options = { prefix: `name:${adapter}/`, limit: MOST_PER_ADAPTER, ttl: HELD_FOR };
    const names = collections.get(adapter) ?? new Collection<string>(bot, options);
    collections.set(adapter, names);
    return names;
  }

  async function writeOne(space: string, adapter: string, noted: Holder): Promise<void> {
    const store = bot.storeIn(space);
    const key = namesOn(adapter).keyOf(noted.name);
    const before = await store.get<string>(key);
    const { person, shared } = settle(before === undefined ? undefined : claimOf(noted.name, before, undefined), noted);
    if ((await namesOn(adapter).admit(space, key)) !== 'ok') return;
    await store.batch([
      ...(person === noted.person ? [{ set: key, value: person, ttl: HELD_FOR }] : []),
      ...(shared ? [{ set: `shared:${adapter}/${noted.name}`, value: true, ttl: HELD_FOR }] : []),
    ]);
  }

  async function write(): Promise<void> {
    for (const all = [...unwritten]; all.length > 0; ) {
      const writes = all.splice(0, PER_BATCH).map(async ([slot, noted]) => {
        await writeOne(noted.space, noted.adapter, noted.holder);
        if (unwritten.get(slot) === noted) unwritten.delete(slot);
      });
      await Promise.all(writes);
    }
  }
  bot.every(WRITE_EVERY, write);
  bot.onStop(write);

  function noteName({ space, adapter, sender, person }: BaseEvent, name: string): void {
    const slot = `${space} ${adapter} ${name}`;
    const before = unwritten.get(slot);
    const user = sender.identity === undefined ? GUEST : person;
    if (before ? before.holder.person === user : unwritten.size >= MOST_UNWRITTEN) return;
    const holder = settle(before?.holder, claimOf(name, user, sender.username));
    unwritten.set(slot, { space, adapter, folded: before?.folded ?? foldText(name), holder });
  }

  return {
    note(event) {
      if (event.private || event.blocked || event.sender.bot) return;
      noteName(event, foldName(event.sender.name));
      if (event.sender.username !== undefined) noteName(event, foldName(event.sender.username));
    },

    async holder(space, adapter, typed) {
      const folded = foldText(typed);
      const fresh = [...unwritten.values()]
        .filter((noted) => noted.folded === folded && noted.adapter === adapter && noted.space === space)
        .map(({ holder }) => holder);
      const stored = (await namesOn(adapter).find(space, typed)).map(({ key, value }) =>
        claimOf(key.slice(`name:${adapter}/`.length), value, undefined),
      );
      // Weiß and Weiss may be two people, so the spelling that was typed comes first.
      const all = [...stored, ...fresh];
      const name = (all.find((one) => one.name === foldName(typed)) ?? all[0])?.name;
      if (name === undefined) return undefined;
      const holder = all.filter((one) => one.name === name).reduce(settle);
      const shared = holder.shared || (await bot.storeIn(space).get(`shared:${adapter}/${name}`)) === true;
      return { ...holder, shared };
    },
  };
}
