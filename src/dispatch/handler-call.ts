import { AsyncLocalStorage } from 'node:async_hooks';
import type { Registration } from '../api/common-types.js';
import type { Clock } from '../time/clock.js';
import type { PendingWork } from '../time/pending-work.js';
import { whenAwaited } from './awaiting.js';
import type { HandlerInstance } from './handler-instance.js';

export interface CallEnvironment {
  readonly clock: Clock;
  /** Busy while the engine or a handler is at work, which a wait for a person or a platform is not. */
  readonly activity: PendingWork;
  /** The calls that have neither ended nor timed out, each with the promise of its end. */
  readonly openCalls: Map<HandlerCall, Promise<unknown>>;
  readonly settings: { readonly handlerTimeout: number };
}

const context = new AsyncLocalStorage<HandlerCall | undefined>();

/**
 * The call that the running code descends from, through any awaits and timers. It tells whom to blame for a stray
 * error, and which call is using a handler's `bot`, since all of its calls share that. An event carries its own call.
 */
export function currentCall(): HandlerCall | undefined {
  return context.getStore();
}

/** Starts long-lived work of the engine's own, so that it is not put down to the handler that asked for it. */
export function outsideHandlers<T>(work: () => T): T {
  return context.getStore() === undefined ? work() : context.run(undefined, work);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** One call into a handler's code, with the time-out that applies if it returns a promise. */
export class HandlerCall {
  isFilter = false;
  /** While it runs a job: a key that is the same when the run is repeated after a restart. */
  job: string | undefined;
  /** What `event.reply` gave last. A listener that returns this need not be waited for. */
  lastReply: unknown;
  /** Called whenever the handler begins to await a person or a platform. */
  onPause: (() => void) | undefined;
  /** Called once, when the handler has ended or asks another question. */
  afterAnswer: (() => void) | undefined;
  /** Called once, when the chain or an observer's turn is through with it. */
  onEnd: (() => void) | undefined;
  ended = false;
  #abort: AbortController | undefined;
  #invoking = false;
  #pauses = 0;
  #timeout: { left: number; expire(): void } | undefined;
  #timer: (Registration & { since: number }) | undefined;

  constructor(
    readonly instance: HandlerInstance,
    private readonly environment: CallEnvironment,
    /** A command's own time-out. */
    readonly timeout?: number,
  ) {}

  /** Made on first use, as most calls never need one. */
  get signal(): AbortSignal {
    this.#abort ??= new AbortController();
    return this.#abort.signal;
  }

  /** Tells the handler to stop. */
  abort(reason: Error): void {
    this.#abort ??= new AbortController();
    context.run(this, () => this.#abort?.abort(reason));
  }

  end(): void {
    this.ended = true;
    this.onEnd?.();
  }

  /** It has neither ended nor timed out. A job has no time-out. */
  get underWay(): boolean {
    return this.#invoking || this.#timeout !== undefined || this.job !== undefined;
  }

  invoke<Argument, Value>(code: (argument: Argument) => Value, argument?: Argument): Value {
    this.#invoking = true;
    try {
      return context.run(this, code, argument as Argument);
    } finally {
      this.#invoking = false;
    }
  }

  /** Waits for what the handler has returned, and rejects at the time-out. */
  wait<T>(work: PromiseLike<T>, given = this.timeout): Promise<T> {
    const timeout = given ?? this.environment.settings.handlerTimeout;
    const ended = new Promise<T>((resolve, reject) => {
      const expire = (): void => {
        const text = `timed out: no answer within ${timeout} ms${given === undefined ? ' (handlerTimeout)' : ''}`;
        reject(new Error(text));
        this.abort(new DOMException(text, 'TimeoutError'));
      };
      this.#timeout = { left: timeout, expire };
      Promise.resolve(work).then(resolve, reject);
    }).finally(() => {
      this.cancelTimeout();
      // By the next tick, the caller has sent what the handler returned.
      if (this.afterAnswer) setImmediate(() => this.answerHandled());
    });
    this.environment.openCalls.set(this, ended);
    this.#updateTimer();
    return ended;
  }

  cancelTimeout(): void {
    this.#timeout = undefined;
    this.#updateTimer();
    this.environment.openCalls.delete(this);
  }

  answerHandled(): void {
    const callback = this.afterAnswer;
    this.afterAnswer = undefined;
    callback?.();
  }

  /** Gives a promise for a delivery or an answer that pauses the time-out if the handler awaits it. */
  exempt<T>(promise: Promise<T>, onAwait?: () => void): Promise<T> {
    return whenAwaited(promise, () => {
      this.pauseUntil(promise);
      this.onPause?.();
      onAwait?.();
    });
  }

  pauseUntil(promise: Promise<unknown>): void {
    const resume = (): void => this.#updateTimer(-1);
    this.#updateTimer(+1);
    promise.then(resume, resume);
  }

  /** The timer runs, and the call counts as being at work, while it has a time-out and no pause. */
  #updateTimer(pauses = 0): void {
    const { clock, activity } = this.environment;
    this.#pauses += pauses;
    if (this.#timer) {
      if (this.#timeout) this.#timeout.left -= clock.monotonic() - this.#timer.since;
      this.#timer.cancel();
      this.#timer = undefined;
      activity.end();
    }
    if (this.#timeout && this.#pauses === 0) {
      this.#timer = { cancel: clock.after(this.#timeout.left, this.#timeout.expire).cancel, since: clock.monotonic() };
      activity.begin();
    }
  }
}

/** Starts a send, a question or a command line for a handler, unless that has been unloaded. */
export function startFor<T>(
  instance: HandlerInstance | undefined,
  call: HandlerCall | undefined,
  start: () => Promise<T>,
): Promise<T> {
  const refusal = instance?.refusal(call);
  const promise = refusal ? Promise.reject(refusal) : start();
  return call?.exempt(promise) ?? promise;
}
