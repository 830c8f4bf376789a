import type { Registration } from '../api/basics.js';
import type { Message } from '../api/messages.js';
import type { EventView } from '../dispatch/event.js';
import { currentRun, isThenable, outsideHandlers, type Run } from '../dispatch/run.js';
import { BLOCKING, type Settlement, type Traffic, UNANSWERED } from './protocol.js';
import type { Outage, Thread } from './thread.js';
import { decode, encode } from './wire.js';

/** What an invocation gives for `NEXT`, and when the worker had no code for it. */
export const DECLINED: unique symbol = Symbol('declined');

/** One call into the worker. It is kept for as long as any code there can still act in its name. */
export interface Context {
  readonly run: Run | undefined;
  readonly event: EventView | undefined;
  /** The message records that the worker has been shown, by key. */
  records: Map<number, Message> | undefined;
}

/** What the worker can call, by name. */
export type ServiceTable = Record<string, (context: Context | undefined, ...args: never[]) => unknown>;

/** The calls in both directions, and the registrations, of one worker's life. */
export class Session {
  services: ServiceTable = {};
  /** By the worker's id. `lasting` ones stay in the chain while the handler is down. */
  readonly registrations = new Map<number, Registration & { readonly lasting: boolean }>();
  /** The worker's calls that have not been answered yet. */
  serving = 0;
  readonly #contexts = new Map<number, Context>();
  readonly #pending = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  #invocations = 0;

  constructor(
    readonly thread: Thread,
    /** Takes the failure of a call that wants no answer. */
    private readonly failed: (error: unknown) => void,
  ) {}

  /** Whether some call into the worker has not ended. */
  get working(): boolean {
    return this.#pending.size > 0 || this.thread.busy;
  }

  /** Runs one of the worker's callbacks. All that this leads to counts under the current run. */
  invoke(
    callback: number,
    argument?: unknown,
    context: Context = { run: currentRun(), event: undefined, records: undefined },
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.thread.outage) throw this.thread.outage;
      const id = ++this.#invocations;
      const encoded = encode(argument);
      this.#contexts.set(id, context);
      this.#pending.set(id, { resolve, reject });
      this.thread.send({ type: 'invoke', id, callback, argument: encoded });
    });
  }

  receive(message: Traffic): void {
    if (message.type === 'call') {
      const context = this.#contexts.get(message.context);
      const serve = (): void => this.#serve(message, context);
      if (context?.run) context.run.call(serve, undefined);
      else outsideHandlers(serve);
    } else if (message.type === 'release') {
      for (const id of message.ids) this.#forget(id);
    } else if (message.type === 'decline') {
      // In the order of their calls, so that events stay in theirs.
      for (const id of [...message.passed, ...message.untouched].sort((one, other) => one - other)) {
        this.#pending.get(id)?.resolve(DECLINED);
        this.#pending.delete(id);
      }
      for (const id of message.untouched) this.#forget(id);
    } else {
      this.#pending.get(message.id)?.[message.failed ? 'reject' : 'resolve'](decode(message.value));
      this.#pending.delete(message.id);
    }
  }

  cancel(id: number): void {
    this.registrations.get(id)?.cancel();
    this.registrations.delete(id);
  }

  cancelAll(): void {
    for (const id of this.registrations.keys()) this.cancel(id);
  }

  /** Fails the calls that the worker held. Its timers end, and its jobs wait in the store. */
  ended(outage: Outage): void {
    for (const [id, { lasting }] of this.registrations) if (!lasting) this.cancel(id);
    for (const { reject } of this.#pending.values()) reject(outage);
    this.#pending.clear();
    this.#contexts.clear();
  }

  #forget(id: number): void {
    this.#contexts.delete(id);
    this.#pending.delete(id);
  }

  #serve({ id, name, args }: Traffic & { type: 'call' }, context: Context | undefined): void {
    const answer = (failed: boolean, value: unknown): void => {
      if (id === UNANSWERED) {
        if (failed) this.failed(value);
        return;
      }
      const settlement: Settlement = { type: 'settle', id, failed, value: encode(value) };
      if (id === BLOCKING) this.thread.answer(settlement);
      else this.thread.send(settlement);
    };
    try {
      const result = this.services[name]?.(context, ...(decode(args) as never[]));
      if (isThenable(result)) {
        this.serving++;
        void Promise.resolve(result)
          .then((value) => answer(false, value))
          .catch((error: unknown) => answer(true, error))
          .finally(() => this.serving--);
      } else answer(false, result);
    } catch (error) {
      answer(true, error);
    }
  }
}
