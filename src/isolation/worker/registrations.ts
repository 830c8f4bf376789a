import type { CommandOptions } from '../../api/commands.js';
import type { Json, Registration } from '../../api/common-types.js';
import { type Bot, type Job, NEXT, type RouteMethod, type ScheduledJob } from '../../api/handler.js';
import type { Draft } from '../../api/messages.js';
import { requireFunction } from '../../daemon/bot-arguments.js';
import { statelessPattern } from '../../daemon/bot-listeners.js';
import { toResponse } from '../../daemon/routes.js';
import { encodeValue } from '../../store/encoding/values.js';
import { toMilliseconds } from '../../time/duration.js';
import type { HttpSnapshot, RequestSnapshot } from '../main-thread/registration-services.js';
import type { EventSnapshot } from '../protocol.js';
import { andThen, type Callback, callbacks } from './callbacks.js';
import { type EventDependencies, RemoteEvent, receipts } from './event.js';
import { type Args, call, callSync, nextId, notify } from './rpc.js';
import { toFilterResult, toHttpSnapshot, toListenerResult } from './serialize-results.js';

type RegistrationMethod = Args<'register'>[0];
type Code = (...args: unknown[]) => unknown;

/** Reads `(options, fn)` or `(fn)`. The main thread checks the options. */
function optionsAndCode(what: string, ...rest: unknown[]): [options: unknown, code: Code] {
  return [(rest.length > 1 && rest[0]) || {}, requireFunction(what, rest.at(-1)) as Code];
}

/** The main thread registers a proxy while this one waits, so a faulty registration throws at its call. */
function register(name: RegistrationMethod, args: unknown[], callback: Callback, id = nextId()): Registration {
  callSync('register', [name, id, args]);
  callbacks.set(id, callback);
  return {
    cancel() {
      // A job's run that is already on its way has been claimed, and must not be reported as done without running.
      if (name !== 'job') callbacks.delete(id);
      notify('cancel', [id]);
    },
  };
}

/** The result of a timer or a stop hook is of no use, so it is not sent back. */
function task(code: () => unknown): Callback {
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
      const [options, code] = optionsAndCode(`command ${signature}`, ...rest);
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
      const [options, code] = optionsAndCode(`hear ${pattern}`, ...rest);
      let match: RegExpExecArray | null = null;
      const declines = ({ fields }: EventSnapshot): boolean => {
        match = stateless.exec(fields.text);
        return match === null;
      };
      return register('hear', [pattern, options], { ...listener(code, () => match), declines });
    },
    on(kind: string, ...rest: unknown[]) {
      const [options, code] = optionsAndCode(`on ${kind}`, ...rest);
      return register('on', [kind, options], listener(code));
    },
    observe(kind: string, observer: unknown) {
      const code = requireFunction(`observe ${kind}`, observer) as Code;
      const neverAnswers: Code = (event) => andThen(code(event), () => NEXT);
      return register('observe', [kind], listener(neverAnswers));
    },
    filter(filter) {
      requireFunction('filter', filter);
      return register('filter', [], { run: (draft: Draft) => andThen(filter(draft), toFilterResult) });
    },
    after(delay, run) {
      const code = requireFunction('after', run);
      const once = (): unknown => {
        timer.cancel();
        return code();
      };
      const timer = register('after', [toMilliseconds(delay)], task(once));
      return timer;
    },
    every: (period, run) => register('every', [toMilliseconds(period)], task(requireFunction('every', run))),
    cron(expression: string, ...rest: unknown[]) {
      const [options, code] = optionsAndCode(`cron ${expression}`, ...rest);
      return register('cron', [expression, options], task(code));
    },
    job<Payload>(name: string, ...rest: unknown[]): Job<Payload> {
      const [options, code] = optionsAndCode(`job ${name}`, ...rest);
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
      const [options, code] = optionsAndCode(`route ${method} ${path}`, ...rest);
      const run = async ({ url, init, body, context }: RequestSnapshot): Promise<HttpSnapshot> =>
        toHttpSnapshot(toResponse(await code(new Request(url, { ...init, body }), context)));
      return register('route', [method, path, options], { run });
    },
    onStop: (run) => register('onStop', [], task(requireFunction('onStop', run))),
  };
}
