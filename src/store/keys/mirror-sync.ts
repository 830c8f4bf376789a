import type { Log } from '../../api/common-types.js';
import type { Mirror, MirrorChange } from '../../api/store.js';
import type { Clock } from '../../time/clock.js';
import type { Changes, KeyId, KeyRow } from '../backend/interface.js';
import { escapeName, nameAfter, rangeEnd, storableName } from '../encoding/names.js';
import { keyPath } from '../transactions/change-set.js';
import type { StoreQueue } from '../transactions/queue.js';
import { KeyMirror, type MirrorOptions } from './mirror.js';

const ROWS = 'SELECT owner, space, key, value, expires FROM natterd.keys WHERE owner = $1';
const PAGE_SIZE = 500;
const PAGE = `${ROWS} AND key >= $2 AND key < $3 AND (space, key) >= ($4, $5) ORDER BY space, key LIMIT ${PAGE_SIZE}`;
const ONE = `${ROWS} AND space = $2 AND key = $3`;

/** Past this many changed keys, one query for each mirror is cheaper than one for each key. */
const MOST_SINGLE_READS = 50;
const RETRY = 500;

/** Keeps every mirror current. It reads between transactions, so an old row never replaces a newer local write. */
export class MirrorSync {
  readonly #mirrors = new Set<KeyMirror>();
  readonly #staleKeys = new Map<string, KeyId>();
  readonly #staleMirrors = new Set<KeyMirror>();
  #queued = false;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly queue: StoreQueue,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  async open<T>(owner: string, prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    const mirror: KeyMirror = new KeyMirror({
      owner: storableName(owner, 'owner'),
      prefix: escapeName(prefix, 'key'),
      clock: this.clock,
      log: this.log,
      onChange: onChange as MirrorOptions['onChange'],
      onCancel: () => {
        this.#mirrors.delete(mirror);
        this.#staleMirrors.delete(mirror);
      },
    });
    try {
      await this.queue.exclusively(() => {
        // Before the read, so that another node's write during it is not missed.
        this.#mirrors.add(mirror);
        return this.#fill(mirror);
      });
    } catch (error) {
      mirror.cancel();
      throw error;
    }
    if (this.queue.closed) mirror.cancel();
    return mirror as Mirror<T>;
  }

  /** Applies what a transaction of this process has written. */
  committed({ put, remove }: Changes): void {
    for (const id of remove.keys) this.#apply(id, undefined);
    for (const row of put.keys) this.#apply(row, row);
  }

  /** Reads again the keys that another node has changed; without `ids`, everything. */
  refresh(ids?: readonly KeyId[]): void {
    for (const mirror of this.#mirrors) {
      const covered = ids?.filter((id) => mirror.covers(id));
      if (!covered || this.#staleKeys.size + covered.length > MOST_SINGLE_READS) this.#staleMirrors.add(mirror);
      else for (const id of covered) this.#staleKeys.set(keyPath(id), id);
    }
    if (this.#queued || this.#staleKeys.size + this.#staleMirrors.size === 0) return;
    this.#queued = true;
    this.queue
      .exclusively(() => this.#catchUp())
      .catch(() => {
        clearTimeout(this.#retry);
        if (!this.queue.closed) this.#retry = setTimeout(() => this.refresh(), RETRY).unref();
      });
  }

  close(): void {
    clearTimeout(this.#retry);
    for (const mirror of this.#mirrors) mirror.cancel();
  }

  async #catchUp(): Promise<void> {
    const mirrors = [...this.#staleMirrors];
    const ids = [...this.#staleKeys.values()];
    this.#staleMirrors.clear();
    this.#staleKeys.clear();
    this.#queued = false;
    for (const mirror of mirrors) await this.#fill(mirror);
    for (const id of ids) {
      const [row] = await this.queue.selectNow<KeyRow>(ONE, [id.owner, id.space, id.key]);
      this.#apply(id, row);
    }
  }

  #apply(id: KeyId, row: KeyRow | undefined): void {
    for (const mirror of this.#mirrors) if (mirror.covers(id)) mirror.apply(id, row);
  }

  async #fill(mirror: KeyMirror): Promise<void> {
    const { owner, prefix } = mirror.options;
    const gone = new Map(mirror.rows().map((row) => [keyPath(row), row]));
    for (let from: string[] | undefined = ['', prefix]; from !== undefined; ) {
      const rows: KeyRow[] = await this.queue.selectNow<KeyRow>(PAGE, [owner, prefix, rangeEnd(prefix), ...from]);
      for (const row of rows) {
        gone.delete(keyPath(row));
        mirror.apply(row, row);
      }
      const last = rows[PAGE_SIZE - 1];
      from = last && [last.space, nameAfter(last.key)];
    }
    for (const row of gone.values()) mirror.apply(row, undefined);
  }
}
