import type { Bot, Job, JobOptions, RouteContext, RouteMethod, ScheduledJob } from '../api/handler.js';
import { isResolver } from '../dispatch/awaiting.js';
import { HandlerCall, outsideHandlers } from '../dispatch/handler-call.js';
import { blame } from '../dispatch/handler-instance.js';
import { after, cron, every } from '../schedule/index.js';
import type { Runtime } from './assemble-engine.js';
import { requireFunction, withOptions } from './bot-arguments.js';
import type { LoadedHandler } from './loaded-handler.js';
import { toResponse } from './routes.js';

const LONGEST_DEFERRAL = 5000;

/** The part of `bot` that runs code at other times than an event's: timers, jobs, webhooks and the stop. */
export function backgroundMethods(
  instance: LoadedHandler,
  { environment, jobs, routes, adapters }: Runtime,
): Pick<Bot, 'after' | 'every' | 'cron' | 'job' | 'route' | 'onStop'> {
  const { clock } = environment;
  const task = (what: string, code: unknown): (() => Promise<unknown>) => {
    const checked = requireFunction(what, code);
    return () => instance.runTask(what, checked).catch(() => {});
  };

  return {
    after(delay, code) {
      const run = task('after', code);
      const cancel = (): void => {
        for (const timer of timers) timer.cancel();
      };
      const fire = (): void => {
        cancel();
        void run();
      };
      const fireAfter = (milliseconds: number) => () => clock.after(milliseconds, fire);
      // A version that is still being set up beside the old one runs the timer when it takes over. But the setup may be
      // waiting for the timer, so a promise's `resolve` is called at once, and other code after `LONGEST_DEFERRAL`.
      const fallDue = (): void => {
        if (instance.state === 'active' || isResolver(code)) fire();
        else timers.push(instance.holdWhileServing(fireAfter(0)), instance.hold(fireAfter(LONGEST_DEFERRAL)));
      };
      const timers = [instance.hold(() => after(clock, delay, fallDue))];
      return { cancel };
    },
    every: (period, code) => instance.holdWhileServing(() => every(clock, period, task('every', code))),
    cron(expression: string, ...rest: unknown[]) {
      const what = `cron ${expression}`;
      const [options, code] = withOptions<{ timezone: string }>(what, rest, ['timezone']);
      const run = task(what, code);
      let name = JSON.stringify([instance.name, expression, options.timezone]);
      while (instance.crons.has(name)) name += '+';
      // In a cluster, each occurrence runs on the node that asks for it first.
      const occur = (due: number): unknown =>
        adapters.coordinator?.claimOccurrence(name, due).then(
          (mine) => mine && instance.state === 'active' && run(),
          (error: unknown) => blame(instance, what, error),
        ) ?? run();
      const progress = {};
      const timer = instance.holdWhileServing(() => cron(clock, expression, options, occur, progress));
      instance.crons.set(name, progress);
      const cancel = (): void => {
        timer.cancel();
        if (instance.crons.get(name) === progress) instance.crons.delete(name);
      };
      return { cancel };
    },
    job<Payload>(name: string, ...rest: unknown[]) {
      const [options, code] = withOptions<JobOptions>(`job ${name}`, rest, ['attempts']);
      const run = (payload: Payload, entry: ScheduledJob<Payload>): Promise<unknown> => {
        const key = JSON.stringify([instance.name, name, entry.id, entry.due]);
        return instance.runTask(`job ${name}`, () => code(payload as never, entry as never), key);
      };
      const define = (): Job<Payload> => outsideHandlers(() => jobs.define(instance.name, name, options, run));
      // Entries can be scheduled at once, but they run only while this version serves.
      const { cancel, ...entries } = define();
      cancel();
      return { ...instance.guard(entries), cancel: instance.holdWhileServing(define).cancel };
    },
    route(method: RouteMethod, path: string, ...rest: unknown[]) {
      const what = `route ${method} ${path}`;
      const [options, code] = withOptions<{ public: boolean }>(what, rest, ['public']);
      const serve = async (request: Request, context: RouteContext): Promise<Response> => {
        const call = new HandlerCall(instance, environment);
        try {
          return toResponse(await call.wait(call.invoke(async () => code(request as never, context as never))));
        } catch (error) {
          blame(instance, what, error);
          throw error;
        }
      };
      return instance.hold(() => routes.add({ instance, method, path, public: options.public === true, call: serve }));
    },
    onStop: (code) => instance.addStopHook(task('onStop', code)),
  };
}
