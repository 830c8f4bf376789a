import type { Log } from '../api/basics.js';
import type { Mirror, MirrorChange } from '../api/store.js';
import type { Clock } from '../time/clock.js';
import type { Backend, Changes, KeyId, KeyRow } from './backend.js';
import { keyPath } from './draft.js';
import { Copy } from './mirror.js';
import { escapeName, nameAfter, rangeEnd, storableName } from './names.js';
import type { Session } from './session.js';

const ROWS = 'SELECT owner, space, key, value, expires FROM natterd.keys WHERE owner = $1';
const PAGE_SIZE = 500;
const PAGE = `${ROWS} AND key >= $2 AND key < $3 AND (space, key) >= ($4, $5) ORDER BY space, key LIMIT ${PAGE_SIZE}`;
const ONE = `${ROWS} AND space = $2 AND key = $3`;

/** Past this many changed keys, one query for each mirror is cheaper than one for each key. */
const MOST_SINGLE_READS = 50;
const RETRY = 500;

type AnyCopy = Omit<Copy<unknown>, 'options'> & { readonly options: { owner: string; prefix: string } };

/** Keeps every mirror current. It reads between transactions, so an old row never replaces a newer local write. */
export class Mirrors {
  readonly #copies = new Set<AnyCopy>();
  readonly #staleKeys = new Map<string, KeyId>();
  readonly #staleCopies = new Set<AnyCopy>();
  #queued = false;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly session: Session,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  async open<T>(owner: string, prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    const copy: Copy<T> = new Copy({
      owner: storableName(owner, 'owner'),
      prefix: escapeName(prefix, 'key'),
      clock: this.clock,
      log: this.log,
      onChange,
      onCancel: () => {
        this.#copies.delete(copy);
        this.#staleCopies.delete(copy);
      },
    });
    try {
      await this.session.exclusively(() => {
        // Before the read, so that another node's write during it is not missed.
        this.#copies.add(copy);
        return this.#fill(copy);
      });
    } catch (error) {
      copy.cancel();
      throw error;
    }
    if (this.session.closed) copy.cancel();
    return copy;
  }

  /** Takes the changes of a local transaction. */
  committed({ put, remove }: Changes): void {
    for (const id of remove.keys) this.#apply(id, undefined);
    for (const row of put.keys) this.#apply(row, row);
  }

  /** Reads again the keys that another node has changed; without `ids`, everything. */
  refresh(ids?: readonly KeyId[]): void {
    for (const copy of this.#copies) {
      const covered = ids?.filter((id) => copy.covers(id));
      if (!covered || this.#staleKeys.size + covered.length > MOST_SINGLE_READS) this.#staleCopies.add(copy);
      else for (const id of covered) this.#staleKeys.set(keyPath(id), id);
    }
    if (this.#queued || this.#staleKeys.size + this.#staleCopies.size === 0) return;
    this.#queued = true;
    this.session
      .exclusively((backend) => this.#catchUp(backend))
      .catch(() => {
        clearTimeout(this.#retry);
        if (!this.session.closed) this.#retry = setTimeout(() => this.refresh(), RETRY).unref();
      });
  }

  close(): void {
    clearTimeout(this.#retry);
    for (const copy of this.#copies) copy.cancel();
  }

  async #catchUp(backend: Backend): Promise<void> {
    const copies = [...this.#staleCopies];
    const ids = [...this.#staleKeys.values()];
    this.#staleCopies.clear();
    this.#staleKeys.clear();
    this.#queued = false;
    for (const copy of copies) await this.#fill(copy);
    for (const id of ids) this.#apply(id, (await backend.select<KeyRow>(ONE, [id.owner, id.space, id.key]))[0]);
  }

  #apply(id: KeyId, row: KeyRow | undefined): void {
    for (const copy of this.#copies) if (copy.covers(id)) copy.apply(id, row);
  }

  async #fill(copy: AnyCopy): Promise<void> {
    const { owner, prefix } = copy.options;
    const gone = new Map(copy.rows().map((row) => [keyPath(row), row]));
    for (let from: string[] | undefined = ['', prefix]; from !== undefined; ) {
      const rows: KeyRow[] = await this.session.selectNow<KeyRow>(PAGE, [owner, prefix, rangeEnd(prefix), ...from]);
      for (const row of rows) {
        gone.delete(keyPath(row));
        copy.apply(row, row);
      }
      const last = rows[PAGE_SIZE - 1];
      from = last && [last.space, nameAfter(last.key)];
    }
    for (const row of gone.values()) copy.apply(row, undefined);
  }
}
