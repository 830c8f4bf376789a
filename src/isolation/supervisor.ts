import type { Registration } from '../api/basics.js';
import type { Bot } from '../api/handler.js';
import type { Instance } from '../daemon/instance.js';
import type { Runtime } from '../daemon/runtime.js';
import { blame } from '../dispatch/owner.js';
import { currentRun, outsideHandlers, Run } from '../dispatch/run.js';
import { LINK_PREFIX, PEOPLE_OWNER } from '../roles/people.js';
import { backoff } from '../time/backoff.js';
import { systemClock } from '../time/clock.js';
import { confirm, threadFor } from './inspect.js';
import { Listeners } from './listeners.js';
import { type Assignment, type Facts, PEOPLE, SETUP } from './protocol.js';
import { createServices } from './services.js';
import { Session } from './session.js';
import { feedMirror } from './stores.js';
import type { Patience } from './watchdog.js';

const FIRST_RESTART = 500;
const LONGEST_RESTART = 60_000;
/** A worker that has served this long starts the back-off afresh. */
const STEADY = 60_000;
const RETIREMENT_CHECK = 100;

/** As in the main thread, loading is no part of the setup, so `handlerTimeout` does not count it. */
function untimed(loading: Promise<void>): Promise<void> {
  const run = currentRun();
  if (run === undefined) return loading;
  // This is no wait for a platform, which would let the adapters connect ahead of the setup.
  const { onWait } = run;
  run.onWait = undefined;
  void run.exempt(loading);
  run.onWait = onWait;
  return loading;
}

/** One version of an isolated handler: it keeps a worker running for it, until it is unloaded. */
export class Supervisor {
  readonly #assignment: Assignment;
  /** The last one whose setup succeeded. While it is down, its commands are what says so. */
  #serving: Session | undefined;
  #latest: Session | undefined;
  #since = 0;
  #failures = 0;
  #restart: Registration | undefined;

  constructor(
    private readonly instance: Instance,
    private readonly runtime: Runtime,
    private readonly bot: Bot,
  ) {
    const { use, rawConfig, isolate } = instance.settings;
    if (use === undefined || isolate === false) throw new Error(`${instance.name} has no file for a worker to load`);
    this.#assignment = { use, rawConfig, directory: bot.directory, memoryMb: isolate.memoryMb };
    instance.afterUnload = () => this.#retire();
  }

  /** Sets the handler up in a worker, under the current run. */
  async start(): Promise<void> {
    const { instance, runtime } = this;
    if (instance.state === 'unloaded') return;
    const thread = threadFor(instance.settings.definition, this.#assignment);
    const session = new Session(thread, (error) => blame(instance, 'a call from its worker', error));
    this.#latest = session;
    this.#setBusy(true);
    const entry = runtime.threads.add(() => thread.end('was ended, as the bot stops'));
    try {
      await untimed(confirm(thread, instance.name, this.#assignment));
      this.#attach(session, entry);
      await feedMirror(session, PEOPLE, (onChange) => runtime.storage.mirror(PEOPLE_OWNER, LINK_PREFIX, onChange));
    } catch (error) {
      void thread.end('could not start');
      entry.cancel();
      throw error;
    } finally {
      this.#setBusy(false);
    }
    await session.invoke(SETUP, this.#facts());
    if (thread.outage) throw thread.outage;
    this.#serving?.cancelAll();
    this.#serving = session;
    this.#since = runtime.environment.clock.now();
  }

  #attach(session: Session, entry: Registration): void {
    const { instance, bot } = this;
    const { environment } = this.runtime;
    const listeners = new Listeners(session, instance, environment);
    session.services = createServices(bot, instance, session, listeners);
    session.thread.attach(
      {
        message: (message) => session.receive(message),
        busy: (busy) => this.#setBusy(busy),
        stalled: () => {
          if (session === this.#serving) instance.log.warn('its worker is busy, so events pass it by for now');
          listeners.passAll();
        },
        ended: (outage) => {
          entry.cancel();
          session.ended(outage);
          if (session === this.#serving) this.#recover('isolation', outage);
        },
      },
      this.#patience(),
    );
  }

  #setBusy(busy: boolean): void {
    const { environment, threads } = this.runtime;
    for (const activity of [environment.activity, threads]) activity[busy ? 'begin' : 'end']();
  }

  #patience(): Patience {
    const { clock, settings } = this.runtime.environment;
    // On a test's clock nobody is kept waiting, and the outcome should not hang on the machine's load.
    if (clock !== systemClock) return { stall: 3000, stuck: 10_000 };
    return { stall: 400, stuck: Math.max(3000, Math.min(10_000, settings.handlerTimeout)) };
  }

  #facts(): Facts {
    const { name, prefix, directory, daemon, adapter } = this.bot;
    const { clock, settings } = this.runtime.environment;
    const { storedValueBytes, cachedMessages } = settings.limits;
    return {
      ...{ name, prefix, directory, storedValueBytes, cachedMessages },
      roles: settings.roles,
      version: daemon.version,
      startedAt: daemon.startedAt,
      systemClock: clock === systemClock,
      actions: Object.keys(adapter('')),
    };
  }

  #recover(what: string, error: unknown): void {
    const { instance } = this;
    const { clock } = this.runtime.environment;
    if (instance.state === 'unloaded') return;
    blame(instance, what, error);
    if (this.#latest === this.#serving && clock.now() - this.#since >= STEADY) this.#failures = 0;
    const retryIn = backoff(this.#failures++, FIRST_RESTART, LONGEST_RESTART);
    instance.log.warn({ retryIn }, 'handler will restart');
    this.#restart = outsideHandlers(() => clock.after(retryIn, () => this.#startAgain()));
  }

  #startAgain(): void {
    const run = new Run(this.instance, this.runtime.environment);
    run.watch(
      run.call(() => this.start(), undefined),
      () => this.instance.log.info('handler restarted'),
      (error) => {
        void this.#latest?.thread.end('failed in its setup');
        this.#latest?.cancelAll();
        this.#recover('restart', error);
      },
    );
  }

  /** Ends the worker once the calls to and from it have ended, as they may in the main thread after an unload. */
  #retire(): void {
    this.#restart?.cancel();
    const session = this.#latest;
    if (session === undefined) return;
    const { thread } = session;
    let left = this.runtime.environment.settings.handlerTimeout;
    const check = (): void => {
      const { working, serving } = session;
      // As with the time-out, a listener's wait for an answer or a delivery does not count.
      if (!working || serving === 0) left -= RETIREMENT_CHECK;
      if ((working || serving > 0) && left > 0 && !thread.outage) setTimeout(check, RETIREMENT_CHECK).unref();
      else void thread.end('was ended, as the handler is unloaded');
    };
    check();
  }
}
