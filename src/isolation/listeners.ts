import { NEXT } from '../api/handler.js';
import type { Draft } from '../api/messages.js';
import type { Environment } from '../dispatch/environment.js';
import type { EventView } from '../dispatch/event.js';
import { blame, type Owner } from '../dispatch/owner.js';
import { currentRun } from '../dispatch/run.js';
import { isStream } from '../dispatch/stream.js';
import type { Content } from '../packet/index.js';
import { showEvent } from './events.js';
import { DECLINED, type Session } from './session.js';
import { Outage } from './thread.js';

/** Events and requests are refused while this many messages wait for a worker. */
const MOST_WAITING = 10_000;

/** A listener's result as it crosses. `stream` is the callback that gives the next item. */
export type Verdict = { stream: number } | { value: boolean | Content[] };

/** The main thread's stand-ins for a worker's commands, listeners, observers and filters. */
export class Listeners {
  /** For each event or message that waits for the worker and could go on without it, what lets it. */
  readonly #held = new Set<() => void>();
  #full = false;

  constructor(
    private readonly session: Session,
    private readonly owner: Owner,
    private readonly environment: Environment,
  ) {}

  /** Throws unless the worker can take one more event or request. */
  requireRoom(): void {
    const { outage, backlog } = this.session.thread;
    if (outage) throw new Outage(`it is waiting to restart, after ${outage.message}`);
    if (backlog === 0) this.#full = false;
    if (backlog < MOST_WAITING) return;
    if (!this.#full) this.owner.log.warn(`${MOST_WAITING} events wait for its worker, so it misses further ones`);
    this.#full = true;
    throw new Outage('too many events wait for its worker');
  }

  /** Lets all go on that others may be waiting behind. */
  passAll(): void {
    for (const pass of this.#held) pass();
    this.#held.clear();
  }

  command(id: number): (event: EventView) => Promise<unknown> {
    return (event) => this.#visit(id, event);
  }

  listener(id: number, title: string): (event: EventView) => unknown {
    return (event) => {
      if (!this.session.thread.responsive) return NEXT;
      return this.#passable(this.#visit(id, event), title, (result) => this.#sayLate(event, result));
    };
  }

  observer(id: number): (event: EventView) => unknown {
    return (event) => (this.session.thread.outage ? undefined : this.#visit(id, event).catch(unlessOutage));
  }

  filter(id: number): (draft: Draft) => unknown {
    const revise = async (draft: Draft): Promise<unknown> => {
      this.requireRoom();
      const result = await this.session.invoke(id, draft);
      return result === DECLINED ? undefined : result;
    };
    // As for any filter that throws, the message goes on unchanged, and the failure is logged and counted.
    const bypass = ({ place }: Draft): never => {
      const why = this.session.thread.outage?.message ?? 'its worker is busy';
      throw new Outage(`a message to ${place} passed it unfiltered, as ${why}`);
    };
    return (draft) =>
      this.session.thread.responsive
        ? this.#passable(revise(draft), 'filter').then((result) => (result === NEXT ? bypass(draft) : result))
        : bypass(draft);
  }

  async #visit(id: number, event: EventView): Promise<unknown> {
    this.requireRoom();
    const context = { run: currentRun(), event, records: undefined };
    const verdict = (await this.session.invoke(id, showEvent(context, event), context)) as Verdict | typeof DECLINED;
    if (verdict === DECLINED) return NEXT;
    return 'stream' in verdict ? this.#stream(verdict.stream) : verdict.value;
  }

  #stream(id: number): AsyncIterable<unknown> {
    const step = async (how: 'next' | 'return'): Promise<IteratorResult<unknown>> => {
      const result = await this.session.invoke(id, how);
      return result === DECLINED ? { done: true, value: undefined } : (result as IteratorResult<unknown>);
    };
    return { [Symbol.asyncIterator]: () => ({ next: () => step('next'), return: () => step('return') }) };
  }

  /** Gives `NEXT` if the worker stalls or dies first. A result that comes after that goes to `late`. */
  #passable(work: Promise<unknown>, title: string, late?: (result: unknown) => Promise<void>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const pass = (): void => resolve(NEXT);
      // A promise that is never settled must not be remembered for ever.
      if (this.#held.size >= MOST_WAITING * 2) this.passAll();
      this.#held.add(pass);
      work
        .then((result) => (this.#held.delete(pass) ? resolve(result) : late?.(result)))
        .catch((error: unknown) => {
          const waited = this.#held.delete(pass);
          if (error instanceof Outage) pass();
          else if (waited) reject(error);
          else blame(this.owner, title, error);
        });
    });
  }

  /** The event has gone on along the chain, but a listener that was only slow still gets its say. */
  async #sayLate(event: EventView, result: unknown): Promise<void> {
    const { yes, no } = this.environment.settings.replies;
    const items = typeof result === 'boolean' ? [result ? yes : no] : result;
    if (!Array.isArray(items) && !isStream(items)) return;
    for await (const item of items) {
      if (item !== undefined && (await event.reply(item as Content)).dropped && isStream(items)) return;
      if (this.owner.state === 'unloaded') return;
    }
  }
}

/** The worker's end is logged once, and not again for each thing that it held. */
export function unlessOutage(error: unknown): void {
  if (!(error instanceof Outage)) throw error;
}
