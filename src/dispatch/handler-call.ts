import { AsyncLocalStorage } from 'node:async_hooks';
import type { Registration } from '../api/basics.js';
import { Activity } from '../time/activity.js';
import type { Clock } from '../time/clock.js';
import { whenAwaited } from './awaiting.js';
import { blame, type HandlerInstance } from './handler-instance.js';

export interface CallEnvironment {
  readonly clock: Clock;
  readonly activity: Activity;
  readonly calls: OpenCalls;
  readonly settings: { readonly handlerTimeout: number };
}

const current = new AsyncLocalStorage<HandlerCall | undefined>();

/** The call into a handler that the running code descends from, through any awaits and timers. */
export function currentCall(): HandlerCall | undefined {
  return current.getStore();
}

/** Starts long-lived work of the engine's own, so that it is not put down to the handler that asked for it. */
export function outsideHandlers<T>(work: () => T): T {
  return current.getStore() === undefined ? work() : current.run(undefined, work);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

/** The calls into handlers that have neither ended nor timed out, whatever they wait for. */
export class OpenCalls {
  readonly #runs = new Set<HandlerCall>();
  readonly #activity = new Activity();

  add(run: HandlerCall): void {
    this.#runs.add(run);
    this.#activity.begin();
  }

  delete(run: HandlerCall): void {
    if (this.#runs.delete(run)) this.#activity.end();
  }

  idle(): Promise<void> {
    return this.#activity.idle();
  }

  /** Leaves no time-out running after a stop. */
  abandon(): void {
    for (const run of this.#runs) run.pauseUntil(new Promise(() => {}));
  }
}

interface Watch {
  /** Of the time-out. */
  left: number;
  since: number;
  timer: Registration | undefined;
  expire(): void;
}

/** One call into a handler's code, with the time-out that applies if the call goes on after it has returned. */
export class HandlerCall {
  /** Called when the handler begins to wait for a person or a platform. */
  onWait: (() => void) | undefined;
  /** For a job, a name that is the same when this run is repeated after a restart. */
  job: string | undefined;
  #onRest: (() => void) | undefined;
  #waits = 0;
  #calling = false;
  #watch: Watch | undefined;

  constructor(
    readonly instance: HandlerInstance,
    private readonly environment: CallEnvironment,
    readonly filtering: boolean = false,
  ) {}

  invoke<Argument, Value>(code: (argument: Argument) => Value, argument: Argument): Value {
    this.#calling = true;
    try {
      return current.run(this, code, argument);
    } finally {
      this.#calling = false;
    }
  }

  /** It has neither ended nor timed out. A job has no time-out. */
  get underWay(): boolean {
    return this.#calling || this.#watch !== undefined || this.job !== undefined;
  }

  /** Like `work`, but it rejects at the time-out. */
  timed(work: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => this.watch(work, resolve, reject));
  }

  /** Calls exactly one of the two. `timedOut` takes the place of `failed` for work that may go on for longer. */
  watch(
    work: PromiseLike<unknown>,
    done: (value: unknown) => void,
    failed: (error: unknown) => void,
    timedOut?: () => void,
  ): void {
    const { handlerTimeout } = this.environment.settings;
    let expired = false;
    const finish = (report: (value: unknown) => void, value: unknown): void => {
      // The engine stays busy while it acts on the result.
      this.environment.activity.begin();
      this.#pause();
      this.#watch = undefined;
      this.environment.calls.delete(this);
      try {
        report(value);
        this.rest();
      } finally {
        this.environment.activity.end();
      }
    };
    const expire = (): void => {
      expired = true;
      finish(timedOut ?? failed, new Error(`timed out: no answer within ${handlerTimeout} ms (handlerTimeout)`));
    };
    this.#watch = { left: handlerTimeout, since: 0, timer: undefined, expire };
    this.environment.calls.add(this);
    this.#resume();
    Promise.resolve(work).then(
      (value) => expired || finish(done, value),
      (error: unknown) => expired || finish(failed, error),
    );
  }

  /** Calls back when the handler's code has ended, or is `rest`ing for a person's answer. */
  whenAtRest(callback: () => void): void {
    this.rest();
    if (this.#watch === undefined) callback();
    else this.#onRest = callback;
  }

  rest(): void {
    const callback = this.#onRest;
    this.#onRest = undefined;
    callback?.();
  }

  /** Gives a promise for a delivery or an answer that holds the time-out if the handler awaits it. */
  exempt<T>(promise: Promise<T>): Promise<T> {
    return whenAwaited(promise, () => {
      this.pauseUntil(promise);
      this.onWait?.();
    });
  }

  pauseUntil(promise: Promise<unknown>): void {
    this.#waits++;
    this.#pause();
    const over = (): void => {
      this.#waits--;
      this.#resume();
    };
    promise.then(over, over);
  }

  #resume(): void {
    const watch = this.#watch;
    if (watch === undefined || watch.timer !== undefined || this.#waits > 0) return;
    const { clock, activity } = this.environment;
    activity.begin();
    watch.since = clock.monotonic();
    watch.timer = clock.after(watch.left, watch.expire);
  }

  #pause(): void {
    const watch = this.#watch;
    if (watch?.timer === undefined) return;
    watch.timer.cancel();
    watch.timer = undefined;
    watch.left -= this.environment.clock.monotonic() - watch.since;
    this.environment.activity.end();
  }
}

/** Runs a timer's, job's or route's code, for as long as it takes. A failure is logged, and rejects the promise. */
export async function runTask<T>(
  instance: HandlerInstance,
  environment: CallEnvironment,
  what: string,
  task: () => T,
  job?: string,
): Promise<Awaited<T>> {
  const run = new HandlerCall(instance, environment);
  run.job = job;
  const ignore = (): void => {};
  try {
    const result = run.invoke(task, undefined);
    if (isThenable(result)) run.watch(result, ignore, ignore, ignore);
    return await result;
  } catch (error) {
    blame(instance, what, error);
    throw error;
  } finally {
    run.job = undefined;
  }
}
