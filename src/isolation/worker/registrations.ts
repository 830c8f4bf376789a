import type { CommandOptions } from '../../api/commands.js';
import type { Json, Registration } from '../../api/common-types.js';
import { type Bot, type Job, NEXT, type RouteMethod, type ScheduledJob } from '../../api/handler.js';
import type { Draft } from '../../api/messages.js';
import { requireFunction } from '../../daemon/bot-arguments.js';
import { statelessPattern } from '../../daemon/bot-listeners.js';
import { encodeValue } from '../../store/encoding/values.js';
import { toMilliseconds } from '../../time/duration.js';
import type { HttpSnapshot, RequestSnapshot } from '../main-thread/registration-services.js';
import type { EventSnapshot } from '../protocol.js';
import { andThen, type Callback, callbacks } from './callbacks.js';
import { type EventDependencies, RemoteEvent, receipts } from './event.js';
import { call, callSync, nextId, notify } from './rpc.js';
import { toFilterResult, toHttpSnapshot, toListenerResult } from './serialize-results.js';

type RegistrationMethod =
  'command' | 'hear' | 'on' | 'observe' | 'filter' | 'after' | 'every' | 'cron' | 'job' | 'route' | 'onStop';
type Code = (...args: unknown[]) => unknown;

/** Reads `(options, fn)` or `(fn)`. The main thread checks the options. */
function split(what: string, ...rest: unknown[]): [options: unknown, code: Code] {
  return [(rest.length > 1 && rest[0]) || {}, requireFunction(what, rest.at(-1)) as Code];
}

/** The main thread registers a proxy while this one waits, so a faulty registration throws at its call. */
function register(name: RegistrationMethod, args: unknown[], callback: Callback, id = nextId()): Registration {
  callSync(name, [id, ...args] as never);
  callbacks.set(id, callback);
  return {
    cancel() {
      // A job's run that is already on its way has been claimed, and must not be reported as done without running.
      if (name !== 'job') callbacks.delete(id);
      notify('cancel', [id]);
    },
  };
}

function task(code: Code): Callback {
  return { run: () => andThen(code(), () => {}) };
}

/** The part of `bot` that takes callbacks. */
export function registrationMethods(parts: EventDependencies, maxValueBytes: number): Pick<Bot, RegistrationMethod> {
  const listener = (code: Code, match?: () => RegExpExecArray | null): Callback => ({
    run(snapshot: EventSnapshot, handle) {
      const event = new RemoteEvent(snapshot, handle, parts);
      if (match) event.match = match() ?? undefined;
      const result = code(event);
      return andThen(receipts.has(result as object) ? undefined : result, toListenerResult);
    },
  });

  return {
    command(signature: string, ...rest: unknown[]) {
      const [options, code] = split(`command ${signature}`, ...rest);
      const { args = {} } = options as CommandOptions;
      const completers = Object.entries(args).filter(([, argument]) => argument?.complete !== undefined);
      // A function cannot be sent, so each `complete` becomes a callback of its own.
      const ids = completers.map(([name, argument]): [string, number] => {
        const complete = argument?.complete;
        if (typeof complete !== 'function')
          throw new RangeError(`command ${signature}: args.${name}: complete must be a function`);
        const id = nextId();
        callbacks.set(id, { run: (given: Parameters<typeof complete>) => complete(...given) });
        return [name, id];
      });
      const { cancel } = register('command', [signature, options, ids], listener(code));
      return {
        cancel() {
          for (const [, id] of ids) callbacks.delete(id);
          cancel();
        },
      };
    },
    hear(pattern: RegExp, ...rest: unknown[]) {
      const stateless = statelessPattern(pattern);
      const [options, code] = split(`hear ${pattern}`, ...rest);
      let match: RegExpExecArray | null = null;
      const declines = ({ fields }: EventSnapshot): boolean => {
        match = stateless.exec(fields.text);
        return match === null;
      };
      return register('hear', [pattern, options], { ...listener(code, () => match), declines });
    },
    on(kind: string, ...rest: unknown[]) {
      const [options, code] = split(`on ${kind}`, ...rest);
      return register('on', [kind, options], listener(code));
    },
    observe(kind: string, observer: unknown) {
      const [, code] = split(`observe ${kind}`, observer);
      return register(
        'observe',
        [kind],
        listener((event) => andThen(code(event), () => NEXT)),
      );
    },
    filter(filter) {
      const [, code] = split('filter', filter);
      return register('filter', [], { run: (draft: Draft) => andThen(code(draft), toFilterResult) });
    },
    after(delay, run) {
      const [, code] = split('after', run);
      const id = nextId();
      return register(
        'after',
        [toMilliseconds(delay)],
        task(() => callbacks.delete(id) && code()),
        id,
      );
    },
    every: (period, run) => register('every', [toMilliseconds(period)], task(split('every', run)[1])),
    cron(expression: string, ...rest: unknown[]) {
      const [options, code] = split(`cron ${expression}`, ...rest);
      return register('cron', [expression, options], task(code));
    },
    job<Payload>(name: string, ...rest: unknown[]): Job<Payload> {
      const [options, code] = split(`job ${name}`, ...rest);
      const id = nextId();
      const run = (entry: ScheduledJob<Json>): unknown => andThen(code(entry.payload, entry), () => {});
      return {
        ...register('job', [name, options], { run }, id),
        schedule: async (when, payload, given) =>
          call('schedule', [id, when, encodeValue(payload ?? null, name, maxValueBytes), given]),
        unschedule: (entry) => call('unschedule', [id, entry]),
        list: (prefix) => call('scheduled', [id, prefix]) as Promise<ScheduledJob<Payload>[]>,
      };
    },
    route(method: RouteMethod, path: string, ...rest: unknown[]) {
      const [options, code] = split(`route ${method} ${path}`, ...rest);
      const run = async ({ url, init, body, context }: RequestSnapshot): Promise<HttpSnapshot> =>
        toHttpSnapshot(await code(new Request(url, { ...init, body }), context));
      return register('route', [method, path, options], { run });
    },
    onStop: (run) => register('onStop', [], task(split('onStop', run)[1])),
  };
}
