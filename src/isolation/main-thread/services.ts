import type { Log } from '../../api/common-types.js';
import type { Bot } from '../../api/handler.js';
import { blame, type HandlerInstance } from '../../dispatch/handler-instance.js';
import { eventServices } from './event-services.js';
import type { ListenerProxies } from './listener-proxies.js';
import { registrationServices } from './registration-services.js';
import type { RpcSession, ServiceTable } from './rpc-session.js';
import { storeServices } from './store-services.js';

export type LogLevel = Exclude<keyof Log, 'child'>;

function apply(target: object, method: string, args: unknown[]): unknown {
  return Reflect.apply(Reflect.get(target, method), target, args);
}

/** All that a worker can ask of the main thread. */
export function createServices(bot: Bot, instance: HandlerInstance, session: RpcSession, listeners: ListenerProxies) {
  return {
    bot: (_, method: 'send' | 'post' | 'run' | 'commands' | 'locate', args: unknown[]) => apply(bot, method, args),
    part: (_, part: 'roles' | 'people' | 'daemon', method: string, args: unknown[]) => apply(bot[part], method, args),
    adapter: (_, label: string, method: string, args: unknown[]) => apply(bot.adapter(label), method, args),
    /** The worker's code awaits its call `id`. Awaiting it here too is what pauses the handler's time-out. */
    awaited: (_, id: number) => void Promise.allSettled([session.unanswered.get(id)]),
    now: () => bot.now(),
    monotonic: () => bot.monotonic(),
    log: (_, level: LogLevel, bindings: Record<string, unknown> | undefined, args: unknown[]) =>
      apply(bindings ? bot.log.child(bindings) : bot.log, level, args),
    blame: (_, what: string, error: unknown) => blame(instance, what, error),
    ...eventServices(session),
    ...storeServices(bot, session),
    ...registrationServices(bot, instance, session, listeners),
  } satisfies ServiceTable;
}

export type Services = ReturnType<typeof createServices>;
