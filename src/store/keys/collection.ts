import type { Duration } from '../../api/common-types.js';
import { StoreError } from '../../api/errors.js';
import type { Bot } from '../../api/handler.js';
import { foldName, foldText } from '../../commands/fold.js';
import { Expiring } from '../../time/expiring.js';

export interface CollectionOptions {
  /** What its keys start with, such as `factoid:`. */
  prefix: string;
  /** The most entries in one space. Those that are past it already stay. */
  limit: number;
  /** The most new entries that one author may add in an hour. */
  perHour?: number;
  /** How long the entries last, if they expire. */
  ttl?: Duration;
}

const HOUR = 3_600_000;
const MOST_SPELLINGS = 20;
/** A collection this small is read again after each start, which spares it a key that says it is indexed. */
const SMALL = 1000;

/**
 * Entries that people add and look up by name, with a cap on their number. A key is the prefix and `foldName` of the
 * name. Where `foldText` gives something else, `alike:<prefix><that>` lists the key, so that any spelling finds it.
 * Keys that were written without this class are indexed at the first look-up.
 *
 * @example
 * const topics = new Collection<string>(bot, { prefix: 'topic:', limit: 1000 });
 * const key = (await topics.find(space, name))[0]?.key ?? topics.keyOf(name);
 * if ((await topics.admit(space, key)) === 'ok') await store.set(key, text);
 */
export class Collection<T> {
  readonly #bot: Pick<Bot, 'storeIn' | 'monotonic'>;
  readonly #options: CollectionOptions;
  readonly #indexing = new Map<string, Promise<void>>();
  /** Counted anew each hour, since entries expire and other nodes write too. */
  readonly #sizes = new Expiring<{ until: number; counted: Promise<number>; change: number }>();
  readonly #authors = new Expiring<{ until: number; added: number }>();

  constructor(bot: Pick<Bot, 'storeIn' | 'monotonic'>, options: CollectionOptions) {
    this.#bot = bot;
    this.#options = options;
  }

  keyOf(name: string): string {
    return this.#options.prefix + foldName(name);
  }

  /** The entries whose name `foldText` cannot tell from this one. That with the same spelling comes first. */
  async find(space: string, name: string): Promise<{ key: string; value: T }[]> {
    const store = this.#bot.storeIn(space);
    if (!this.#indexing.has(space)) this.#indexing.set(space, this.#indexAll(space));
    await this.#indexing.get(space);
    const folded = this.#options.prefix + foldText(name);
    const keys = new Set([this.keyOf(name), folded, ...((await store.get<string[]>(`alike:${folded}`)) ?? [])]);
    const found = await Promise.all([...keys].map(async (key) => ({ key, value: await store.get<T>(key) })));
    return found.flatMap(({ key, value }) => (value === undefined ? [] : [{ key, value }]));
  }

  /** Call it before writing a key. One that exists is always `ok`; a new one is counted, also against its `author`. */
  async admit(space: string, key: string, author?: string): Promise<'ok' | 'full' | 'too-fast'> {
    const { limit, perHour = Number.POSITIVE_INFINITY } = this.#options;
    if ((await this.#bot.storeIn(space).get(key)) === undefined) {
      const now = this.#bot.monotonic();
      const size =
        this.#sizes.get(space, now) ??
        this.#sizes.set(space, { until: now + HOUR, counted: this.#count(space), change: 0 }, now);
      if ((await size.counted) + size.change >= limit) return 'full';
      if (author !== undefined) {
        const own = this.#authors.get(author, now) ?? this.#authors.set(author, { until: now + HOUR, added: 0 }, now);
        if (++own.added > perHour) return 'too-fast';
      }
      size.change++;
    }
    await this.#index(space, key, true);
    return 'ok';
  }

  /** Call it after deleting a key, to free its room. */
  async release(space: string, key: string): Promise<void> {
    const size = this.#sizes.get(space, this.#bot.monotonic());
    if (size) size.change--;
    await this.#index(space, key, false);
  }

  async #count(space: string): Promise<number> {
    let count = 0;
    try {
      for await (const _ of this.#bot.storeIn(space).entries(this.#options.prefix)) count++;
    } catch (error) {
      this.#sizes.delete(space);
      throw error;
    }
    return count;
  }

  async #index(space: string, key: string, listed: boolean): Promise<void> {
    const { prefix, ttl } = this.#options;
    const folded = prefix + foldText(key.slice(prefix.length));
    if (folded === key) return;
    const change = (before: string[] = []): string[] | undefined => {
      const keys = [...before.filter((other) => other !== key), ...(listed ? [key] : [])];
      return keys.length > 0 ? keys.slice(-MOST_SPELLINGS) : undefined;
    };
    try {
      await this.#bot.storeIn(space).update<string[] | undefined>(`alike:${folded}`, change, { ttl });
    } catch (error) {
      // A name that only just fits a key is found by its own spelling alone.
      if (!(error instanceof StoreError && error.code === 'too-large')) throw error;
    }
  }

  async #indexAll(space: string): Promise<void> {
    const store = this.#bot.storeIn(space);
    const { prefix } = this.#options;
    try {
      if (await store.get(`indexed:${prefix}`)) return;
      let count = 0;
      let after: string | undefined;
      do {
        const page = await store.list(prefix, { after });
        await Promise.all(page.entries.map(({ key }) => this.#index(space, key, true)));
        count += page.entries.length;
        after = page.next;
      } while (after !== undefined);
      if (count > SMALL) await store.set(`indexed:${prefix}`, true);
    } catch (error) {
      // A full disk must not keep anyone from reading. The next look-up tries again.
      this.#indexing.delete(space);
      if (!(error instanceof StoreError)) throw error;
    }
  }
}
