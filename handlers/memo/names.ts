import { type BaseEvent, type Bot, foldName, type UserArgument } from 'natterd';

const WRITE_EVERY = '1m';
const MOST_UNWRITTEN = 10_000;
const PER_BATCH = 500;
/** A name stays with its holder for this long after they last used it. */
const HELD_FOR = '180d';

/** Where memos for someone wait: a proved person's key, `irc/@bob` for a name on one platform, or `@bob` on any. */
export interface Recipient {
  readonly address: string;
  readonly name: string;
  readonly proved: boolean;
  readonly adapter: string | undefined;
}

export interface Names {
  note(event: BaseEvent): void;
  resolve(event: BaseEvent, who: UserArgument): Promise<Recipient>;
}

function isCalled(person: string, name: string): boolean {
  return person.toLowerCase().endsWith(`:${name}`);
}

/** The first proved holder keeps a name, except against the account that is itself called so. */
function holder(name: string, first: string | undefined, second: string | undefined): string | undefined {
  return second !== undefined && isCalled(second, name) ? second : (first ?? second);
}

/** Remembers which proved person goes by which name, so that a memo for someone absent is bound to them. */
export function watchNames(bot: Bot): Names {
  const unwritten = new Map<string, { space: string; adapter: string; name: string; person: string }>();
  const keyOf = (adapter: string, name: string): string => `name:${adapter}/${name}`;

  async function write(): Promise<void> {
    const all = [...unwritten];
    for (const space of new Set(all.map(([, noted]) => noted.space))) {
      const store = bot.storeIn(space);
      const here = all.filter(([, noted]) => noted.space === space);
      while (here.length > 0) {
        const some = here.splice(0, PER_BATCH);
        const writes = some.map(async ([, { adapter, name, person }]) => {
          const key = keyOf(adapter, name);
          const holds = isCalled(person, name) || ((await store.get(key)) ?? person) === person;
          return holds ? [{ set: key, value: person, ttl: HELD_FOR }] : [];
        });
        await store.batch((await Promise.all(writes)).flat());
        for (const [slot, noted] of some) if (unwritten.get(slot) === noted) unwritten.delete(slot);
      }
    }
  }
  bot.every(WRITE_EVERY, write);
  bot.onStop(write);

  async function known(space: string, adapter: string, name: string): Promise<string | undefined> {
    const fresh = unwritten.get(`${space} ${adapter} ${name}`)?.person;
    return holder(name, await bot.storeIn(space).get<string>(keyOf(adapter, name)), fresh);
  }

  return {
    note(event) {
      const { space, adapter, sender } = event;
      if (sender.identity === undefined || event.private || unwritten.size >= MOST_UNWRITTEN) return;
      const name = foldName(sender.name);
      const slot = `${space} ${adapter} ${name}`;
      const before = unwritten.get(slot)?.person;
      const { person } = event;
      if (before !== person && holder(name, before, person) === person) {
        unwritten.set(slot, { space, adapter, name, person });
      }
    },

    async resolve(event, { data, ref }) {
      const labels = (await bot.daemon.status()).adapters.map(({ label }) => label);
      const chosen = ref === undefined ? labels.find((label) => data.startsWith(`${label}/`)) : undefined;
      const adapter = chosen ?? event.adapter;
      const name = chosen ? data.slice(chosen.length + 1).replace(/^@/, '') : data;
      const lower = foldName(name);
      const where = adapter === event.adapter && !event.private ? event.place : undefined;
      const present = await bot
        .adapter(adapter)
        .whois(ref ?? name, where)
        .catch(() => null);
      const proved = present?.identity === undefined ? undefined : bot.people.key(adapter, present);

      // A mention of a permanent id names one person exactly. A name or a nick may have been taken by anyone.
      const exact = ref !== undefined && proved?.endsWith(`:${ref}`) ? proved : undefined;
      const here = exact ?? holder(lower, await known(event.space, adapter, lower), proved);
      if (here) return { address: here, name, proved: true, adapter };
      for (const label of chosen ? [] : labels) {
        const there = await known(event.space, label, lower);
        if (there) return { address: there, name, proved: true, adapter: label };
      }
      const bound = present || chosen ? adapter : undefined;
      return { address: `${bound ? `${bound}/` : ''}@${lower}`, name, proved: false, adapter: bound };
    },
  };
}
