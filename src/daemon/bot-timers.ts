import type { Duration, Registration } from '../api/basics.js';
import type { Bot, Job, JobOptions, Route, RouteMethod, ScheduledJob } from '../api/handler.js';
import { isResolver } from '../dispatch/awaiting.js';
import { HandlerCall, outsideHandlers, runTask } from '../dispatch/handler-call.js';
import { blame } from '../dispatch/handler-instance.js';
import { after, cron, every } from '../schedule/index.js';
import { requireFunction, withOptions } from './bot-arguments.js';
import type { LoadedHandler } from './loaded-handler.js';
import type { Runtime } from './runtime.js';

const LONGEST_DEFERRAL = 5000;

/** The part of `bot` that runs code at other times than a message's: timers, jobs, webhooks and the stop. */
export function tasks(
  instance: LoadedHandler,
  { environment, jobs, routes, adapters }: Runtime,
): Pick<Bot, 'after' | 'every' | 'cron' | 'job' | 'route' | 'onStop'> {
  const { clock } = environment;
  /** `runTask` has logged a failure, and a timer has nobody else to tell. */
  const contained = (what: string, code: unknown): (() => Promise<unknown>) => {
    const task = requireFunction(what, code);
    return () => runTask(instance, environment, what, task).catch(() => {});
  };

  const startCron = (expression: string, options: { timezone?: string }, task: () => unknown): Registration => {
    const { coordinator } = adapters;
    let name = JSON.stringify([instance.name, expression, options.timezone]);
    while (instance.crons.has(name)) name += '+';
    // In a cluster, each occurrence runs on the node that asks for it first.
    const occur = (due: number): unknown =>
      coordinator?.claimOccurrence(name, due).then(
        (mine) => mine && task(),
        (error: unknown) => blame(instance, `cron ${expression}`, error),
      ) ?? task();
    const progress = {};
    const timer = instance.holdWhileServing(() => cron(clock, expression, options, occur, progress));
    instance.crons.set(name, progress);
    return {
      cancel() {
        timer.cancel();
        if (instance.crons.get(name) === progress) instance.crons.delete(name);
      },
    };
  };

  const startAfter = (delay: Duration, code: unknown): Registration => {
    const task = contained('after', code);
    let timers: Registration[] = [];
    const cancel = (): void => {
      for (const timer of timers) timer.cancel();
    };
    const run = (): void => {
      cancel();
      void task();
    };
    // In a version that has not taken over it is put off, but not for ever: the setup itself may be waiting for it.
    const fallDue = (): void => {
      if (instance.state === 'active' || isResolver(code)) run();
      else
        timers.push(
          instance.hold(() => clock.after(LONGEST_DEFERRAL, run)),
          instance.holdWhileServing(() => clock.after(0, run)),
        );
    };
    timers = [instance.hold(() => after(clock, delay, fallDue))];
    return { cancel };
  };

  const serve = (what: string, route: Route, request: Request): Promise<Response> =>
    new Promise((resolve, reject) => {
      const run = new HandlerCall(instance, environment);
      const respond = async (): Promise<Response> => {
        const response = (await route(request)) ?? new Response(null, { status: 204 });
        if (!(response instanceof Response)) throw new TypeError('a route must give a Response, or nothing');
        return response;
      };
      run.watch(run.invoke(respond, undefined), resolve as (response: unknown) => void, (error) => {
        blame(instance, what, error);
        reject(error);
      });
    });

  return {
    after: startAfter,
    every: (period, code) => instance.holdWhileServing(() => every(clock, period, contained('every', code))),
    cron(expression: string, ...rest: unknown[]) {
      const [options, code] = withOptions<{ timezone: string }>(`cron ${expression}`, rest, ['timezone']);
      return startCron(expression, options, contained(`cron ${expression}`, code));
    },
    job<Payload>(name: string, ...rest: unknown[]) {
      const [options, code] = withOptions<JobOptions>(`job ${name}`, rest, ['attempts']);
      const task = code as (payload: Payload, job: ScheduledJob<Payload>) => unknown;
      const run = (payload: Payload, entry: ScheduledJob<Payload>): Promise<unknown> => {
        const key = JSON.stringify([instance.name, name, entry.id, entry.due]);
        return runTask(instance, environment, `job ${name}`, () => task(payload, entry), key);
      };
      const define = (): Job<Payload> => outsideHandlers(() => jobs.define<Payload>(instance.name, name, options, run));
      // Entries can be scheduled at once, but they run only while this version serves.
      const { cancel, ...entries } = define();
      cancel();
      return { ...instance.guard(entries), cancel: instance.holdWhileServing(define).cancel };
    },
    route(method: RouteMethod, path: string, ...rest: unknown[]) {
      const what = `route ${method} ${path}`;
      const [options, code] = withOptions<{ public: boolean }>(what, rest, ['public']);
      return instance.hold(() =>
        routes.add({
          instance,
          method,
          path,
          public: options.public === true,
          call: (request) => serve(what, code as Route, request),
        }),
      );
    },
    onStop(code) {
      const task = requireFunction('onStop', code);
      const hook = (): unknown => task();
      // A setup that ends after its time-out has still opened things.
      if (instance.state === 'unloaded') void contained('onStop', hook)();
      return instance.hold(() => {
        instance.stopHooks.add(hook);
        return { cancel: () => void instance.stopHooks.delete(hook) };
      });
    },
  };
}
