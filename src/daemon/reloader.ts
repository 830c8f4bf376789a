import type { ReloadStatus } from '../api/roles-people-daemon.js';
import { ConfigError, reloadHandler } from '../config/index.js';
import type { HandlerSettings, Settings } from '../config/settings.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import { pluginFiles, watchFiles } from '../plugins/watch.js';
import { within } from '../time/deadline.js';
import type { Runtime } from './assemble-engine.js';
import type { Handlers } from './handlers.js';

/** A setup, or the reading of a config, that takes longer than this does not hold up the next reload. */
const LONGEST_WAIT = 5000;

/** What a failed reload has to say, one line for each fault. */
export function faultsOf(error: unknown): string[] {
  return error instanceof ConfigError ? error.faults : [describeError(error)];
}

/** Swaps handlers and the config while the bot runs, one change after another. */
export class Reloader {
  #last: Promise<unknown> = Promise.resolve();
  readonly #watch = watchFiles([], (changed) => this.#saved(changed));
  /** By `use`, the files met since a handler last loaded: those that it imports late, and those of a broken version. */
  readonly #moreFiles = new Map<string | undefined, Set<string>>();
  /** By handler, the reload that was asked for last. */
  readonly #newest = new Map<string, Promise<void>>();
  /** Reads of the config are numbered, so that a slow one never undoes a later one. */
  #configsRead = 0;
  #configApplied = 0;
  #closed = false;
  #results: ReloadStatus[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly handlers: Handlers,
    /** Called before new settings take effect. */
    private readonly adopt: (settings: Settings) => void,
  ) {
    pluginFiles.on('file', this.#found);
  }

  /**
   * Reads one handler again from its files. Its top-level code may hang, so the load holds up no other change. If the
   * handler is reloaded again meanwhile, this load is dropped, and the outcome is that of the newer one.
   */
  handler(name: string): Promise<void> {
    const { handlers, runtime } = this;
    const overtaken = (): boolean => this.#newest.get(name) !== reload;
    const attempt = async (): Promise<void> => {
      await this.#last;
      const old = handlers.settingsOf(name);
      const loading = reloadHandler(old, runtime.environment.settings.directory);
      await loading.catch(() => {});
      let outdated = false;
      await this.#serially(async () => {
        outdated = overtaken() || !handlers.all().includes(old);
        if (!outdated) await this.#recorded(name, async () => this.#replace(old, { ...(await loading) }));
      });
      if (overtaken() && outdated) return this.#newest.get(name);
      // The settings that it was loaded with have been replaced, perhaps by some that were read before the save.
      if (outdated && handlers.has(name)) return attempt();
    };
    const reload = outsideHandlers(attempt);
    this.#newest.set(name, reload);
    return reload;
  }

  /** Applies a whole new config. If it has faults, nothing changes. */
  config(read: () => Promise<Settings>): Promise<void> {
    return this.#serially(async () => {
      const number = ++this.#configsRead;
      const overtaken = (): boolean => number < this.#configApplied;
      const settings = await read().catch((error: unknown) => {
        if (overtaken()) return;
        this.#record(undefined, faultsOf(error));
        throw error;
      });
      if (!settings || overtaken() || this.#closed) return;
      this.#configApplied = number;
      await this.#recorded(undefined, () => this.#apply(settings));
    });
  }

  /** The last reload, followed by the earlier ones that failed and have not succeeded since. */
  status(): ReloadStatus[] {
    return this.#results.filter(({ handler }, index) => index === 0 || !handler || this.handlers.has(handler));
  }

  /** Loads or unloads the handlers whose switch has changed. */
  switches(): Promise<void> {
    return this.#serially(() => this.#swap(this.handlers.all()));
  }

  /** Follows the files that the handlers consist of now. */
  watch(): void {
    const on = this.runtime.environment.settings.watch && !this.#closed;
    this.#watch.follow(on ? this.handlers.all().flatMap((handler) => this.#filesOf(handler)) : []);
  }

  close(): void {
    this.#closed = true;
    pluginFiles.off('file', this.#found);
    this.#watch.cancel();
  }

  readonly #found = (use: string, file: string): void => {
    this.#moreFiles.set(use, (this.#moreFiles.get(use) ?? new Set<string>()).add(file));
    this.watch();
  };

  #filesOf({ files, use }: HandlerSettings): string[] {
    return [...files, ...(this.#moreFiles.get(use) ?? [])];
  }

  #saved(changed: readonly string[]): void {
    const { environment } = this.runtime;
    for (const handler of this.handlers.all()) {
      const { definition } = handler;
      if (!this.#filesOf(handler).some((file) => changed.includes(file))) continue;
      const reload = this.handler(definition.name);
      reload.catch((error: unknown) => {
        // A newer reload tells of its own outcome.
        if (this.#newest.get(definition.name) !== reload) return;
        environment.log.error(
          { handler: definition.name },
          `reload failed, so the old version keeps serving: ${describeError(error)}`,
        );
      });
    }
  }

  async #recorded(handler: string | undefined, reload: () => Promise<void>): Promise<void> {
    try {
      await reload();
      this.#record(handler, []);
    } catch (error) {
      this.#record(handler, faultsOf(error));
      throw error;
    }
  }

  #record(handler: string | undefined, faults: readonly string[]): void {
    // A config that loads has loaded every handler too.
    const allMended = handler === undefined && faults.length === 0;
    const failing = this.#results.filter((old) => !allMended && old.handler !== handler && old.faults.length > 0);
    this.#results = [{ handler, time: this.runtime.environment.clock.now(), faults }, ...failing];
  }

  async #apply(settings: Settings): Promise<void> {
    const { environment, adapters } = this.runtime;
    const before = environment.settings;
    this.adopt(settings);
    this.#moreFiles.clear();
    const fixed = ({ store, cluster, http, limits, log }: Settings): object => ({
      store,
      cluster,
      'log.file': log.file,
      'http.host': http?.host,
      'http.port': http?.port,
      'limits.cachedMessages': limits.cachedMessages,
      'limits.storedValueBytes': limits.storedValueBytes,
    });
    for (const [key, value] of Object.entries(fixed(settings))) {
      if (value !== Reflect.get(fixed(before), key))
        environment.log.warn(`the change to "${key}" takes effect at the next start`);
    }
    environment.settings = settings;
    // A setup may wait for a new adapter, so the adapters go first.
    await adapters.apply(settings.adapters);
    await this.#swap(settings.handlers.map((handler) => ({ ...handler })));
    environment.log.info('config reloaded');
  }

  async #replace(old: HandlerSettings, fresh: HandlerSettings): Promise<void> {
    const { name } = fresh.definition;
    const clash = name !== old.definition.name && this.handlers.has(name);
    if (clash) throw new ConfigError([`${old.use}: another handler is already named '${name}'`]);
    this.#moreFiles.delete(old.use);
    await this.#swap(this.handlers.all().map((settings) => (settings === old ? fresh : settings)));
  }

  async #swap(list: readonly HandlerSettings[]): Promise<void> {
    if (this.#closed) return;
    const { faults } = this.handlers.apply(list);
    this.watch();
    const found = await faults;
    if (found.length > 0) throw new ConfigError(found);
  }

  #serially(change: () => Promise<void>): Promise<void> {
    return outsideHandlers(() => {
      const before = this.#last;
      const result = before.then(change);
      this.#last = before.then(() => within(LONGEST_WAIT, result));
      return result;
    });
  }
}
