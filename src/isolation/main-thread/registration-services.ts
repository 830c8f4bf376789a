import type { CommandOptions } from '../../api/commands.js';
import type { Json, Registration } from '../../api/common-types.js';
import type {
  Bot,
  Job,
  JobOptions,
  ListenOptions,
  RouteContext,
  RouteMethod,
  ScheduledJob,
} from '../../api/handler.js';
import { blame, type HandlerInstance } from '../../dispatch/handler-instance.js';
import { ignoreUnavailable, type ListenerProxies } from './listener-proxies.js';
import { prefilterFor } from './pattern-prefilter.js';
import { DECLINED, type RpcSession, type ServiceTable } from './rpc-session.js';
import { WorkerUnavailableError } from './worker-thread.js';

/** A job that its worker's death cut short is tried this often, even if it asked for fewer attempts. */
const MIN_ATTEMPTS = 10;

/** These stay registered while the worker is down, so that a command or a route can answer that it is. */
const SURVIVE_CRASH: readonly string[] = ['command', 'hear', 'on', 'observe', 'filter', 'route'];

/** A request or a response as it is sent between the threads. */
export interface HttpSnapshot {
  readonly init: { method?: string; status?: number; statusText?: string; headers: [string, string][] };
  readonly url: string;
  readonly body: Uint8Array<ArrayBuffer> | null;
}

export interface RequestSnapshot extends HttpSnapshot {
  readonly context: RouteContext;
}

/** The calls by which a worker registers its callbacks with the ordinary `bot`, which validates them as usual. */
export function registrationServices(
  bot: Bot,
  instance: HandlerInstance,
  session: RpcSession,
  listeners: ListenerProxies,
) {
  const jobs = new Map<number, Job<Json>>();
  const task = (id: number) => (): Promise<unknown> => session.invoke(id).catch(ignoreUnavailable);
  const jobOf = (id: number): Job<Json> => jobs.get(id) as Job<Json>;

  async function serve(id: number, request: Request, context: RouteContext): Promise<Response> {
    const body = request.body && new Uint8Array(await request.arrayBuffer());
    const { url, method, headers } = request;
    listeners.requireCapacity();
    const answer = await session.invoke(id, {
      url,
      body,
      context,
      init: { method, headers: [...headers] },
    } satisfies RequestSnapshot);
    if (answer === DECLINED) return new Response(null, { status: 404 });
    return new Response((answer as HttpSnapshot).body, (answer as HttpSnapshot).init);
  }

  function defineJob(id: number, name: string, options: JobOptions): Job<Json> {
    const { attempts = MIN_ATTEMPTS } = options;
    const few = Number.isInteger(attempts) && attempts >= 1 && attempts < MIN_ATTEMPTS;
    return bot.job(name, few ? { attempts: MIN_ATTEMPTS } : options, (_payload, entry: ScheduledJob<Json>) =>
      session.invoke(id, entry).catch((err: unknown) => {
        const attempt = entry.attempt + 1;
        if (!few || err instanceof WorkerUnavailableError || attempt < attempts) throw err;
        blame(instance, `job ${name}`, err);
        instance.log.error({ err, job: name, id: entry.id, attempt }, 'job given up');
      }),
    );
  }

  /** Each registers a proxy for the worker's callback `id`. */
  const proxies = {
    command(id: number, signature: string, options: CommandOptions, completers: [name: string, id: number][]) {
      for (const [name, callback] of completers) {
        const complete = async (...given: unknown[]): Promise<unknown> => {
          listeners.requireCapacity();
          return session.invoke(callback, given);
        };
        Object.assign(options.args?.[name] ?? {}, { complete });
      }
      return bot.command(signature, options, listeners.command(id) as never);
    },
    hear: (id: number, pattern: RegExp, options: ListenOptions) =>
      bot.hear(prefilterFor(pattern), options, listeners.listener(id, `hear ${pattern}`) as never),
    on: (id: number, kind: 'any', options: ListenOptions) =>
      bot.on(kind, options, listeners.listener(id, `on ${kind}`) as never),
    observe: (id: number, kind: 'any') => bot.observe(kind, listeners.observer(id) as never),
    filter: (id: number) => bot.filter(listeners.filter(id) as never),
    route: (id: number, method: RouteMethod, path: string, options: { public?: boolean }) =>
      bot.route(method, path, options, (request, context) => serve(id, request, context)),
    after: (id: number, delay: number) => bot.after(delay, task(id)),
    every: (id: number, period: number) => bot.every(period, task(id)),
    cron: (id: number, expression: string, options: { timezone?: string }) => bot.cron(expression, options, task(id)),
    onStop: (id: number) => bot.onStop(task(id)),
    job(id: number, name: string, options: JobOptions) {
      jobs.set(id, defineJob(id, name, options));
      return jobOf(id);
    },
  };

  return {
    register(_, method: keyof typeof proxies, id: number, args: unknown[]) {
      const { cancel }: Registration = Reflect.apply(proxies[method], undefined, [id, ...args]);
      session.registrations.set(id, { cancel, survivesCrash: SURVIVE_CRASH.includes(method) });
    },
    schedule: (_, job: number, when: Date | number | string, payload: string, options?: { id?: string }) =>
      jobOf(job).schedule(when, JSON.parse(payload), options),
    unschedule: (_, job: number, id: string) => jobOf(job).unschedule(id),
    scheduled: (_, job: number, prefix?: string) => jobOf(job).list(prefix),
    cancel: (_, id: number) => session.cancel(id),
  } satisfies ServiceTable;
}
