import type { HandlerStatus } from '../api/roles-people-daemon.js';
import type { HandlerSettings } from '../config/settings.js';
import { HandlerCall } from '../dispatch/handler-call.js';
import { blame, type HandlerCounts } from '../dispatch/handler-instance.js';
import { describeError } from '../log/describe-error.js';
import { within } from '../time/deadline.js';
import type { Runtime } from './assemble-engine.js';
import { createHandlerApi } from './bot.js';
import { LoadedHandler } from './loaded-handler.js';

/** How long the stop hooks of a replaced version are waited for. */
const UNLOAD_TIME = 5000;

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
  const { startIsolated } = await import('../isolation/main-thread/supervisor.js');
  return startIsolated(instance, runtime, bot);
}

/**
 * The configured handlers. A new version is set up beside the old one and takes over in a single step, so no message
 * finds neither, and one that fails leaves the old one serving.
 */
export class Handlers {
  /** A stop has begun to unload them. */
  unloading = false;
  /** By name, in the order of the chain. The counts outlast a reload. */
  #configured = new Map<string, { settings: HandlerSettings; counts: HandlerCounts }>();
  /** The versions that are being set up, serve, or are running their stop hooks. */
  readonly #versions = new Set<LoadedHandler>();

  constructor(
    private readonly runtime: Runtime,
    private readonly isEnabled: (name: string) => boolean,
  ) {}

  has(name: string): boolean {
    return this.#configured.has(name);
  }

  /** Throws if no handler has this name. */
  settingsOf(name: string): HandlerSettings {
    const found = this.#configured.get(name);
    if (found === undefined) throw new RangeError(`no handler is named '${name}'`);
    return found.settings;
  }

  all(): HandlerSettings[] {
    return [...this.#configured.values()].map(({ settings }) => settings);
  }

  status(): HandlerStatus[] {
    return [...this.#configured].map(([name, { settings, counts }]) => ({
      name,
      enabled: this.#versionsOf(name).some(({ ready }) => ready),
      isolated: settings.isolate !== false,
      ...counts,
    }));
  }

  /**
   * Makes these the handlers, and gives the faults of those that failed. A handler whose settings are the same object
   * as before stays as it is. `settled` resolves when each setup has ended or awaits a platform, since such a setup
   * must not keep the adapters from connecting.
   */
  apply(list: readonly HandlerSettings[]): { faults: Promise<string[]>; settled: Promise<unknown> } {
    const { registry, log } = this.runtime.environment;
    const before = this.#configured;
    const ranked = list.toSorted((one, other) => (one.definition.priority ?? 0) - (other.definition.priority ?? 0));
    const faults: Promise<string | undefined>[] = [];
    const settled: Promise<void>[] = [];
    this.#configured = new Map();
    for (const [rank, settings] of ranked.entries()) {
      const { name } = settings.definition;
      const counts = before.get(name)?.counts ?? { calls: 0, errors: 0, lastError: undefined };
      const versions = this.#versionsOf(name);
      this.#configured.set(name, { settings, counts });
      for (const version of versions) version.rank = rank;
      if (!this.isEnabled(name)) faults.push(...versions.map((version) => this.#dispose(version)));
      else if (versions.length === 0 || before.get(name)?.settings !== settings)
        settled.push(
          new Promise((resolve) => faults.push(this.#load(settings, rank, counts, resolve).finally(resolve))),
        );
    }
    registry.refresh();
    const finish = async (): Promise<string[]> => {
      const results = await Promise.all(faults);
      // Those that have left the config go last, so that a renamed handler leaves no gap.
      const removed = [...this.#versions].filter(({ name, state }) => state !== 'unloaded' && !this.has(name));
      await Promise.all(removed.map((version) => this.#dispose(version)));
      for (const conflict of registry.conflicts()) log.warn(conflict);
      return results.filter((fault) => fault !== undefined);
    };
    return { faults: finish(), settled: Promise.all(settled) };
  }

  /** Unloads every version for a stop. Their filters go on serving until `close`, as stop hooks may still speak. */
  async unloadAll(milliseconds: number): Promise<void> {
    this.unloading = true;
    await within(milliseconds, Promise.all([...this.#versions].map((version) => version.unload(milliseconds))));
  }

  close(): void {
    for (const version of this.#versions) version.close();
    this.runtime.environment.registry.refresh();
  }

  #versionsOf(name: string): LoadedHandler[] {
    return [...this.#versions].filter((version) => version.name === name && version.state !== 'unloaded');
  }

  async #dispose(version: LoadedHandler): Promise<undefined> {
    version.removeFilters();
    await version.unload(UNLOAD_TIME);
    version.close();
    this.#versions.delete(version);
  }

  /** Gives the fault, if the setup fails. */
  async #load(
    settings: HandlerSettings,
    rank: number,
    counts: HandlerCounts,
    onPause: () => void,
  ): Promise<string | undefined> {
    const versions = this.#versionsOf(settings.definition.name);
    const serving = versions.find(({ ready }) => ready);
    for (const overtaken of versions) if (overtaken !== serving) void this.#dispose(overtaken);
    // With no version to replace, each listener serves as soon as it is registered.
    const version = new LoadedHandler(settings, rank, serving ? 'staged' : 'active', counts, this.runtime);
    this.#versions.add(version);
    const call = new HandlerCall(version, this.runtime.environment);
    call.onPause = onPause;
    try {
      await call.wait(call.invoke(() => setUp(version, this.runtime)));
    } catch (error) {
      if (version.state === 'unloaded') return undefined;
      const where = locateFault(error, settings.files);
      blame(version, where ? `setup (${where})` : 'setup', error);
      await this.#dispose(version);
      return `${where ? `${where} ` : ''}handler ${version.name} failed to start: ${describeError(error)}`;
    }
    if (version.state === 'unloaded') return undefined;
    version.takeOver(serving);
    if (serving) version.log.info('handler reloaded');
    return serving && this.#dispose(serving);
  }
}
