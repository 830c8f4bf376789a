import type { Log } from '../../api/common-types.js';
import type { Mirror, MirrorChange } from '../../api/store.js';
import type { Clock } from '../../time/clock.js';
import { EarliestTimer } from '../../time/earliest-timer.js';
import type { KeyId, KeyRow } from '../backend/interface.js';
import { compareNames, unescapeName } from '../encoding/names.js';

interface Entry {
  readonly row: KeyRow;
  readonly value: unknown;
}

export interface MirrorOptions {
  /** In stored form, like `prefix`. */
  readonly owner: string;
  readonly prefix: string;
  readonly clock: Clock;
  readonly log: Log;
  readonly onChange: ((change: MirrorChange<unknown>) => void) | undefined;
  readonly onCancel: () => void;
}

/** A copy in memory of one owner's keys under a prefix. `MirrorSync` tells it of each change. */
export class KeyMirror implements Mirror<unknown> {
  /** By space (empty for none) and key, both as the handler spells them. */
  readonly #spaces = new Map<string, Map<string, Entry>>();
  readonly #expiring = new Set<KeyRow>();
  readonly #dueTimer: EarliestTimer;
  #cancelled = false;

  constructor(readonly options: MirrorOptions) {
    this.#dueTimer = new EarliestTimer(options.clock, () => this.#expire());
  }

  get(key: string, space = ''): unknown | undefined {
    const entry = this.#spaces.get(space)?.get(key);
    return entry && this.#alive(entry.row) ? entry.value : undefined;
  }

  entries(space = ''): { key: string; value: unknown }[] {
    return [...(this.#spaces.get(space) ?? [])]
      .filter(([, { row }]) => this.#alive(row))
      .map(([key, { value }]) => ({ key, value }))
      .sort((one, other) => compareNames(one.key, other.key));
  }

  readonly cancel = (): void => {
    this.#cancelled = true;
    this.#dueTimer.clear();
    this.options.onCancel();
  };

  covers(id: KeyId): boolean {
    return id.owner === this.options.owner && id.key.startsWith(this.options.prefix);
  }

  /** The rows of all spaces. */
  rows(): KeyRow[] {
    return [...this.#spaces.values()].flatMap((entries) => [...entries.values()].map(({ row }) => row));
  }

  /** Takes the new state of a key: its row, or `undefined` when it is gone. */
  apply(id: KeyId, row: KeyRow | undefined): void {
    if (this.#cancelled) return;
    const space = unescapeName(id.space);
    const key = unescapeName(id.key);
    const entries = this.#spaces.get(space) ?? new Map<string, Entry>();
    const old = entries.get(key);
    const entry = row && this.#alive(row) ? this.#decode(row) : undefined;
    if (old) this.#expiring.delete(old.row);
    if (entry) entries.set(key, entry);
    else entries.delete(key);
    if (entries.size > 0) this.#spaces.set(space, entries);
    else this.#spaces.delete(space);
    if (entry && entry.row.expires !== null) {
      this.#expiring.add(entry.row);
      this.#dueTimer.runBy(entry.row.expires);
    }
    if (old?.row.value === entry?.row.value) return;
    try {
      this.options.onChange?.({ key, space: space || undefined, value: entry?.value });
    } catch (err) {
      this.options.log.error({ err, handler: this.options.owner, key }, 'mirror listener failed');
    }
  }

  #decode(row: KeyRow): Entry | undefined {
    try {
      return { row, value: JSON.parse(row.value) };
    } catch {
      this.options.log.error({ handler: row.owner, key: row.key }, 'stored value is not JSON: set or delete it');
      return undefined;
    }
  }

  #alive(row: KeyRow): boolean {
    return row.expires === null || row.expires > this.options.clock.now();
  }

  #expire(): void {
    let next = Number.POSITIVE_INFINITY;
    for (const row of this.#expiring) {
      if (this.#alive(row)) next = Math.min(next, row.expires ?? next);
      else this.apply(row, undefined);
    }
    if (!this.#cancelled) this.#dueTimer.runBy(next);
  }
}
