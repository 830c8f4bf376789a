import { resolve } from 'node:path';
import { setImmediate as nextTick } from 'node:timers/promises';
import type { Log } from '../api/basics.js';
import type { Receipt, SendOptions } from '../api/messages.js';
import type { Daemon, DaemonStatus } from '../api/services.js';
import type { Settings } from '../config/settings.js';
import type { ClusterCoordinator } from '../connections/cluster-coordinator.js';
import { ENGINE } from '../dispatch/chain.js';
import { currentCall } from '../dispatch/handler-call.js';
import { blame } from '../dispatch/handler-instance.js';
import type { HttpServer } from '../http/index.js';
import { describeError } from '../log/describe-error.js';
import type { Secrets } from '../log/index.js';
import type { Content } from '../packet/index.js';
import { openStorage, type Storage } from '../store/index.js';
import { type Clock, systemClock } from '../time/clock.js';
import { within } from '../time/deadline.js';
import { VERSION } from '../version.js';
import { assemble, type LiveEnvironment } from './assembly.js';
import { send } from './bot.js';
import { Handlers } from './handlers.js';
import { Reloader } from './reloader.js';
import type { Runtime } from './runtime.js';

export interface EngineOptions {
  readonly log: Log & { level?: string };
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
  readonly environment: LiveEnvironment;
  readonly handlers: Handlers;
  readonly reloader: Reloader;
}

const SWITCHES_OWNER = 'natterd:handlers';
const DISABLED = 'disabled:';
/** Adapters connect after this long even if a handler's setup is still going. */
const SETUP_PATIENCE = 5000;
/** The time for each step of a stop. With 1.5 s for the goodbyes and 0.8 s for the outboxes' last writes, they add up to less than 10 s. */
const STOP = { events: 3000, hooks: 1500, outbox: 2000, threads: 150, store: 800 };
/** The last two steps are short, so they may also use what the others have left of this much time. */
const STOP_SPARE = 6000;

/** The daemon's life: start, reload and stop. */
export class Engine {
  /** What went wrong in handlers' setups at the start. The other handlers run regardless. */
  faults: Promise<string[]> = Promise.resolve([]);
  #running: Running | undefined;
  #coordinator: ClusterCoordinator | undefined;
  #http: HttpServer | undefined;
  #started = false;
  #unloading = false;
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
    return send(this.running.environment, { name: ENGINE, refusal: () => undefined }, place, content, options);
  }

  status(): DaemonStatus {
    const { adapters, handlers, storage } = this.running;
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
    };
  }

  /** Resolves when no handler is at work, other than waiting for a person or a connection, and all that can go out has. */
  async idle(): Promise<void> {
    const { environment, jobs, dispatcher } = this.running;
    for (let quiet = 0; quiet < 2; ) {
      await Promise.all([environment.activity.idle(), jobs.idle()]);
      await nextTick();
      if (!environment.activity.busy && dispatcher.waiting > 0 && this.#stopping) dispatcher.flush();
      quiet = environment.activity.busy ? 0 : quiet + 1;
    }
  }

  /** Logs an unhandled rejection or exception, under the handler whose code led to it. */
  stray(error: unknown): void {
    const stack = error instanceof Error ? (error.stack ?? '') : '';
    const instance = currentCall()?.instance;
    if (instance) {
      blame(instance, 'a stray promise or callback', error);
      return;
    }
    const suspect = this.#running?.handlers.all().find(({ files }) => files.some((file) => stack.includes(file)));
    const fields = { handler: suspect?.definition.name, err: error instanceof Error ? error : undefined };
    this.options.log.error(fields, `unhandled error: ${describeError(error)}`);
  }

  async #start(): Promise<void> {
    const { settings, options } = this;
    const { clock = systemClock, log } = options;
    this.#adopt(settings);
    const storage = await (options.openStorage ?? openStorage)(settings.store, {
      clock,
      log,
      maxValueBytes: settings.limits.storedValueBytes,
      alone: !settings.cluster,
    });
    try {
      const running = await this.#assemble(storage, clock);
      if (settings.http) await this.#listen(running, settings.http);
      const added = await running.adapters.add(settings.adapters);
      if (this.#stopping) return;
      const { faults, settling } = running.handlers.apply(settings.handlers);
      this.faults = faults;
      await within(SETUP_PATIENCE, settling);
      // What the setups have said can pass the filters now, unless a stop has unloaded some of those too early.
      if (!this.#unloading) running.adapters.pipeline.open();
      if (this.#stopping) return;
      running.reloader.watch();
      running.jobs.start({ only: options.jobs });
      for (const adapter of added) adapter.start();
      this.#started = true;
    } catch (error) {
      this.#http?.close();
      this.#running = undefined;
      await this.#coordinator?.close();
      await storage.close();
      throw error;
    }
  }

  async #assemble(storage: Storage, clock: Clock): Promise<Running> {
    const { log, secrets, announce = () => {} } = this.options;
    const reload = (handler?: string): Promise<void> => this.reload(handler);
    const daemon: Daemon = {
      version: VERSION,
      startedAt: clock.now(),
      status: async () => this.status(),
      reload: (handler) => this.#coordinator?.reload(handler) ?? reload(handler),
      backup: (file) => storage.backup(resolve(this.settings.directory, file)),
      setEnabled: async (name, enabled) => {
        if (!handlers.settingsOf(name)) throw new RangeError(`no handler is named '${name}'`);
        const switches = storage.scope(SWITCHES_OWNER);
        await (enabled ? switches.delete(DISABLED + name) : switches.set(DISABLED + name, true));
        await reloader.switches();
      },
    };
    const runtime = await assemble({ settings: this.settings, storage, clock, log, secrets, daemon, announce, reload });
    this.#coordinator = runtime.adapters.coordinator;
    // Another node may flip a switch too. A failed setup is logged where it happens.
    const disabled = await storage.mirror<boolean>(
      SWITCHES_OWNER,
      DISABLED,
      () => void this.#running?.reloader.switches().catch(() => {}),
    );
    const handlers = new Handlers(runtime, (name) => disabled.get(DISABLED + name) === undefined);
    const reloader = new Reloader({ ...runtime, handlers, adopt: (settings) => this.#adopt(settings) });
    this.#running = { ...runtime, handlers, reloader };
    return this.#running;
  }

  async #listen(running: Running, http: NonNullable<Settings['http']>): Promise<void> {
    const { HttpServer } = await import('../http/index.js');
    this.#http = await HttpServer.open(
      {
        ...running,
        secrets: this.options.secrets,
        phase: () => (this.#stopping ? 'stopping' : this.#started ? 'running' : 'starting'),
        status: () => this.status(),
      },
      http,
    );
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
    if (this.#running === undefined) {
      // A store that is slow to open is closed whenever it has opened.
      const opened = Promise.allSettled([this.#starting]);
      const stopped = opened.then(() => this.#running && this.#shutDown(this.#running));
      if (await within(STOP.events, opened)) await stopped;
    } else await this.#shutDown(this.#running);
  }

  async #shutDown(running: Running): Promise<void> {
    const { dispatcher, reloader, jobs, handlers, adapters, storage, threads, environment } = running;
    environment.log.info('stopping');
    const spareUntil = performance.now() + STOP_SPARE;
    const atLeast = (milliseconds: number): number => Math.max(milliseconds, spareUntil - performance.now());
    this.#coordinator?.beginStop();
    reloader.close();
    adapters.orphans.close();
    dispatcher.close();
    adapters.freeze();
    // A call that seems to wait for a delivery may have other work going too, so it gets the same time.
    const calls = environment.calls.idle().then(() => this.idle());
    const drained = await within(STOP.events, Promise.all([jobs.stop(STOP.events), this.idle(), calls]));
    if (!drained) {
      environment.log.warn('some work did not end in time, and is not waited for');
      dispatcher.flush();
    }
    this.#unloading = true;
    await handlers.unloadAll(STOP.hooks);
    await within(STOP.outbox, this.idle());
    await adapters.close();
    handlers.close();
    await threads.endAll(atLeast(STOP.threads));
    this.#http?.close();
    // A job that was waiting in `post` has learnt that its message is stored, and gets to record its run.
    await within(
      atLeast(STOP.store),
      Promise.all([jobs.idle(), this.#coordinator?.close()]).finally(() => storage.close()),
    );
    environment.calls.abandon();
    environment.log.info('stopped');
  }
}
