import { isDeepStrictEqual } from 'node:util';
import type { Registration } from '../api/basics.js';
import { ConfigError, reloadHandler } from '../config/index.js';
import type { HandlerSettings, Settings } from '../config/settings.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import { watchFiles } from '../plugins/watch.js';
import { within } from '../time/deadline.js';
import type { Handlers } from './handlers.js';
import type { Runtime } from './runtime.js';

/** A setup that takes longer than this does not hold up the next reload. */
const LONGEST_WAIT = 5000;

/** Swaps handlers and the config while the bot runs, one change after another. */
export class Reloader {
  #last: Promise<unknown> = Promise.resolve();
  #watching: { files: readonly string[]; registration: Registration } | undefined;
  /** By handler, the files of a version that failed to load. Mending any of them is a reason to try again. */
  readonly #broken = new Map<string, readonly string[]>();
  #closed = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly handlers: Handlers,
    /** Called before new settings take effect. */
    private readonly adopt: (settings: Settings) => void,
  ) {}

  /** Reads one handler again from its files. */
  handler(name: string): Promise<void> {
    return this.#serially(async () => {
      const { handlers, runtime } = this;
      const old = handlers.settingsOf(name);
      const loaded = await reloadHandler(old, runtime.environment.settings.directory).catch((error: unknown) => {
        if (error instanceof ConfigError) this.#broken.set(name, error.files);
        this.watch();
        throw error;
      });
      this.#broken.delete(name);
      const fresh = { ...loaded };
      const clash = fresh.definition.name !== name && handlers.has(fresh.definition.name);
      if (clash) throw new ConfigError([`${old.use}: another handler is already named '${fresh.definition.name}'`]);
      await this.#swap(handlers.all().map((settings) => (settings === old ? fresh : settings)));
    });
  }

  /** Applies a whole new config. If it has faults, nothing changes. */
  config(read: () => Promise<Settings>): Promise<void> {
    return this.#serially(async () => {
      const { environment, adapters } = this.runtime;
      const before = environment.settings;
      const settings = await read();
      if (this.#closed) return;
      this.adopt(settings);
      const fixed = ({ store, cluster, http, limits }: Settings): object => ({
        store,
        cluster,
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
    });
  }

  /** Loads or unloads the handlers whose switch has changed. */
  switches(): Promise<void> {
    return this.#serially(() => this.#swap(this.handlers.all()));
  }

  /** Follows the files that the handlers consist of now. */
  watch(): void {
    const files =
      this.runtime.environment.settings.watch && !this.#closed
        ? [...new Set(this.handlers.all().flatMap((handler) => this.#filesOf(handler)))]
        : [];
    if (isDeepStrictEqual(files, this.#watching?.files ?? [])) return;
    this.#watching?.registration.cancel();
    this.#watching =
      files.length === 0 ? undefined : { files, registration: watchFiles(files, (changed) => this.#saved(changed)) };
  }

  close(): void {
    this.#closed = true;
    this.watch();
  }

  #filesOf({ files, definition }: HandlerSettings): string[] {
    return [...files, ...(this.#broken.get(definition.name) ?? [])];
  }

  #saved(changed: readonly string[]): void {
    const { environment } = this.runtime;
    for (const handler of this.handlers.all()) {
      const { definition } = handler;
      if (!this.#filesOf(handler).some((file) => changed.includes(file))) continue;
      this.handler(definition.name).catch((error: unknown) => {
        environment.log.error(
          { handler: definition.name },
          `reload failed, so the old version keeps serving: ${describeError(error)}`,
        );
      });
    }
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
