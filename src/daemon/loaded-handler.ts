import { setMaxListeners } from 'node:events';
import type { Log, Registration } from '../api/common-types.js';
import { DeliveryError } from '../api/errors.js';
import type { Store } from '../api/store.js';
import type { HandlerSettings } from '../config/settings.js';
import { ignorable } from '../dispatch/awaiting.js';
import { currentCall, HandlerCall, isThenable } from '../dispatch/handler-call.js';
import { blame, type HandlerCounts, type HandlerInstance } from '../dispatch/handler-instance.js';
import type { CronProgress } from '../schedule/index.js';
import { within } from '../time/deadline.js';
import type { Runtime } from './assemble-engine.js';

const NOTHING: Registration = { cancel() {} };
/** The methods of the store and the services that change nothing. */
const READS = new Set<unknown>([
  ...['get', 'list', 'entries', 'count', 'status', 'supports'],
  ...['value', 'name', 'of', 'grants', 'identities', 'key', 'linked'],
]);

/** One version of a handler, with everything that it has registered. */
export class LoadedHandler implements HandlerInstance {
  readonly name: string;
  readonly only: readonly string[] | undefined;
  readonly except: readonly string[] | undefined;
  readonly log: Log;
  /** Its cron timers, by a name that is the same in each version and on each node. */
  readonly crons = new Map<string, CronProgress>();
  /** Called once the stop hooks have had their time. */
  afterUnload: (() => void) | undefined;
  /** Its setup has succeeded. */
  ready = false;
  readonly #registrations = new Set<Registration>();
  readonly #stopHooks = new Set<() => Promise<unknown>>();
  readonly #filters = new Set<Registration>();
  readonly #atTakeOver = new Set<() => void>();
  readonly #unloaded = new AbortController();
  readonly signal: AbortSignal = this.#unloaded.signal;
  #unloading: Promise<void> | undefined;
  #closed = false;
  #warned = false;

  constructor(
    readonly settings: HandlerSettings,
    public rank: number,
    public state: HandlerInstance['state'],
    readonly counts: HandlerCounts,
    private readonly runtime: Runtime,
  ) {
    this.name = settings.definition.name;
    this.only = settings.only;
    this.except = settings.except;
    this.log = runtime.environment.log.child({ handler: this.name });
    setMaxListeners(0, this.signal);
    runtime.environment.triggers.add(settings);
  }

  storeIn(space: string): Store {
    return this.guard(this.runtime.storage.scope(this.name, space));
  }

  /** Runs the code of a timer, a job or a hook for as long as it takes. A failure is logged, and rejects the promise. */
  async runTask(what: string, task: () => unknown, job?: string): Promise<unknown> {
    const call = new HandlerCall(this, this.runtime.environment);
    call.job = job;
    try {
      const result = call.invoke(task);
      // Until the time-out it counts as work that a stop waits for.
      if (isThenable(result)) ignorable(call.wait(result));
      return await result;
    } catch (error) {
      blame(this, what, error);
      throw error;
    } finally {
      call.job = undefined;
    }
  }

  /** Keeps a registration until it is cancelled or the handler is unloaded. Code that outlives that registers nothing. */
  hold(register: () => Registration, kept = this.#registrations): Registration {
    if (this.state === 'unloaded') return NOTHING;
    const registration = register();
    kept.add(registration);
    return {
      cancel: () => {
        if (kept.delete(registration)) registration.cancel();
      },
    };
  }

  /** Keeps a filter, which at a stop outlasts the other registrations. */
  holdFilter(register: () => Registration): Registration {
    return this.hold(register, this.#filters);
  }

  /** Like `hold`, but a version that is being set up beside another starts it only when it takes over. */
  holdWhileServing(start: () => Registration): Registration {
    if (this.state !== 'staged') return this.hold(start);
    // A bad argument must still throw in the setup.
    start().cancel();
    let started: Registration | undefined;
    const begin = (): void => {
      started = this.hold(start);
    };
    this.#atTakeOver.add(begin);
    return { cancel: () => void (this.#atTakeOver.delete(begin) || started?.cancel()) };
  }

  addStopHook(hook: () => Promise<unknown>): Registration {
    // A setup that ends after its time-out has still opened things.
    if (this.state === 'unloaded') void hook();
    else this.#stopHooks.add(hook);
    return { cancel: () => void this.#stopHooks.delete(hook) };
  }

  /** Begins to serve, in place of `previous`. */
  takeOver(previous: LoadedHandler | undefined): void {
    if (previous) for (const [name, progress] of this.crons) progress.until = previous.crons.get(name)?.until;
    this.state = 'active';
    this.ready = true;
    for (const begin of this.#atTakeOver) begin();
    this.#atTakeOver.clear();
    this.runtime.environment.registry.refresh();
  }

  /** Undoes its registrations at once, then gives its stop hooks some time, the last registered first. */
  unload(milliseconds: number): Promise<void> {
    if (this.state === 'staged') this.removeFilters();
    if (this.state !== 'unloaded') this.#unloading = this.#runStopHooks(milliseconds);
    return this.#unloading ?? Promise.resolve();
  }

  removeFilters(): void {
    cancelAll(this.#filters);
  }

  /** From now on, only the calls that are still under way may act in its name. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.removeFilters();
    this.afterUnload?.();
  }

  refusal(call?: Pick<HandlerCall, 'instance' | 'underWay'>): DeliveryError | undefined {
    if (!this.#closed || [call, currentCall()].some((one) => one?.instance === this && one.underWay)) return undefined;
    const why = `this version of ${this.name} has been unloaded, so its bot does nothing more`;
    if (!this.#warned) this.log.warn(`${why}. Use bot.every and bot.after for timers, or end your own in bot.onStop`);
    this.#warned = true;
    return new DeliveryError('aborted', why);
  }

  /** Gives a store or a service whose changes are refused once this version is closed. */
  guard<Service extends object>(service: Service): Service {
    return new Proxy(service, {
      get: (_, name) => {
        const member: unknown = Reflect.get(service, name);
        if (typeof member !== 'function' || name === 'client' || name in Object.prototype) return member;
        return (...parameters: unknown[]) => {
          const refusal = READS.has(name) ? undefined : this.refusal();
          return refusal ? ignorable(Promise.reject(refusal)) : member.apply(service, parameters);
        };
      },
    });
  }

  async #runStopHooks(milliseconds: number): Promise<void> {
    this.state = 'unloaded';
    cancelAll(this.#registrations);
    this.runtime.environment.registry.refresh();
    this.#unloaded.abort(new DeliveryError('aborted', `${this.name} has been unloaded`));
    const ended = Promise.all([...this.#stopHooks].reverse().map((hook) => hook()));
    if (!(await within(milliseconds, ended))) this.log.warn(`onStop did not end within ${milliseconds} ms`);
  }
}

function cancelAll(registrations: Set<Registration>): void {
  for (const registration of registrations) registration.cancel();
  registrations.clear();
}
