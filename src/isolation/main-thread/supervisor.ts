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

/** Sets up one version of an isolated handler, and keeps a worker running for it until it is unloaded. */
export function startIsolated(
  instance: LoadedHandler,
  { environment, storage, threads }: Runtime,
  bot: Bot,
): Promise<void> {
  const { use, rawConfig, isolate } = instance.settings;
  if (use === undefined || isolate === false) throw new Error(`${instance.name} has no file for a worker to load`);
  const spec: WorkerSpec = { use, rawConfig, directory: bot.directory, memoryMb: isolate.memoryMb };
  const { clock } = environment;
  /** The last session whose setup succeeded. If its worker dies, its commands stay and answer that the handler is down. */
  let serving: RpcSession | undefined;
  let latest: RpcSession | undefined;
  let attached: RpcSession | undefined;
  let since = 0;
  let failures = 0;
  let restart: Registration | undefined;

  /** Sets the handler up in a worker, as part of the current handler call. */
  async function start(): Promise<void> {
    if (instance.state === 'unloaded') return;
    const thread = threadFor(instance.settings.definition, spec);
    const session = new RpcSession(thread, (error) => blame(instance, 'a call from its worker', error));
    latest = session;
    setBusy(true);
    const entry = threads.add(() => thread.end('was ended, as the bot stops'));
    try {
      const loading = verifyLoaded(thread, instance.name, spec);
      // As in the main thread, loading is no part of the setup, so `handlerTimeout` does not count it.
      currentCall()?.pauseUntil(loading);
      await loading;
      attach(session, entry);
      await feedMirror(session, PEOPLE_MIRROR, (onChange) => storage.mirror(PEOPLE_OWNER, LINK_PREFIX, onChange));
    } catch (error) {
      void thread.end('could not start');
      entry.cancel();
      throw error;
    } finally {
      setBusy(false);
    }
    if (instance.signal.aborted) tellUnloaded();
    await session.invoke(SETUP_CALLBACK, snapshot());
    if (thread.failure) throw thread.failure;
    serving?.cancelAll();
    serving = session;
    since = clock.monotonic();
  }

  function attach(session: RpcSession, entry: Registration): void {
    const listeners = new ListenerProxies(session, instance, environment);
    session.services = createServices(bot, instance, session, listeners);
    attached = session;
    session.thread.attach(
      {
        message: (message) => session.receive(message),
        busy: setBusy,
        stalled: () => {
          if (session === serving) instance.log.warn('its worker is busy, so events pass it by for now');
          listeners.releaseAll();
        },
        ended: (failure) => {
          entry.cancel();
          session.ended(failure);
          if (session === serving) recover('isolation', failure);
        },
      },
      timeouts(),
    );
  }

  function tellUnloaded(): void {
    // A worker that has ended has nothing left to stop.
    attached?.invoke(UNLOAD_CALLBACK, instance.signal.reason).catch(() => {});
  }

  function setBusy(busy: boolean): void {
    for (const activity of [environment.activity, threads]) activity[busy ? 'begin' : 'end']();
  }

  function timeouts(): WatchdogTimeouts {
    // On a test's clock nobody is kept waiting, and the outcome should not depend on the machine's load.
    if (clock !== systemClock) return { stall: 3000, stuck: 10_000 };
    return { stall: 400, stuck: Math.max(3000, Math.min(10_000, environment.settings.handlerTimeout)) };
  }

  function snapshot(): BotSnapshot {
    const { name, prefix, directory } = bot;
    const { roles, limits } = environment.settings;
    const { startedAt } = bot.daemon;
    const actions = Object.keys(bot.adapter('')).filter((member) => member !== 'client');
    return { name, prefix, directory, roles, limits, startedAt, actions, systemClock: clock === systemClock };
  }

  function recover(what: string, error: unknown): void {
    if (instance.state === 'unloaded') return;
    blame(instance, what, error);
    if (latest === serving && clock.monotonic() - since >= STABLE_AFTER) failures = 0;
    const retryIn = backoff(failures++, FIRST_RESTART, LONGEST_RESTART);
    instance.log.warn({ retryIn }, 'handler will restart');
    restart = outsideHandlers(() => clock.after(retryIn, () => startAgain()));
  }

  function startAgain(): void {
    const call = new HandlerCall(instance, environment);
    call.wait(call.invoke(() => start())).then(
      () => instance.log.info('handler restarted'),
      (error) => {
        void latest?.thread.end('failed in its setup');
        latest?.cancelAll();
        recover('restart', error);
      },
    );
  }

  /** Ends the worker once the calls to and from it have ended, as they may in the main thread after an unload. */
  function endWhenIdle(): void {
    restart?.cancel();
    const session = latest;
    if (session === undefined) return;
    const { thread } = session;
    const { settings, openCalls } = environment;
    const own = [...openCalls.keys()].filter((call) => call.instance === instance);
    let left = own.reduce((longest, { timeout = 0 }) => Math.max(longest, timeout), settings.handlerTimeout);
    const check = (): void => {
      const { working } = session;
      const unanswered = session.unanswered.size;
      // As with the time-out, a listener's wait for an answer or a delivery does not count.
      if (!working || unanswered === 0) left -= DRAIN_CHECK_INTERVAL;
      if ((working || unanswered > 0) && left > 0 && !thread.failure) setTimeout(check, DRAIN_CHECK_INTERVAL).unref();
      else void thread.end('was ended, as the handler is unloaded');
    };
    check();
  }

  instance.afterUnload = endWhenIdle;
  instance.signal.addEventListener('abort', tellUnloaded);
  return start();
}
