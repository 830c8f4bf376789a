import { resolve } from 'node:path';
import type { Receipt, SendOptions } from '../api/messages.js';
import type { Daemon, DaemonStatus } from '../api/roles-people-daemon.js';
import type { Settings } from '../config/settings.js';
import { currentCall } from '../dispatch/handler-call.js';
import { blame } from '../dispatch/handler-instance.js';
import type { HttpServer } from '../http/index.js';
import { describeError } from '../log/describe-error.js';
import type { DaemonLog, Secrets } from '../log/index.js';
import type { Content } from '../packet/index.js';
import { openStorage, type Storage } from '../store/index.js';
import { type Clock, systemClock } from '../time/clock.js';
import { within } from '../time/deadline.js';
import { VERSION } from '../version.js';
import { createRuntime, type Runtime } from './assemble-engine.js';
import { send } from './bot.js';
import { Handlers } from './handlers.js';
import { Reloader } from './reloader.js';
import { idle, STOP, shutDown } from './shutdown.js';

export interface EngineOptions {
  readonly log: DaemonLog;
  readonly secrets: Secrets;
  readonly clock?: Clock | undefined;
  /** Shows a line to whoever started the daemon in a terminal. */
  readonly announce?: ((line: string) => void) | undefined;
  /** Reads the config again, for a reload. */
  readonly readSettings?: (() => Promise<Settings>) | undefined;
  /** `own` leaves alone the jobs that other runs have stored. */
  readonly jobs?: 'own' | undefined;
  /** Opens the store in another way than the usual. */
  readonly openStorage?: typeof openStorage | undefined;
}

/** A started daemon. */
export interface Running extends Runtime {
  readonly handlers: Handlers;
  readonly reloader: Reloader;
}

const SWITCHES_OWNER = 'natterd:handlers';
const DISABLED = 'disabled:';
/** Adapters connect after this long even if a handler's setup is still going. */
const SETUP_PATIENCE = 5000;

/** The daemon's life: start, reload and stop. */
export class Engine {
  /** What went wrong in handlers' setups at the start. The other handlers run regardless. */
  faults: Promise<string[]> = Promise.resolve([]);
  #running: Running | undefined;
  #http: HttpServer | undefined;
  #started = false;
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly options: EngineOptions,
  ) {}

  get running(): Running {
    if (this.#running === undefined) throw new Error('The bot has not been started: await start() first');
    return this.#running;
  }

  /** Resolves when the handlers are loaded and the adapters have begun to connect. */
  start(): Promise<void> {
    this.#starting ??= this.#start();
    return this.#starting;
  }

  /** Drains, says goodbye and closes the store. It ends in time whatever hangs. */
  stop(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  /** Reloads one handler, or the config and all handlers. */
  async reload(handler?: string): Promise<void> {
    await this.#starting;
    const { reloader, environment } = this.running;
    return handler === undefined
      ? reloader.config(this.options.readSettings ?? (async () => environment.settings))
      : reloader.handler(handler);
  }

  /** Sends a message on behalf of the program that embeds the bot. */
  send(place: string, content: Content, options?: SendOptions): Promise<Receipt> {
    return send(this.running.environment, undefined, 'delivered', place, content, options);
  }

  status(): DaemonStatus {
    const { adapters, handlers, storage, reloader } = this.running;
    const { secrets } = this.options;
    const masked = <T extends { lastError: string | undefined }>(status: T): T => ({
      ...status,
      lastError: status.lastError && secrets.mask(status.lastError),
    });
    const { ok, error } = storage.health();
    return {
      adapters: [...adapters.byLabel.values()].map((adapter) => masked(adapter.status())),
      handlers: handlers.status().map(masked),
      store: error === undefined ? { ok } : { ok, error: secrets.mask(error) },
      reloads: reloader
        .status()
        .map((reload) => ({ ...reload, faults: reload.faults.map((fault) => secrets.mask(fault)) })),
    };
  }

  idle(): Promise<void> {
    return idle(this.running);
  }

  /** Logs an unhandled rejection or exception, under the handler whose code led to it. */
  stray(error: unknown): void {
    const stack = error instanceof Error ? (error.stack ?? '') : '';
    const during = 'a stray promise or callback';
    const instance = currentCall()?.instance;
    if (instance) {
      blame(instance, during, error);
      return;
    }
    const suspect = this.#running?.handlers.all().find(({ files }) => files.some((file) => stack.includes(file)));
    const fields = { handler: suspect?.definition.name, during, err: error instanceof Error ? error : undefined };
    this.options.log.error(fields, `unhandled error: ${describeError(error)}`);
  }

  async #start(): Promise<void> {
    const { settings, options } = this;
    const { clock = systemClock, log, secrets, announce = () => {} } = options;
    this.#adopt(settings);
    const storage = await (options.openStorage ?? openStorage)(settings.store, {
      clock,
      log,
      maxValueBytes: settings.limits.storedValueBytes,
      alone: !settings.cluster,
    });
    let runtime: Runtime | undefined;
    try {
      const reload = (handler?: string): Promise<void> => this.reload(handler);
      const daemon = this.#daemonService(storage, clock);
      runtime = await createRuntime({ settings, storage, clock, log, secrets, daemon, announce, reload });
      // Another node may flip a switch too. A failed setup is logged where it happens.
      const switched = (): void => void this.#running?.reloader.switches().catch(() => {});
      const disabled = await storage.mirror<boolean>(SWITCHES_OWNER, DISABLED, switched);
      const handlers = new Handlers(runtime, (name) => disabled.get(DISABLED + name) === undefined);
      const reloader = new Reloader(runtime, handlers, (next) => this.#adopt(next));
      this.#running = { ...runtime, handlers, reloader };
      if (settings.http) await this.#listen(this.#running, settings.http);
      const added = await runtime.adapters.add(settings.adapters);
      if (this.#stopping) return;
      const { faults, settled } = handlers.apply(settings.handlers);
      this.faults = faults;
      await within(SETUP_PATIENCE, settled);
      // What the setups have said can pass the filters now, unless a stop has cut some of those setups short.
      if (!handlers.unloading) runtime.pipeline.open();
      if (this.#stopping) return;
      reloader.watch();
      runtime.jobs.start({ only: options.jobs });
      for (const adapter of added) adapter.start();
      this.#started = true;
    } catch (error) {
      this.#http?.close();
      this.#running?.reloader.close();
      this.#running = undefined;
      await runtime?.adapters.coordinator?.close();
      await storage.close();
      throw error;
    }
  }

  /** `bot.daemon`. */
  #daemonService(storage: Storage, clock: Clock): Daemon {
    return {
      version: VERSION,
      startedAt: clock.now(),
      status: async () => this.status(),
      reload: (handler) => (this.#running?.adapters.coordinator ?? this).reload(handler),
      backup: (file) => storage.backup(resolve(this.settings.directory, file)),
      setEnabled: async (name, enabled) => {
        this.running.handlers.settingsOf(name);
        const switches = storage.scope(SWITCHES_OWNER);
        await (enabled ? switches.delete(DISABLED + name) : switches.set(DISABLED + name, true));
        await this.running.reloader.switches();
      },
    };
  }

  async #listen(running: Running, http: NonNullable<Settings['http']>): Promise<void> {
    const { listen } = await import('../http/index.js');
    const phase = () => (this.#stopping ? 'stopping' : this.#started ? 'running' : 'starting');
    const { problems } = this.options.log;
    this.#http = await listen({ ...running, problems, phase, status: () => this.status() }, http);
    if (this.#stopping) this.#http.close();
  }

  #adopt(settings: Settings): void {
    this.#http?.adopt(settings);
    const { log, secrets } = this.options;
    for (const secret of settings.secrets) secrets.add(secret);
    if (this.#running) log.level = settings.log.level;
    for (const warning of settings.warnings) log.warn(warning);
  }

  async #stop(): Promise<void> {
    const stop = async (): Promise<void> => {
      this.#running?.reloader.close();
      if (this.#running) await shutDown(this.#running, () => this.#http?.close());
    };
    if (this.#running) return stop();
    // A store that is slow to open is closed whenever it has opened.
    const opened = Promise.allSettled([this.#starting]);
    const stopped = opened.then(stop);
    if (await within(STOP.events, opened)) await stopped;
  }
}
