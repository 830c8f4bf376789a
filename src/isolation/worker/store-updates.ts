import type { WriteOptions } from '../../api/store.js';
import { encodeValue, runChange } from '../../store/encoding/values.js';
import { SHARED, type Swap } from '../protocol.js';
import { call, nextId, shared, syncPort } from './rpc.js';

/** After this many rounds lost to other writers, the main thread locks the key while the changes run. */
const OPTIMISTIC_ROUNDS = 2;

interface Update {
  readonly change: (current: unknown) => unknown;
  readonly options: WriteOptions | undefined;
  resolve(value: unknown): void;
  reject(error: unknown): void;
  /** Tells the caller the outcome of the latest run of `change`. */
  report?(): void;
}

const lockingGroups = new Map<number, UpdateGroup>();

/** Answers the main thread, which is blocked inside a transaction. */
export function planSync(requestId: number, group: number, current: string | undefined): void {
  syncPort.postMessage({ requestId, plan: lockingGroups.get(group)?.plan(current) });
  Atomics.store(shared, SHARED.planned, 1);
  Atomics.notify(shared, SHARED.planned);
}

/** Updates of one key that follow each other. They are sent together, so they never compete among themselves. */
export class UpdateGroup {
  /** Later updates may still join. */
  open = true;
  #updates: Update[] = [];

  constructor(
    private readonly space: string | undefined,
    private readonly key: string,
    private readonly maxValueBytes: number,
  ) {}

  add(change: Update['change'], options: WriteOptions | undefined): Promise<unknown> {
    return new Promise((resolve, reject) => this.#updates.push({ change, options, resolve, reject }));
  }

  /** Compares and swaps until each update has been applied or has failed. It never rejects. */
  async apply(): Promise<void> {
    const { space, key } = this;
    const id = nextId();
    this.open = false;
    lockingGroups.set(id, this);
    try {
      for (let round = 0; this.#updates.length > 0; round++) {
        // Locking times out for a slow function, so it alternates with compare-and-swap.
        const lock = round >= OPTIMISTIC_ROUNDS && round % 2 === 0;
        const plan = lock ? id : this.plan(await call('get', [space, key]));
        const outcomes = await call('swap', [space, key, this.#updates.map(({ options }) => options), plan]);
        this.#updates = this.#updates.filter((update, index) => {
          const outcome = outcomes[index];
          if (outcome === 'done') update.report?.();
          else if (typeof outcome === 'object') update.reject(outcome.error);
          return outcome === 'lost';
        });
      }
    } catch (error) {
      for (const { reject } of this.#updates) reject(error);
    }
    lockingGroups.delete(id);
  }

  /** Runs each change on what the one before it gave. */
  plan(current: string | undefined): Swap[] {
    let text = current;
    return this.#updates.map((update) => {
      const from = text;
      try {
        const next = runChange(update.change, from && JSON.parse(from));
        text = next === undefined ? undefined : encodeValue(next, this.key, this.maxValueBytes);
        update.report = () => update.resolve(next);
        return { from, to: text, refused: false };
      } catch (error) {
        update.report = () => update.reject(error);
        return { from, to: from, refused: true };
      }
    });
  }
}
