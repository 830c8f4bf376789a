import type { Registration } from '../../api/common-types.js';
import type { Message } from '../../api/messages.js';
import type { EventView } from '../../dispatch/event-view.js';
import { currentCall, type HandlerCall, isThenable, outsideHandlers } from '../../dispatch/handler-call.js';
import { BLOCKING, NO_RESPONSE, type RpcResponse, type SessionMessage } from '../protocol.js';
import { decode, encode } from '../serialize.js';
import type { WorkerThread, WorkerUnavailableError } from './worker-thread.js';

/** What an invocation gives for `NEXT`, and when the worker had no code for it. */
export const DECLINED: unique symbol = Symbol('declined');

/** One call into the worker. It is kept while code in the worker can still use its event, as in a late reply. */
export interface CallContext {
  readonly call: HandlerCall | undefined;
  readonly event: EventView | undefined;
  /** The message records that the worker has been shown, by key. */
  records: Map<number, Message> | undefined;
}

/** What the worker can call, by name. */
export type ServiceTable = Record<string, (context: CallContext | undefined, ...args: never[]) => unknown>;

/** The calls in both directions, and the registrations, of one worker's life. */
export class RpcSession {
  services: ServiceTable = {};
  /** By the worker's id. `survivesCrash` ones stay in the chain while the handler is down. */
  readonly registrations = new Map<number, Registration & { readonly survivesCrash: boolean }>();
  /** The worker's calls that have not been answered yet, by id. */
  readonly unanswered = new Map<number, PromiseLike<unknown>>();
  readonly #contexts = new Map<number, CallContext>();
  readonly #pending = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  #invocations = 0;

  constructor(
    readonly thread: WorkerThread,
    /** Gets the error of a call from the worker that expects no response. */
    private readonly failed: (error: unknown) => void,
  ) {}

  /** Whether some call into the worker has not ended. */
  get working(): boolean {
    return this.#pending.size > 0 || this.thread.busy;
  }

  /** Runs one of the worker's callbacks. The calls that it makes in turn are attributed to the current handler call. */
  invoke(
    callback: number,
    argument?: unknown,
    context: CallContext = { call: currentCall(), event: undefined, records: undefined },
  ): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.thread.failure) throw this.thread.failure;
      const id = ++this.#invocations;
      const encoded = encode(argument);
      this.#contexts.set(id, context);
      this.#pending.set(id, { resolve, reject });
      this.thread.send({ type: 'invoke', id, callback, argument: encoded });
    });
  }

  /** A stream whose source is in the worker. */
  readonly readStream = (id: number): AsyncIterable<unknown> => {
    const step = async (how: 'next' | 'return'): Promise<IteratorResult<unknown>> => {
      const result = await this.invoke(id, how);
      return result === DECLINED ? { done: true, value: undefined } : (result as IteratorResult<unknown>);
    };
    return { [Symbol.asyncIterator]: () => ({ next: () => step('next'), return: () => step('return') }) };
  };

  receive(message: SessionMessage): void {
    if (message.type === 'call') {
      const context = this.#contexts.get(message.context);
      const serve = (): void => this.#serve(message, context);
      if (context?.call) context.call.invoke(serve, undefined);
      else outsideHandlers(serve);
    } else if (message.type === 'release') {
      for (const id of message.ids) this.#forget(id);
    } else if (message.type === 'decline') {
      // Resolved in the order of the calls, so that events keep their order.
      for (const id of [...message.passed, ...message.untouched].sort((one, other) => one - other)) {
        this.#pending.get(id)?.resolve(DECLINED);
        this.#pending.delete(id);
      }
      for (const id of message.untouched) this.#forget(id);
    } else {
      this.#pending.get(message.id)?.[message.failed ? 'reject' : 'resolve'](decode(message.value, this.readStream));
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

  /** Rejects the calls that the worker had not answered. Its timers end, and its jobs wait in the store. */
  ended(failure: WorkerUnavailableError): void {
    for (const [id, { survivesCrash }] of this.registrations) if (!survivesCrash) this.cancel(id);
    for (const { reject } of this.#pending.values()) reject(failure);
    this.#pending.clear();
    this.#contexts.clear();
  }

  #forget(id: number): void {
    this.#contexts.delete(id);
    this.#pending.delete(id);
  }

  #serve({ id, name, args }: SessionMessage & { type: 'call' }, context: CallContext | undefined): void {
    const answer = (failed: boolean, value: unknown): void => {
      if (id === NO_RESPONSE) {
        if (failed) this.failed(value);
        return;
      }
      const response: RpcResponse = { type: 'settle', id, failed, value: encode(value) };
      if (id === BLOCKING) this.thread.answer(response);
      else this.thread.send(response);
    };
    try {
      const result = this.services[name]?.(context, ...(decode(args, this.readStream) as never[]));
      if (isThenable(result)) {
        this.unanswered.set(id, result);
        // An `await` here would pause the handler's time-out, although its own code may not be waiting.
        result
          .then((value) => answer(false, value))
          .then(undefined, (error: unknown) => answer(true, error))
          .then(() => this.unanswered.delete(id));
      } else answer(false, result);
    } catch (error) {
      answer(true, error);
    }
  }
}
