const FIRST_SWEEP = 1024;

/**
 * Short-lived state in memory, such as some for each sender. An entry lasts until the time in its `until`. It needs no
 * timer: whenever it has doubled, it sheds what has run out.
 *
 * @example
 * const greeted = new Expiring();
 * const now = bot.monotonic();
 * if (!greeted.get(person, now)) greeted.set(person, { until: now + 60_000 }, now);
 */
export class Expiring<Entry extends { readonly until: number }> {
  readonly #entries = new Map<string, Entry>();
  #sweepAt = FIRST_SWEEP;

  get(key: string, now: number): Entry | undefined {
    const entry = this.#entries.get(key);
    return entry !== undefined && entry.until > now ? entry : undefined;
  }

  set(key: string, entry: Entry, now: number): Entry {
    if (this.#entries.size >= this.#sweepAt) {
      for (const [other, { until }] of this.#entries) if (until <= now) this.#entries.delete(other);
      this.#sweepAt = Math.max(FIRST_SWEEP, this.#entries.size * 2);
    }
    this.#entries.set(key, entry);
    return entry;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }
}
