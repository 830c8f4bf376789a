import type { CommandOptions } from '../../api/commands.js';
import type { Json, Registration } from '../../api/common-types.js';
import type { Bot, Job, JobOptions, RouteContext, ScheduledJob } from '../../api/handler.js';
import { blame, type HandlerInstance } from '../../dispatch/handler-instance.js';
import { ignoreUnavailable, type ListenerProxies } from './listener-proxies.js';
import { prefilterFor } from './pattern-prefilter.js';
import { DECLINED, type RpcSession, type ServiceTable } from './rpc-session.js';
import { WorkerUnavailableError } from './worker-thread.js';

/** A job that its worker's death cut short is tried this often, even if it asked for fewer attempts. */
const MIN_ATTEMPTS = 10;

/** These stay registered while the worker is down, so that a command or a route can answer that it is. */
const SURVIVE_CRASH = ['command', 'hear', 'on', 'observe', 'filter', 'route'] as const;

export type RegistrationMethod = (typeof SURVIVE_CRASH)[number] | 'after' | 'every' | 'cron' | 'job' | 'onStop';
/** A function cannot be sent, so each `complete` of a command's arguments is a callback of its own. */
type Completers = [name: string, id: number][];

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

  function jobProxy(id: number, args: unknown[]): (payload: Json, entry: ScheduledJob<Json>) => unknown {
    const [name] = args;
    const { attempts = MIN_ATTEMPTS }: JobOptions = Object(args[1]);
    const few = Number.isInteger(attempts) && attempts >= 1 && attempts < MIN_ATTEMPTS;
    if (few) args[1] = { ...(args[1] as JobOptions), attempts: MIN_ATTEMPTS };
    return (_payload, entry) =>
      session.invoke(id, entry).catch((err: unknown) => {
        const attempt = entry.attempt + 1;
        if (!few || err instanceof WorkerUnavailableError || attempt < attempts) throw err;
        blame(instance, `job ${name}`, err);
        instance.log.error({ err, job: name, id: entry.id, attempt }, 'job given up');
      });
  }

  /** What stands in for the worker's callback `id`. */
  function proxyFor(method: RegistrationMethod, id: number, args: unknown[]): unknown {
    if (method === 'command') return listeners.command(id);
    if (method === 'hear' || method === 'on') return listeners.listener(id, `${method} ${args[0]}`);
    if (method === 'observe') return listeners.observer(id);
    if (method === 'filter') return listeners.filter(id);
    if (method === 'job') return jobProxy(id, args);
    if (method === 'route') return (request: Request, context: RouteContext) => serve(id, request, context);
    return () => session.invoke(id).catch(ignoreUnavailable);
  }

  return {
    /** `args` are the handler's own, without the function at `codeAt`, and without a command's `completers`. */
    register(_, method: RegistrationMethod, id: number, args: unknown[], codeAt: number, completers: Completers) {
      if (codeAt >= 0) args[codeAt] = proxyFor(method, id, args);
      if (method === 'hear') args[0] = prefilterFor(args[0] as RegExp);
      for (const [name, callback] of completers) {
        const complete = async (...given: unknown[]): Promise<unknown> => {
          listeners.requireCapacity();
          return session.invoke(callback, given);
        };
        Object.assign((args[1] as CommandOptions).args?.[name] ?? {}, { complete });
      }
      const made: Registration = Reflect.apply(bot[method], bot, args);
      if (method === 'job') jobs.set(id, made as Job<Json>);
      session.registrations.set(id, {
        cancel: made.cancel,
        survivesCrash: SURVIVE_CRASH.some((name) => name === method),
      });
    },
    schedule: (_, job: number, when: Date | number | string, payload: string, options?: { id?: string }) =>
      jobOf(job).schedule(when, JSON.parse(payload), options),
    unschedule: (_, job: number, id: string) => jobOf(job).unschedule(id),
    scheduled: (_, job: number, prefix?: string) => jobOf(job).list(prefix),
    cancel: (_, id: number) => session.cancel(id),
  } satisfies ServiceTable;
}
