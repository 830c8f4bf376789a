import { setImmediate as nextTick } from 'node:timers/promises';
import { DeliveryError } from '../api/errors.js';
import { within } from '../time/deadline.js';
import type { Runtime } from './assemble-engine.js';
import type { Handlers } from './handlers.js';

/** The time for each step. With 1.5 s for the goodbyes and 0.8 s for the outboxes' last writes, it is under 10 s. */
export const STOP = { events: 3000, hooks: 1500, outbox: 2000, threads: 150, store: 800 };
/** The last two steps are short, so they may also use what the others have left of this much time. */
const SPARE = 6000;

/** Resolves when no handler is at work, other than waiting for a person or a platform, and all that can go out has. */
export async function idle({ environment, jobs }: Runtime, whenQuiet?: () => void): Promise<void> {
  for (let quiet = 0; quiet < 2; quiet = environment.activity.busy ? 0 : quiet + 1) {
    await Promise.all([environment.activity.idle(), jobs.idle()]);
    await nextTick();
    if (!environment.activity.busy) whenQuiet?.();
  }
}

/** Lets the handlers finish, says goodbye and closes the store. Each step ends in time whatever hangs. */
export async function shutDown(runtime: Runtime & { handlers: Handlers }, closeHttp: () => void): Promise<void> {
  const { dispatcher, jobs, handlers, adapters, storage, threads, environment } = runtime;
  const spareUntil = performance.now() + SPARE;
  const atLeast = (milliseconds: number): number => Math.max(milliseconds, spareUntil - performance.now());
  const drain = (): Promise<void> => idle(runtime, () => dispatcher.queues.flush());
  environment.log.info('stopping');
  adapters.beginStop();
  dispatcher.close();
  // A call that seems to wait for a delivery may have other work going too, so it gets the same time.
  const calls = drain().then(() => Promise.allSettled(environment.openCalls.values()));
  if (!(await within(STOP.events, Promise.all([jobs.stop(STOP.events), calls.then(drain)])))) {
    environment.log.warn('some work did not end in time, and is not waited for');
    dispatcher.queues.flush();
  }
  for (const call of environment.openCalls.keys()) call.abort(new DeliveryError('stopped', 'the bot is stopping'));
  await handlers.unloadAll(STOP.hooks);
  await within(STOP.outbox, drain());
  await adapters.removeAll();
  runtime.pipeline.close();
  handlers.close();
  await threads.endAll(atLeast(STOP.threads));
  closeHttp();
  // A job that was waiting in `post` has learnt that its message is stored, and gets to record its run.
  const recorded = Promise.all([jobs.idle(), adapters.coordinator?.close()]);
  await within(
    atLeast(STOP.store),
    recorded.finally(() => storage.close()),
  );
  for (const call of environment.openCalls.keys()) call.cancelTimeout();
  environment.log.info('stopped');
}
