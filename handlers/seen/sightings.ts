import { type BaseEvent, type Bot, Collection, foldName, foldText } from 'natterd';

const WRITE_EVERY = '1m';
const MOST_UNWRITTEN = 20_000;
const MOST_NAMES = 1_000_000;
const PER_BATCH = 100;

/** What `person:<event.person>` holds. `name:<name>` holds the person who was last seen under that name. */
export interface Sighting {
  readonly person: string;
  readonly name: string;
  readonly username?: string | undefined;
  readonly space: string;
  readonly place: string;
  readonly time: number;
  readonly doing: 'saying' | 'acting' | 'joining' | 'leaving';
  readonly text: string | undefined;
  readonly id: string | undefined;
}

export interface Sightings {
  note(event: BaseEvent, doing: Sighting['doing'], text?: string, id?: string): void;
  of(space: string, person: string): Promise<Sighting | undefined>;
  /** The person last seen under a name or username. The spelling that was typed comes first. */
  named(space: string, name: string): Promise<string | undefined>;
}

const namesOf = ({ name, username }: Pick<Sighting, 'name' | 'username'>): string[] =>
  username === undefined ? [name] : [name, username];

export function latest(all: readonly (Sighting | undefined)[]): Sighting | undefined {
  return all.reduce((best, one) => (one && one.time >= (best?.time ?? 0) ? one : best), undefined);
}

/** Notes sightings in memory and writes them behind, so that a line of chat costs no write. */
export function watchSightings(bot: Bot, ttl: number): Sightings {
  const names = new Collection<string>(bot, { prefix: 'name:', limit: MOST_NAMES, ttl });
  const unwritten = new Map<string, { sighting: Sighting; folded: readonly string[] }>();
  let writing: Promise<void> | undefined;

  const keysOf = (sighting: Sighting): string[] => [...new Set(namesOf(sighting).map((name) => names.keyOf(name)))];

  function save(sighting: Sighting, keys: readonly string[]): Promise<void> {
    const { space, person } = sighting;
    const writes = keys.map((key) => ({ set: key, value: person, ttl }));
    return bot.storeIn(space).batch([{ set: `person:${person}`, value: sighting, ttl }, ...writes]);
  }

  async function writeOne(sighting: Sighting): Promise<void> {
    const keys: string[] = [];
    for (const key of keysOf(sighting)) if ((await names.admit(sighting.space, key)) === 'ok') keys.push(key);
    // The stop has written it, or a later one.
    if (keys.length > 0 && !bot.signal.aborted) await save(sighting, keys);
  }

  async function writeAll(): Promise<void> {
    const all = [...unwritten].sort(([, one], [, other]) => one.sighting.time - other.sighting.time);
    while (all.length > 0 && !bot.signal.aborted) {
      const writes = all.splice(0, PER_BATCH).map(async ([slot, noted]) => {
        await writeOne(noted.sighting);
        if (unwritten.get(slot) === noted) unwritten.delete(slot);
      });
      await Promise.all(writes);
    }
  }

  function write(): Promise<void> {
    writing ??= writeAll()
      .catch((err: unknown) => bot.log.warn({ err }, 'sightings could not be stored, and will be tried again'))
      .finally(() => {
        writing = undefined;
      });
    return writing;
  }

  /** A stop has no time for a round trip per name, so it skips the limit's check and writes all in one transaction. */
  async function writeAtStop(): Promise<void> {
    const all = [...unwritten.values()].map(({ sighting }) => sighting).sort((one, other) => one.time - other.time);
    await Promise.all(all.map((sighting) => save(sighting, keysOf(sighting))));
    // Admitting a name is also what lets its other spellings find it.
    const admit = (sighting: Sighting): Promise<unknown>[] =>
      namesOf(sighting)
        .filter((name) => foldText(name) !== foldName(name))
        .map((name) => names.admit(sighting.space, names.keyOf(name)));
    await Promise.all(all.flatMap(admit));
  }

  bot.every(WRITE_EVERY, write);
  bot.onStop(writeAtStop);

  return {
    note(event, doing, text, id) {
      if (event.private || event.blocked) return;
      const { space, place, person, sender } = event;
      const { name, username } = sender;
      const slot = `${space}\n${person}`;
      const before = unwritten.get(slot);
      if (!before && unwritten.size >= MOST_UNWRITTEN) return;
      const folded = before?.sighting.name === name ? before.folded : namesOf(sender).map(foldText);
      const sighting = { person, name, username, space, place, time: bot.now(), doing, text, id };
      unwritten.set(slot, { sighting, folded });
      if (!before && unwritten.size === MOST_UNWRITTEN / 2) void write();
    },
    of: async (space, person) =>
      unwritten.get(`${space}\n${person}`)?.sighting ?? bot.storeIn(space).get(`person:${person}`),
    async named(space, name) {
      const wanted = foldText(name);
      const fresh = [...unwritten.values()]
        .filter(({ sighting, folded }) => folded.includes(wanted) && sighting.space === space)
        .map(({ sighting }) => sighting);
      const exact = latest(fresh.filter((one) => namesOf(one).map(foldName).includes(foldName(name))));
      if (exact) return exact.person;
      const [stored] = await names.find(space, name);
      return stored?.key === names.keyOf(name) ? stored.value : (latest(fresh)?.person ?? stored?.value);
    },
  };
}
