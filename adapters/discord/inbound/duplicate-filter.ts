import { BoundedCache, SeenIds } from 'natterd';

/** Within this time, the same reaction, join or leave is taken for a second delivery of one event. */
const DUPLICATE_WINDOW = 60_000;
/** An update with an older edit time than this is a pin or a link preview on a message that was edited earlier. */
const OLDEST_EDIT = 3_600_000;

/** Discord may deliver an event several times. This tells the first delivery from the others. */
export class DuplicateFilter {
  readonly #started = performance.now();
  readonly #ids: SeenIds;
  readonly #toggles: BoundedCache<string, boolean>;
  readonly #editTimes: BoundedCache<string, number>;
  /** For each message, how often a moderator has removed its reactions. */
  readonly #clearings: BoundedCache<string, number>;

  constructor(limit: number) {
    this.#ids = new SeenIds(limit);
    this.#toggles = new BoundedCache(limit, { ttl: DUPLICATE_WINDOW });
    this.#editTimes = new BoundedCache(limit);
    this.#clearings = new BoundedCache(limit);
  }

  /** For an event that can happen only once. */
  isNew(id: string): boolean {
    return this.#ids.isNew(id);
  }

  /** For something that can be done and undone, such as joining a guild. */
  isNewToggle(key: string, on: boolean): boolean {
    const last = this.#toggles.get(key);
    this.#toggles.set(key, on);
    return last !== on;
  }

  isNewReaction(messageId: string, userId: string, emoji: string, on: boolean): boolean {
    return this.isNewToggle(`${messageId} ${this.#clearings.get(messageId)} ${userId} ${emoji}`, on);
  }

  /** After this, any reaction to the message is new again. */
  reactionsCleared(messageId: string): void {
    this.#clearings.set(messageId, (this.#clearings.get(messageId) ?? 0) + 1);
  }

  /** `time` is Discord's `edited_timestamp`. */
  isNewEdit(messageId: string, time: number): boolean {
    // Going by the earlier of the two clocks, a step of the wall clock loses no edit.
    const now = Math.min(Date.now(), performance.timeOrigin + performance.now());
    const oldest = now - Math.min(performance.now() - this.#started + DUPLICATE_WINDOW, OLDEST_EDIT);
    if (!(time > (this.#editTimes.get(messageId) ?? oldest))) return false;
    this.#editTimes.set(messageId, time);
    return true;
  }
}
