import { AsyncLocalStorage } from 'node:async_hooks';
import type { Registration } from '../api/basics.js';
import type { Activity } from '../time/activity.js';
import type { Clock } from '../time/clock.js';
import { blame, type Owner } from './owner.js';

export interface RunEnvironment {
  readonly clock: Clock;
  readonly activity: Activity;
  readonly settings: { readonly handlerTimeout: number };
}

const current = new AsyncLocalStorage<Run | undefined>();

/** The call into a handler that the running code descends from, through any awaits and timers. */
export function currentRun(): Run | undefined {
  return current.getStore();
}

/** Starts long-lived work of the engine's own, so that it is not put down to the handler that asked for it. */
export function outsideHandlers<T>(work: () => T): T {
  return current.getStore() === undefined ? work() : current.run(undefined, work);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<unknown>).then === 'function';
}

interface Watch {
  /** Of the time-out. */
  left: number;
  since: number;
  timer: Registration | undefined;
  expire(): void;
}

/** One call into a handler's code, with the time-out that applies if the call goes on after it has returned. */
export class Run {
  /** Called when the handler begins to wait for a person or a platform. */
  onWait: (() => void) | undefined;
  /** For a job, a name that is the same when this run is repeated after a restart. */
  job: string | undefined;
  #onRest: (() => void) | undefined;
  #waits = 0;
  #watch: Watch | undefined;

  constructor(
    readonly owner: Owner,
    private readonly environment: RunEnvironment,
    readonly filtering: boolean = false,
  ) {}

  call<Argument, Value>(code: (argument: Argument) => Value, argument: Argument): Value {
    return current.run(this, code, argument);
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

  /** Holds the time-out while the handler waits for a delivery or an answer. Ignoring the promise is harmless. */
  exempt<T>(promise: Promise<T>): Promise<T> {
    this.#waits++;
    this.#pause();
    this.onWait?.();
    const over = (): void => {
      this.#waits--;
      this.#resume();
    };
    promise.then(over, over);
    return promise;
  }

  #resume(): void {
    const watch = this.#watch;
    if (watch === undefined || watch.timer !== undefined || this.#waits > 0) return;
    const { clock, activity } = this.environment;
    activity.begin();
    watch.since = clock.now();
    watch.timer = clock.after(watch.left, watch.expire);
  }

  #pause(): void {
    const watch = this.#watch;
    if (watch?.timer === undefined) return;
    watch.timer.cancel();
    watch.timer = undefined;
    watch.left -= this.environment.clock.now() - watch.since;
    this.environment.activity.end();
  }
}

/** Runs a timer's, job's or route's code, for as long as it takes. A failure is logged, and rejects the promise. */
export async function runTask<T>(
  owner: Owner,
  environment: RunEnvironment,
  what: string,
  task: () => T,
  job?: string,
): Promise<Awaited<T>> {
  const run = new Run(owner, environment);
  run.job = job;
  const ignore = (): void => {};
  try {
    const result = run.call(task, undefined);
    if (isThenable(result)) run.watch(result, ignore, ignore, ignore);
    return await result;
  } catch (error) {
    blame(owner, what, error);
    throw error;
  }
}
