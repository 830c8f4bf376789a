import type { Registration } from '../../api/common-types.js';
import type { Bot } from '../../api/handler.js';
import type { Runtime } from '../../daemon/assemble-engine.js';
import type { LoadedHandler } from '../../daemon/loaded-handler.js';
import { currentCall, HandlerCall, outsideHandlers } from '../../dispatch/handler-call.js';
import { blame } from '../../dispatch/handler-instance.js';
import { LINK_PREFIX, PEOPLE_OWNER } from '../../roles/people.js';
import { backoff } from '../../time/backoff.js';
import { systemClock } from '../../time/clock.js';
import { type BotSnapshot, PEOPLE_MIRROR, SETUP_CALLBACK, UNLOAD_CALLBACK, type WorkerSpec } from '../protocol.js';
import { ListenerProxies } from './listener-proxies.js';
import { threadFor, verifyLoaded } from './read-definition.js';
import { RpcSession } from './rpc-session.js';
import { createServices } from './services.js';
import { feedMirror } from './store-services.js';
import type { WatchdogTimeouts } from './watchdog.js';

const FIRST_RESTART = 500;
const LONGEST_RESTART = 60_000;
/** A worker that has served this long resets the back-off. */
const STABLE_AFTER = 60_000;
const DRAIN_CHECK_INTERVAL = 100;

/** As in the main thread, loading is no part of the setup, so `handlerTimeout` does not count it. */
function exemptFromTimeout(loading: Promise<void>): Promise<void> {
  currentCall()?.pauseUntil(loading);
  return loading;
}

/** One version of an isolated handler: it keeps a worker running for it, until it is unloaded. */
export class WorkerSupervisor {
  readonly #spec: WorkerSpec;
  /** The last session whose setup succeeded. If its worker dies, its commands stay and answer that the handler is down. */
  #serving: RpcSession | undefined;
  #latest: RpcSession | undefined;
  #attached: RpcSession | undefined;
  #since = 0;
  #failures = 0;
  #restart: Registration | undefined;

  constructor(
    private readonly instance: LoadedHandler,
    private readonly runtime: Runtime,
    private readonly bot: Bot,
  ) {
    const { use, rawConfig, isolate } = instance.settings;
    if (use === undefined || isolate === false) throw new Error(`${instance.name} has no file for a worker to load`);
    this.#spec = { use, rawConfig, directory: bot.directory, memoryMb: isolate.memoryMb };
    instance.afterUnload = () => this.#endWhenIdle();
    instance.signal.addEventListener('abort', () => this.#tellUnloaded());
  }

  /** Sets the handler up in a worker, as part of the current handler call. */
  async start(): Promise<void> {
    const { instance, runtime } = this;
    if (instance.state === 'unloaded') return;
    const thread = threadFor(instance.settings.definition, this.#spec);
    const session = new RpcSession(thread, (error) => blame(instance, 'a call from its worker', error));
    this.#latest = session;
    this.#setBusy(true);
    const entry = runtime.threads.add(() => thread.end('was ended, as the bot stops'));
    try {
      await exemptFromTimeout(verifyLoaded(thread, instance.name, this.#spec));
      this.#attach(session, entry);
      await feedMirror(session, PEOPLE_MIRROR, (onChange) =>
        runtime.storage.mirror(PEOPLE_OWNER, LINK_PREFIX, onChange),
      );
    } catch (error) {
      void thread.end('could not start');
      entry.cancel();
      throw error;
    } finally {
      this.#setBusy(false);
    }
    if (instance.signal.aborted) this.#tellUnloaded();
    await session.invoke(SETUP_CALLBACK, this.#snapshot());
    if (thread.failure) throw thread.failure;
    this.#serving?.cancelAll();
    this.#serving = session;
    this.#since = runtime.environment.clock.monotonic();
  }

  #attach(session: RpcSession, entry: Registration): void {
    const { instance, bot } = this;
    const { environment } = this.runtime;
    const listeners = new ListenerProxies(session, instance, environment);
    session.services = createServices(bot, instance, session, listeners);
    this.#attached = session;
    session.thread.attach(
      {
        message: (message) => session.receive(message),
        busy: (busy) => this.#setBusy(busy),
        stalled: () => {
          if (session === this.#serving) instance.log.warn('its worker is busy, so events pass it by for now');
          listeners.releaseAll();
        },
        ended: (failure) => {
          entry.cancel();
          session.ended(failure);
          if (session === this.#serving) this.#recover('isolation', failure);
        },
      },
      this.#timeouts(),
    );
  }

  #tellUnloaded(): void {
    // A worker that has ended has nothing left to stop.
    this.#attached?.invoke(UNLOAD_CALLBACK, this.instance.signal.reason).catch(() => {});
  }

  #setBusy(busy: boolean): void {
    const { environment, threads } = this.runtime;
    for (const activity of [environment.activity, threads]) activity[busy ? 'begin' : 'end']();
  }

  #timeouts(): WatchdogTimeouts {
    const { clock, settings } = this.runtime.environment;
    // On a test's clock nobody is kept waiting, and the outcome should not depend on the machine's load.
    if (clock !== systemClock) return { stall: 3000, stuck: 10_000 };
    return { stall: 400, stuck: Math.max(3000, Math.min(10_000, settings.handlerTimeout)) };
  }

  #snapshot(): BotSnapshot {
    const { name, prefix, directory, daemon, adapter } = this.bot;
    const { clock, settings } = this.runtime.environment;
    const { storedValueBytes, cachedMessages } = settings.limits;
    return {
      ...{ name, prefix, directory, storedValueBytes, cachedMessages },
      roles: settings.roles,
      version: daemon.version,
      startedAt: daemon.startedAt,
      systemClock: clock === systemClock,
      actions: Object.keys(adapter('')).filter((name) => name !== 'client'),
    };
  }

  #recover(what: string, error: unknown): void {
    const { instance } = this;
    const { clock } = this.runtime.environment;
    if (instance.state === 'unloaded') return;
    blame(instance, what, error);
    if (this.#latest === this.#serving && clock.monotonic() - this.#since >= STABLE_AFTER) this.#failures = 0;
    const retryIn = backoff(this.#failures++, FIRST_RESTART, LONGEST_RESTART);
    instance.log.warn({ retryIn }, 'handler will restart');
    this.#restart = outsideHandlers(() => clock.after(retryIn, () => this.#startAgain()));
  }

  #startAgain(): void {
    const call = new HandlerCall(this.instance, this.runtime.environment);
    call.wait(call.invoke(() => this.start())).then(
      () => this.instance.log.info('handler restarted'),
      (error) => {
        void this.#latest?.thread.end('failed in its setup');
        this.#latest?.cancelAll();
        this.#recover('restart', error);
      },
    );
  }

  /** Ends the worker once the calls to and from it have ended, as they may in the main thread after an unload. */
  #endWhenIdle(): void {
    this.#restart?.cancel();
    const session = this.#latest;
    if (session === undefined) return;
    const { thread } = session;
    const { settings, openCalls } = this.runtime.environment;
    const own = [...openCalls.keys()].filter(({ instance }) => instance === this.instance);
    let left = own.reduce((longest, { timeout = 0 }) => Math.max(longest, timeout), settings.handlerTimeout);
    const check = (): void => {
      const { working } = session;
      const serving = session.unanswered.size;
      // As with the time-out, a listener's wait for an answer or a delivery does not count.
      if (!working || serving === 0) left -= DRAIN_CHECK_INTERVAL;
      if ((working || serving > 0) && left > 0 && !thread.failure) setTimeout(check, DRAIN_CHECK_INTERVAL).unref();
      else void thread.end('was ended, as the handler is unloaded');
    };
    check();
  }
}
