import type { CommandOptions } from '../../api/commands.js';
import type { Json, Registration } from '../../api/common-types.js';
import { type Bot, type Job, NEXT, type ScheduledJob } from '../../api/handler.js';
import { statelessPattern } from '../../daemon/bot-listeners.js';
import { toResponse } from '../../daemon/routes.js';
import { encodeValue } from '../../store/encoding/values.js';
import type { HttpSnapshot, RegistrationMethod, RequestSnapshot } from '../main-thread/registration-services.js';
import type { EventSnapshot } from '../protocol.js';
import { andThen } from './callbacks.js';
import { type EventDependencies, RemoteEvent, receipts } from './event.js';
import { type Callback, call, callbacks, callSync, nextId, notify } from './rpc.js';
import { toFilterResult, toHttpSnapshot, toListenerResult } from './serialize-results.js';

type Code = (...args: unknown[]) => unknown;

/** The main thread checks the arguments and registers a proxy while this one waits, so a fault throws at the call. */
function register(
  name: RegistrationMethod,
  args: unknown[],
  callback: (code: Code) => Callback,
  id = nextId(),
): Registration {
  const codeAt = args.findLastIndex((argument) => typeof argument === 'function');
  const options: CommandOptions = name === 'command' ? Object(args[1]) : {};
  const completers = Object.entries(options.args ?? {})
    .filter(([, argument]) => typeof argument?.complete === 'function')
    .map(([parameter]): [string, number] => [parameter, nextId()]);
  callSync('register', [name, id, args, codeAt, completers]);
  callbacks.set(id, callback(args[codeAt] as Code));
  for (const [parameter, completerId] of completers)
    callbacks.set(completerId, { run: (given: [never, never]) => options.args?.[parameter]?.complete?.(...given) });
  return {
    cancel() {
      for (const [, completerId] of completers) callbacks.delete(completerId);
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
    command: (...args: unknown[]) => register('command', args, listener),
    hear(pattern: RegExp, ...rest: unknown[]) {
      const stateless = statelessPattern(pattern);
      let match: RegExpExecArray | null = null;
      const declines = ({ fields }: EventSnapshot): boolean => {
        match = stateless.exec(fields.text);
        return match === null;
      };
      return register('hear', [pattern, ...rest], (code) => ({ ...listener(code, () => match), declines }));
    },
    on: (...args: unknown[]) => register('on', args, listener),
    observe: (...args: unknown[]) =>
      register('observe', args, (code) => listener((event) => andThen(code(event), () => NEXT))),
    filter: (...args) => register('filter', args, (code) => ({ run: (draft) => andThen(code(draft), toFilterResult) })),
    after(...args) {
      const timer = register('after', args, (code) =>
        task(() => {
          timer.cancel();
          return code();
        }),
      );
      return timer;
    },
    every: (...args) => register('every', args, task),
    cron: (...args: unknown[]) => register('cron', args, task),
    job<Payload>(name: string, ...rest: unknown[]): Job<Payload> {
      const id = nextId();
      const callback = (code: Code): Callback => ({
        run: (entry: ScheduledJob<Json>) => andThen(code(entry.payload, entry), () => {}),
      });
      return {
        ...register('job', [name, ...rest], callback, id),
        schedule: async (when, payload, given) =>
          call('schedule', [id, when, encodeValue(payload ?? null, name, maxValueBytes), given]),
        unschedule: (entry) => call('unschedule', [id, entry]),
        list: (prefix) => call('scheduled', [id, prefix]) as Promise<ScheduledJob<Payload>[]>,
      };
    },
    route: (...args: unknown[]) =>
      register('route', args, (code) => ({
        run: async ({ url, init, body, context }: RequestSnapshot): Promise<HttpSnapshot> =>
          toHttpSnapshot(toResponse(await code(new Request(url, { ...init, body }), context))),
      })),
    onStop: (...args) => register('onStop', args, task),
  };
}
