import type { Registration } from '../api/basics.js';
import type { Bot, JobOptions, Route, RouteMethod, ScheduledJob } from '../api/handler.js';
import { blame } from '../dispatch/owner.js';
import { outsideHandlers, Run, runTask } from '../dispatch/run.js';
import { after, cron, every } from '../schedule/index.js';
import type { Instance } from './instance.js';
import { requireFunction, withOptions } from './overloads.js';
import type { Runtime } from './runtime.js';

/** The part of `bot` that runs code at other times than a message's: timers, jobs, webhooks and the stop. */
export function tasks(
  owner: Instance,
  { environment, jobs, routes, switchboard }: Runtime,
): Pick<Bot, 'after' | 'every' | 'cron' | 'job' | 'route' | 'onStop'> {
  const { clock } = environment;
  /** `runTask` has logged a failure, and a timer has nobody else to tell. */
  const contained = (what: string, code: unknown): (() => Promise<unknown>) => {
    const task = requireFunction(what, code);
    return () => runTask(owner, environment, what, task).catch(() => {});
  };

  /** The names of the live cron timers. Every node gives the same timer the same name. */
  const crons = new Set<string>();
  /** In a cluster, each occurrence runs on the node that asks for it first. */
  const cronOnOneNode = (expression: string, options: { timezone?: string }, task: () => unknown): Registration => {
    const { coordinator } = switchboard;
    if (coordinator === undefined) return cron(clock, expression, options, task);
    let name = JSON.stringify([owner.name, expression, options.timezone]);
    while (crons.has(name)) name += '+';
    const timer = cron(clock, expression, options, (due) =>
      coordinator.isMine(name, due).then(
        (mine) => mine && task(),
        (error: unknown) => blame(owner, `cron ${expression}`, error),
      ),
    );
    crons.add(name);
    return {
      cancel() {
        timer.cancel();
        crons.delete(name);
      },
    };
  };

  const serve = (what: string, route: Route, request: Request): Promise<Response> =>
    new Promise((resolve, reject) => {
      const run = new Run(owner, environment);
      const respond = async (): Promise<Response> => {
        const response = (await route(request)) ?? new Response(null, { status: 204 });
        if (!(response instanceof Response)) throw new TypeError('a route must give a Response, or nothing');
        return response;
      };
      run.watch(run.call(respond, undefined), resolve as (response: unknown) => void, (error) => {
        blame(owner, what, error);
        reject(error);
      });
    });

  return {
    after(delay, code) {
      const task = contained('after', code);
      const timer = owner.hold(() =>
        after(clock, delay, () => {
          timer.cancel();
          return task();
        }),
      );
      return timer;
    },
    every: (period, code) => owner.hold(() => every(clock, period, contained('every', code))),
    cron(expression: string, ...rest: unknown[]) {
      const [options, code] = withOptions<{ timezone: string }>(`cron ${expression}`, rest, ['timezone']);
      return owner.hold(() => cronOnOneNode(expression, options, contained(`cron ${expression}`, code)));
    },
    job<Payload>(name: string, ...rest: unknown[]) {
      const [options, code] = withOptions<JobOptions>(`job ${name}`, rest, ['attempts']);
      const task = code as (payload: Payload, job: ScheduledJob<Payload>) => unknown;
      const job = outsideHandlers(() =>
        jobs.define<Payload>(owner.name, name, options, (payload, entry) =>
          runTask(
            owner,
            environment,
            `job ${name}`,
            () => task(payload, entry),
            JSON.stringify([owner.name, name, entry.id, entry.due]),
          ),
        ),
      );
      if (owner.state === 'unloaded') job.cancel();
      return { ...job, cancel: owner.hold(() => job).cancel };
    },
    route(method: RouteMethod, path: string, ...rest: unknown[]) {
      const what = `route ${method} ${path}`;
      const [options, code] = withOptions<{ public: boolean }>(what, rest, ['public']);
      return owner.hold(() =>
        routes.add({
          owner,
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
      if (owner.state === 'unloaded') void contained('onStop', hook)();
      return owner.hold(() => {
        owner.stopHooks.add(hook);
        return { cancel: () => void owner.stopHooks.delete(hook) };
      });
    },
  };
}
