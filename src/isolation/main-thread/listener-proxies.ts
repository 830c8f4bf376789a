import { NEXT } from '../../api/handler.js';
import type { Draft } from '../../api/messages.js';
import type { Environment } from '../../dispatch/environment.js';
import type { EventView } from '../../dispatch/event-view.js';
import { currentCall } from '../../dispatch/handler-call.js';
import { blame, type HandlerInstance } from '../../dispatch/handler-instance.js';
import { isStream } from '../../dispatch/replies.js';
import type { Content } from '../../packet/index.js';
import { snapshotEvent } from './event-services.js';
import { DECLINED, type RpcSession } from './rpc-session.js';
import { WorkerUnavailableError } from './worker-thread.js';

/** Events and requests are refused while this many messages wait for a worker. */
const MAX_WAITING = 10_000;

/** A listener's result as the worker sends it. `stream` is the callback that gives the next item. */
export type ListenerResult = { stream: number } | { value: boolean | Content[] };

/** The main thread's proxies for a worker's commands, listeners, observers and filters. */
export class ListenerProxies {
  /** One function for each event or message that waits for the worker. Calling it lets that one go on without a result. */
  readonly #waiting = new Set<() => void>();
  #full = false;

  constructor(
    private readonly session: RpcSession,
    private readonly instance: HandlerInstance,
    private readonly environment: Environment,
  ) {}

  /** Throws unless the worker can take one more event or request. */
  requireCapacity(): void {
    const { failure, backlog } = this.session.thread;
    if (failure) throw new WorkerUnavailableError(`it is waiting to restart, after ${failure.message}`);
    if (backlog === 0) this.#full = false;
    if (backlog < MAX_WAITING) return;
    if (!this.#full) this.instance.log.warn(`${MAX_WAITING} events wait for its worker, so it misses further ones`);
    this.#full = true;
    throw new WorkerUnavailableError('too many events wait for its worker');
  }

  /** Stops waiting for the worker, so that the events and messages queued behind these are not held up. */
  releaseAll(): void {
    for (const pass of this.#waiting) pass();
    this.#waiting.clear();
  }

  command(id: number): (event: EventView) => Promise<unknown> {
    return (event) => this.#dispatch(id, event);
  }

  listener(id: number, title: string): (event: EventView) => unknown {
    return (event) => {
      if (!this.session.thread.responsive) return NEXT;
      return this.#unlessStalled(this.#dispatch(id, event), title, (result) => this.#sendLateReply(event, result));
    };
  }

  observer(id: number): (event: EventView) => unknown {
    return (event) => (this.session.thread.failure ? undefined : this.#dispatch(id, event).catch(ignoreUnavailable));
  }

  filter(id: number): (draft: Draft) => unknown {
    const revise = async (draft: Draft): Promise<unknown> => {
      this.requireCapacity();
      const result = await this.session.invoke(id, draft);
      return result === DECLINED ? undefined : result;
    };
    // As for any filter that throws, the message goes on unchanged, and the failure is logged and counted.
    const bypass = ({ place }: Draft): never => {
      const why = this.session.thread.failure?.message ?? 'its worker is busy';
      throw new WorkerUnavailableError(`a message to ${place} passed it unfiltered, as ${why}`);
    };
    return (draft) =>
      this.session.thread.responsive
        ? this.#unlessStalled(revise(draft), 'filter').then((result) => (result === NEXT ? bypass(draft) : result))
        : bypass(draft);
  }

  async #dispatch(id: number, event: EventView): Promise<unknown> {
    this.requireCapacity();
    const context = { call: currentCall(), event, records: undefined };
    const result = (await this.session.invoke(id, snapshotEvent(context, event), context)) as
      | ListenerResult
      | typeof DECLINED;
    if (result === DECLINED) return NEXT;
    return 'stream' in result ? this.session.readStream(result.stream) : result.value;
  }

  /** Gives `NEXT` if the worker stalls or dies first. A result that comes after that goes to `late`. */
  #unlessStalled(work: Promise<unknown>, title: string, late?: (result: unknown) => Promise<void>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const pass = (): void => resolve(NEXT);
      // A promise that is never settled must not be remembered for ever.
      if (this.#waiting.size >= MAX_WAITING * 2) this.releaseAll();
      this.#waiting.add(pass);
      work
        .then((result) => (this.#waiting.delete(pass) ? resolve(result) : late?.(result)))
        .catch((error: unknown) => {
          const waited = this.#waiting.delete(pass);
          if (error instanceof WorkerUnavailableError) pass();
          else if (waited) reject(error);
          else blame(this.instance, title, error);
        });
    });
  }

  /** Sends the reply of a slow listener, after the event has already gone on along the chain. */
  async #sendLateReply(event: EventView, result: unknown): Promise<void> {
    const { yes, no } = this.environment.settings.replies;
    const items = typeof result === 'boolean' ? [result ? yes : no] : result;
    if (!Array.isArray(items) && !isStream(items)) return;
    for await (const item of items) {
      if (item !== undefined && (await event.reply(item as Content)).dropped && isStream(items)) return;
      if (this.instance.state === 'unloaded') return;
    }
  }
}

/** A worker's death is logged once, so the calls that fail because of it are not logged again. */
export function ignoreUnavailable(error: unknown): void {
  if (!(error instanceof WorkerUnavailableError)) throw error;
}
