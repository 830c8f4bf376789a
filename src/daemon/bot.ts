import type { AdapterControl } from '../api/adapter-control.js';
import { DeliveryError } from '../api/errors.js';
import type { Bot } from '../api/handler.js';
import type { Mirror, MirrorChange } from '../api/store.js';
import { ignorable } from '../dispatch/awaiting.js';
import { ChatEvent } from '../dispatch/chat-event.js';
import type { Environment } from '../dispatch/environment.js';
import { currentCall, startFor } from '../dispatch/handler-call.js';
import type { HandlerInstance } from '../dispatch/handler-instance.js';
import { ENGINE, toPacket } from '../dispatch/replies.js';
import { ROLES } from '../roles/scale.js';
import type { Runtime } from './assemble-engine.js';
import { backgroundMethods } from './bot-background-work.js';
import { listenerMethods } from './bot-listeners.js';
import type { LoadedHandler } from './loaded-handler.js';

/** Sends a message that answers no event: a handler's, or without `instance` the embedding program's. */
export function send<Result>(
  environment: Environment,
  instance: HandlerInstance | undefined,
  until: 'delivered' | 'stored',
  ...[place, content, options]: Parameters<Bot['send']>
): Promise<Result> {
  const call = currentCall();
  const request = {
    handler: instance?.name ?? ENGINE,
    place: String(place),
    packet: toPacket(content),
    job: call?.job,
  };
  const start = (): Promise<unknown> =>
    new Promise((delivered, failed) => {
      const safe = (): void => delivered(undefined);
      const waiter = until === 'stored' ? { delivered: safe, stored: safe, failed } : { delivered, failed };
      environment.send({ ...request, options: { ...options }, waiter });
    });
  return ignorable(startFor(instance, call, start)) as Promise<Result>;
}

/** The `bot` that a handler's `setup` gets. */
export function createHandlerApi(instance: LoadedHandler, runtime: Runtime): Bot {
  const { environment, dispatcher, adapters, storage, roles, people, daemon } = runtime;

  async function mirror<T>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    // A commit reports changes in the context of whoever wrote first, so each needs a call of its own.
    const notify = (change: MirrorChange<T>): void =>
      void ignorable(instance.runTask(`mirror ${prefix}`, () => onChange?.(change)));
    const opened = await storage.mirror<T>(instance.name, prefix, onChange && notify);
    if (instance.state === 'unloaded') opened.cancel();
    return {
      get: (key, space) => opened.get(key, space),
      entries: (space) => opened.entries(space),
      cancel: instance.hold(() => opened).cancel,
    };
  }

  const run: Bot['run'] = async (where, line, { sender, role = ROLES.user, space } = {}) => {
    const place = adapters.coordinator ? await adapters.search(where) : environment.locate(where);
    const adapter = place && adapters.byLabel.get(place.label);
    if (!place || !adapter) throw new DeliveryError('unknown-place', `'${where}' is no place of a running adapter`);
    const inSpace = space === undefined ? place : { ...place, space };
    return dispatcher.runLine(new ChatEvent('message', adapter, inSpace, { sender }, { role, claim: undefined }), line);
  };

  return {
    ...listenerMethods(instance, runtime),
    ...backgroundMethods(instance, runtime),
    config: instance.settings.config,
    log: instance.log,
    signal: instance.signal,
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
    adapter: (label: string) => instance.guard(adapters.control(label) as AdapterControl<never>),
    send: (...message) => send(environment, instance, 'delivered', ...message),
    post: (...message) => send(environment, instance, 'stored', ...message),
    run: (...parameters) => startFor(instance, currentCall(), () => run(...parameters)),
    async commands(where) {
      if (where === undefined) return environment.registry.commandsIn();
      const place = await adapters.search(where);
      return place ? environment.registry.commandsIn(place) : [];
    },
    async locate(where) {
      const place = await adapters.search(where);
      return place ? { place: place.id, space: place.space } : null;
    },
  };
}
