import type { Log, Registration } from '../api/basics.js';
import type { Store } from '../api/store.js';
import type { HandlerSettings } from '../config/settings.js';
import type { HandlerCounts, Owner } from '../dispatch/owner.js';
import { runTask } from '../dispatch/run.js';
import { within } from '../time/deadline.js';
import type { Runtime } from './runtime.js';

const NOTHING: Registration = { cancel() {} };

/** One version of a handler, with everything that it has registered. */
export class Instance implements Owner {
  readonly name: string;
  readonly only: readonly string[] | undefined;
  readonly log: Log;
  readonly stopHooks = new Set<() => unknown>();
  /** Called once the stop hooks have had their time. */
  afterUnload: (() => void) | undefined;
  readonly #registrations = new Set<Registration>();
  #order = 0;

  constructor(
    readonly settings: HandlerSettings,
    public rank: number,
    public state: Owner['state'],
    readonly counts: HandlerCounts,
    private readonly runtime: Runtime,
  ) {
    this.name = settings.definition.name;
    this.only = settings.only;
    this.log = runtime.environment.log.child({ handler: this.name });
    runtime.environment.triggers.add(settings);
  }

  storeIn(space: string): Store {
    return this.runtime.storage.scope(this.name, space);
  }

  nextOrder(): number {
    return this.#order++;
  }

  /** Keeps a registration until it is cancelled or the handler is unloaded. Code that outlives that registers nothing. */
  hold(register: () => Registration): Registration {
    if (this.state === 'unloaded') return NOTHING;
    const registration = register();
    this.#registrations.add(registration);
    return {
      cancel: () => {
        if (this.#registrations.delete(registration)) registration.cancel();
      },
    };
  }

  /** Undoes its registrations at once, then gives its stop hooks some time, the last registered first. */
  async unload(milliseconds: number): Promise<void> {
    if (this.state === 'unloaded') return;
    this.state = 'unloaded';
    const { environment } = this.runtime;
    const hooks = [...this.stopHooks].reverse();
    for (const registration of this.#registrations) registration.cancel();
    this.#registrations.clear();
    environment.registry.refresh();
    const ended = Promise.allSettled(hooks.map((hook) => runTask(this, environment, 'onStop', hook)));
    if (!(await within(milliseconds, ended))) this.log.warn(`onStop did not end within ${milliseconds} ms`);
    this.afterUnload?.();
  }
}
