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

/** A use of a name that is not stored yet. */
interface Noted {
  readonly space: string;
  readonly adapter: string;
  /** The name by `foldText`. */
  readonly folded: string;
  readonly holder: Holder;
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
  const unwritten = new Map<string, Noted>();
  const collections = new Map<string, Collection<string>>();

  function namesOn(adapter: string): Collection<string> {
    const options = { prefix: `name:${adapter}/`, limit: MOST_PER_ADAPTER, ttl: HELD_FOR };
    const names = collections.get(adapter) ?? new Collection<string>(bot, options);
    collections.set(adapter, names);
    return names;
  }

  const keyOf = ({ adapter, holder }: Noted): string => namesOn(adapter).keyOf(holder.name);
  const admit = (noted: Noted): Promise<string> => namesOn(noted.adapter).admit(noted.space, keyOf(noted));

  /** `before` is the person that the store has under the name. */
  function save(noted: Noted, before: string | undefined): Promise<void> {
    const { space, adapter, holder } = noted;
    const first = before === undefined ? undefined : claimOf(holder.name, before, undefined);
    const { person, shared } = settle(first, holder);
    return bot
      .storeIn(space)
      .batch([
        ...(person === holder.person ? [{ set: keyOf(noted), value: person, ttl: HELD_FOR }] : []),
        ...(shared ? [{ set: `shared:${adapter}/${holder.name}`, value: true, ttl: HELD_FOR }] : []),
      ]);
  }

  async function write(): Promise<void> {
    for (const all = [...unwritten]; all.length > 0 && !bot.signal.aborted; ) {
      const writes = all.splice(0, PER_BATCH).map(async ([slot, noted]) => {
        const before = await bot.storeIn(noted.space).get<string>(keyOf(noted));
        if ((await admit(noted)) === 'ok' && !bot.signal.aborted) await save(noted, before);
        if (unwritten.get(slot) === noted) unwritten.delete(slot);
      });
      await Promise.all(writes);
    }
  }

  /** A stop has no time for a round trip per name, so it skips the limit's check and takes two transactions for all. */
  async function writeAtStop(): Promise<void> {
    const all = [...unwritten.values()];
    // These change nothing. Unlike reads, the updates of one turn of the event loop reach the database together.
    const stored = await Promise.all(
      all.map((noted) => bot.storeIn(noted.space).update<string | undefined>(keyOf(noted), (person) => person)),
    );
    await Promise.all(all.map((noted, index) => save(noted, stored[index])));
    // Admitting a name is also what lets its other spellings find it.
    await Promise.all(all.filter(({ folded, holder }) => folded !== holder.name).map(admit));
  }

  bot.every(WRITE_EVERY, write);
  bot.onStop(writeAtStop);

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
