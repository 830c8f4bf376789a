import type { HandlerStatus } from '../api/services.js';
import type { HandlerSettings } from '../config/settings.js';
import { HandlerCall } from '../dispatch/handler-call.js';
import { blame, type HandlerCounts } from '../dispatch/handler-instance.js';
import { describeError } from '../log/describe-error.js';
import { within } from '../time/deadline.js';
import { createHandlerApi } from './bot.js';
import { LoadedHandler } from './loaded-handler.js';
import type { Runtime } from './runtime.js';

/** How long the stop hooks of a replaced version are waited for. */
const UNLOAD_TIME = 5000;

interface Slot {
  settings: HandlerSettings;
  rank: number;
  /** The version that serves. */
  instance: LoadedHandler | undefined;
  /** A newer one that is being set up. */
  staged: LoadedHandler | undefined;
  readonly counts: HandlerCounts;
}

/** Where in a handler's own files an error was thrown, as `file:line`. */
function locateFault(error: unknown, files: readonly string[]): string | undefined {
  for (const frame of error instanceof Error ? (error.stack?.split('\n') ?? []) : []) {
    const file = files.find((path) => frame.includes(`${path}:`));
    if (file) return `${file}:${Number.parseInt(frame.slice(frame.indexOf(`${file}:`) + file.length + 1), 10)}`;
  }
  return undefined;
}

async function setUp(instance: LoadedHandler, runtime: Runtime): Promise<unknown> {
  const { definition, isolate } = instance.settings;
  const bot = createHandlerApi(instance, runtime);
  if (!isolate) return definition.setup(bot);
  const { Supervisor } = await import('../isolation/main-thread/supervisor.js');
  return new Supervisor(instance, runtime, bot).start();
}

/**
 * The configured handlers. A new version is set up beside the old one and takes over in a single step, so no message
 * finds neither, and one that fails leaves the old one serving.
 */
export class Handlers {
  readonly #slots = new Map<string, Slot>();
  /** Handlers that have left the config, and serve until the others are set up. */
  readonly #retired = new Map<string, Slot>();
  /** Every version that has not been closed, whether it serves or not. */
  readonly #versions = new Set<LoadedHandler>();

  constructor(
    private readonly runtime: Runtime,
    private readonly isEnabled: (name: string) => boolean,
  ) {}

  settingsOf(name: string): HandlerSettings | undefined {
    return this.#slots.get(name)?.settings;
  }

  all(): HandlerSettings[] {
    return [...this.#slots.values()].map(({ settings }) => settings);
  }

  status(): HandlerStatus[] {
    return [...this.#slots]
      .sort(([, one], [, other]) => one.rank - other.rank)
      .map(([name, { settings, instance, counts }]) => ({
        name,
        enabled: instance?.state === 'active',
        isolated: settings.isolate !== false,
        ...counts,
      }));
  }

  /**
   * Makes these the handlers, and gives the faults of those that failed. A handler whose settings are the same object
   * as before stays as it is. `settling` resolves early if setups only wait for a platform, which at the start must
   * not keep the adapters from connecting.
   */
  apply(list: readonly HandlerSettings[]): { faults: Promise<string[]>; settling: Promise<unknown> } {
    const ranked = list.toSorted((one, other) => (one.definition.priority ?? 0) - (other.definition.priority ?? 0));
    const retired = [...this.#slots].filter(([name]) => !list.some(({ definition }) => definition.name === name));
    const settling: Promise<unknown>[] = [];
    const loads = ranked.map((settings, rank) => {
      const { name } = settings.definition;
      const known = this.#slots.get(name) ?? this.#retired.get(name);
      this.#retired.delete(name);
      const counts = { calls: 0, errors: 0, lastError: undefined };
      const slot = known ?? { settings, rank, instance: undefined, staged: undefined, counts };
      const changed = slot.settings !== settings;
      this.#slots.set(name, Object.assign(slot, { settings, rank }));
      if (slot.instance) slot.instance.rank = rank;
      if (!this.isEnabled(name)) return this.#unload(slot);
      if (!changed && (slot.staged ?? slot.instance)) return undefined;
      let onWait = (): void => {};
      const waiting = new Promise<void>((resolve) => {
        onWait = resolve;
      });
      const load = this.#load(slot, onWait);
      settling.push(Promise.race([load, waiting]));
      return load;
    });
    for (const [name, slot] of retired) {
      this.#slots.delete(name);
      this.#retired.set(name, slot);
    }
    this.runtime.environment.registry.refresh();
    const faults = Promise.all(loads).then(async (results) => {
      // Retired ones go last, so that a renamed handler leaves no gap.
      await Promise.all(retired.map(([name, slot]) => this.#retired.delete(name) && this.#unload(slot)));
      const { registry, log } = this.runtime.environment;
      for (const conflict of registry.conflicts()) log.warn(conflict);
      return results.filter((fault) => typeof fault === 'string');
    });
    return { faults, settling: Promise.all(settling) };
  }

  /** Unloads every version for a stop. Their filters go on serving until `close`, as stop hooks may still speak. */
  async unloadAll(milliseconds: number): Promise<void> {
    this.#retired.clear();
    await within(milliseconds, Promise.all([...this.#versions].map((instance) => instance.unload(milliseconds))));
  }

  close(): void {
    for (const instance of this.#versions) instance.close();
    this.runtime.environment.registry.refresh();
  }

  async #unload(slot: Slot): Promise<void> {
    const versions = [slot.instance, slot.staged];
    slot.instance = undefined;
    slot.staged = undefined;
    await Promise.all(versions.map((instance) => this.#dispose(instance)));
  }

  async #dispose(instance: LoadedHandler | undefined): Promise<void> {
    if (instance === undefined) return;
    instance.removeFilters();
    await instance.unload(UNLOAD_TIME);
    instance.close();
    this.#versions.delete(instance);
  }

  async #load(slot: Slot, onWait: () => void): Promise<string | undefined> {
    const { settings, rank, counts } = slot;
    const { environment } = this.runtime;
    void this.#dispose(slot.staged);
    // With no version to replace, each listener serves as soon as it is registered.
    const instance = new LoadedHandler(settings, rank, slot.instance ? 'staged' : 'active', counts, this.runtime);
    slot.staged = instance;
    this.#versions.add(instance);
    const run = new HandlerCall(instance, environment);
    run.onWait = onWait;
    try {
      const setup = (): Promise<unknown> => setUp(instance, this.runtime);
      await new Promise((resolve, reject) => run.watch(run.invoke(setup, undefined), resolve, reject));
    } catch (error) {
      if (instance.state === 'unloaded') return undefined;
      slot.staged = undefined;
      const where = locateFault(error, settings.files);
      blame(instance, where ? `setup (${where})` : 'setup', error);
      await this.#dispose(instance);
      return `${where ? `${where} ` : ''}handler ${instance.name} failed to start: ${describeError(error)}`;
    }
    if (instance.state === 'unloaded') return undefined;
    const replaced = slot.instance;
    slot.staged = undefined;
    slot.instance = instance;
    instance.rank = slot.rank;
    instance.takeOver(replaced);
    if (replaced) instance.log.info('handler reloaded');
    await this.#dispose(replaced);
    return undefined;
  }
}
