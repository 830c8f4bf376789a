import { type Bot, Collection, foldText, type MessageEvent, ROLES } from 'natterd';

const NEW_PER_HOUR = 100;

/** What `person:<event.person>` and `thing:<name>` hold. */
export interface Score {
  readonly name: string;
  readonly score: number;
}

export interface Entry {
  readonly key: string;
  readonly value: Score;
}

/** What a vote is for. Only a proved identity is a `person`: a bare nick is a name like any other. */
export interface Subject {
  readonly name: string;
  readonly person: string | undefined;
}

export const sum = (entries: readonly Entry[]): number => entries.reduce((all, { value }) => all + value.score, 0);

/** The stored karma of all spaces. */
export class Scores {
  readonly #things: Collection<Score>;
  /** `name:<name>` holds the person who last got karma under that name, to find them while they are away. */
  readonly #names: Collection<string>;

  constructor(private readonly bot: Bot<{ limit: number }>) {
    const { limit } = bot.config;
    this.#things = new Collection(bot, { prefix: 'thing:', limit, perHour: NEW_PER_HOUR });
    this.#names = new Collection(bot, { prefix: 'name:', limit, perHour: NEW_PER_HOUR });
  }

  /** The person who has karma under this name, or else the thing. */
  async named(space: string, name: string): Promise<Subject> {
    for (const { value: person } of await this.#names.find(space, name)) {
      const known = await this.bot.storeIn(space).get<Score>(`person:${person}`);
      if (known && foldText(known.name) === foldText(name)) return { name: known.name, person };
    }
    return { name, person: undefined };
  }

  /** The entries of a person's linked identities. */
  async ofPerson(space: string, person: string | undefined): Promise<Entry[]> {
    const entries: Entry[] = [];
    for (const linked of person === undefined ? [] : this.bot.people.linked(person)) {
      const key = `person:${linked}`;
      const value = await this.bot.storeIn(space).get<Score>(key);
      if (value) entries.push({ key, value });
    }
    return entries;
  }

  /** All that counts for a subject: its linked identities first, then what its names got, in any spelling. */
  async of(space: string, { name, person }: Subject): Promise<Entry[]> {
    const own = await this.ofPerson(space, person);
    const names = new Map([name, ...own.map(({ value }) => value.name)].map((one) => [foldText(one), one]));
    const things = await Promise.all([...names.values()].map((one) => this.#things.find(space, one)));
    return [...own, ...things.flat()];
  }

  /** Counts a vote, or tells why not. */
  async add(event: MessageEvent, { name, person }: Subject, change: number): Promise<string | undefined> {
    const { space, store } = event;
    const collection = person === undefined ? this.#things : this.#names;
    const [spelling] = person === undefined ? await this.#things.find(space, name) : [];
    const key = spelling?.key ?? collection.keyOf(name);
    const verdict = await collection.admit(space, key, event.role < ROLES.moderator ? event.person : undefined);
    if (verdict === 'full') return `There is no room for ${name}: at most ${this.bot.config.limit} names have karma.`;
    if (verdict === 'too-fast') return `You cannot vote on more than ${NEW_PER_HOUR} new names in an hour.`;
    await Promise.all([
      store.update<Score>(person === undefined ? key : `person:${person}`, (old) => ({
        name,
        score: (old?.score ?? 0) + change,
      })),
      person !== undefined && store.set(key, person),
    ]);
    return undefined;
  }
}
