import type { Json } from '../api/common-types.js';
import type { Store } from '../api/store.js';

/** A command that is older than this when the bot first sees it is history: its sender no longer expects it to run. */
export const OLDEST_COMMAND = 120_000;

/**
 * Where the bot has got to in a platform's stream of events, kept through restarts. Save it before emitting the events
 * that lead up to it, so that a crash makes none of them run twice.
 *
 * @example
 * const cursor = await StoredCursor.open<number>(context.store, 'offset');
 * const { events, next } = await poll(cursor.position);
 * await cursor.save(next);
 * for (const event of events) context.emit({ ...parse(event), history: cursor.isHistory(event.time) });
 * if (events.length === 0) cursor.caughtUp();
 */
export class StoredCursor<Position extends Json> {
  #replaying = true;

  private constructor(
    private readonly store: Store,
    private readonly key: string,
    /** `undefined` at the very first start. */
    public position: Position | undefined,
  ) {}

  static async open<Position extends Json>(store: Store, key: string): Promise<StoredCursor<Position>> {
    return new StoredCursor(store, key, await store.get<Position>(key));
  }

  async save(position: Position): Promise<void> {
    if (position !== this.position) await this.store.set(this.key, position);
    this.position = position;
  }

  /** The backlog is through. From now on an old time only shows that one of the two clocks is off. */
  caughtUp(): void {
    this.#replaying = false;
  }

  /** Whether an event of this time, in milliseconds since 1970, is from the backlog and too old to be acted on. */
  isHistory(time: number): boolean {
    return this.#replaying && Date.now() - time > OLDEST_COMMAND;
  }
}
