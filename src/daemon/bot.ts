import { DeliveryError } from '../api/errors.js';
import type { Bot } from '../api/handler.js';
import type { Receipt } from '../api/messages.js';
import type { Mirror, MirrorChange } from '../api/store.js';
import { ignorable } from '../dispatch/awaiting.js';
import type { Environment, Waiter } from '../dispatch/environment.js';
import { currentCall, runTask } from '../dispatch/handler-call.js';
import type { HandlerInstance } from '../dispatch/handler-instance.js';
import { offered } from '../dispatch/registry.js';
import { toPacket } from '../dispatch/replies.js';
import { ROLES } from '../roles/scale.js';
import { listening } from './bot-listeners.js';
import { tasks } from './bot-timers.js';
import type { LoadedHandler } from './loaded-handler.js';
import type { Runtime } from './runtime.js';

/** Waiting for it does not count against the caller's time-out, and ignoring it is harmless. */
function patient<T>(promise: Promise<T>): Promise<T> {
  return ignorable(currentCall()?.exempt(promise) ?? promise);
}

/** Sends a message that answers no event. `resolveWhen` tells which of its fates resolve the promise. */
function hand<T>(
  environment: Environment,
  sender: Pick<HandlerInstance, 'name' | 'refusal'>,
  [place, content, options]: Parameters<Bot['send']>,
  resolveWhen: (resolve: (value: T) => void) => Omit<Waiter, 'failed'>,
): Promise<T> {
  const packet = toPacket(content);
  return patient(
    new Promise<T>((resolve, failed) => {
      const refusal = sender.refusal();
      if (refusal) throw refusal;
      environment.send({
        handler: sender.name,
        place: String(place),
        packet,
        options: { ...options },
        event: undefined,
        address: undefined,
        job: currentCall()?.job,
        waiter: { ...resolveWhen(resolve), failed },
      });
    }),
  );
}

export function send(
  environment: Environment,
  sender: Pick<HandlerInstance, 'name' | 'refusal'>,
  ...message: Parameters<Bot['send']>
): Promise<Receipt> {
  return hand<Receipt>(environment, sender, message, (delivered) => ({ delivered }));
}

/** The `bot` that a handler's `setup` gets. */
export function createHandlerApi(instance: LoadedHandler, runtime: Runtime): Bot {
  const { environment, dispatcher, adapters, storage, roles, people, daemon } = runtime;

  async function mirror<T>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    // A commit reports changes in the context of whoever wrote first, so each needs a call of its own.
    const contained = (change: MirrorChange<T>): void =>
      void runTask(instance, environment, `mirror ${prefix}`, () => onChange?.(change)).catch(() => {});
    const opened = await storage.mirror<T>(instance.name, prefix, onChange && contained);
    if (instance.state === 'unloaded') opened.cancel();
    return {
      get: (key, space) => opened.get(key, space),
      entries: (space) => opened.entries(space),
      cancel: instance.hold(() => opened).cancel,
    };
  }

  const run: Bot['run'] = async (where, line, { sender, role = ROLES.user, space } = {}) => {
    const refusal = instance.refusal();
    if (refusal) throw refusal;
    const place = adapters.coordinator ? await adapters.search(where) : environment.locate(where);
    const adapter = place && adapters.byLabel.get(place.label);
    if (!place || !adapter) throw new DeliveryError('unknown-place', `'${where}' is no place of a running adapter`);
    return dispatcher.run(adapter, space === undefined ? place : { ...place, space }, line, sender, role);
  };

  return {
    ...listening(instance, runtime),
    ...tasks(instance, runtime),
    config: instance.settings.config,
    log: instance.log,
    name: environment.settings.name,
    prefix: environment.settings.prefix,
    directory: environment.settings.directory,
    roles: instance.guard(roles),
    people: instance.guard(people),
    daemon: instance.guard(daemon),
    store: instance.guard(storage.scope(instance.name)),
    storeIn: (space) => instance.storeIn(space),
    mirror,
    now: () => environment.clock.now(),
    monotonic: () => environment.clock.monotonic(),
    adapter: (label) => instance.guard(adapters.control(label)),
    send: (...message) => send(environment, instance, ...message),
    post: (...message) =>
      hand<void>(environment, instance, message, (resolve) => ({ delivered: () => resolve(), stored: resolve })),
    run: (...parameters) => currentCall()?.exempt(run(...parameters)) ?? run(...parameters),
    async commands(where) {
      if (where === undefined) return environment.registry.listCommands(() => true);
      const place = await adapters.search(where);
      return place ? environment.registry.listCommands((command) => offered(command, place)) : [];
    },
    async locate(where) {
      const place = await adapters.search(where);
      return place ? { place: place.id, space: place.space } : null;
    },
  };
}
