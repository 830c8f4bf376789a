import { DeliveryError } from '../api/errors.js';
import type { Bot } from '../api/handler.js';
import type { Receipt, SendOptions } from '../api/messages.js';
import type { Mirror, MirrorChange } from '../api/store.js';
import type { Environment, Waiter } from '../dispatch/environment.js';
import { blame } from '../dispatch/owner.js';
import { offered } from '../dispatch/registry.js';
import { toPacket } from '../dispatch/replies.js';
import { currentRun } from '../dispatch/run.js';
import type { Content, MessagePacket } from '../packet/index.js';
import { ROLES } from '../roles/scale.js';
import { listening } from './bot-listening.js';
import { tasks } from './bot-tasks.js';
import type { Instance } from './instance.js';
import type { Runtime } from './runtime.js';

/** Waiting for it does not count against the caller's time-out, and ignoring it is harmless. */
function patient<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return currentRun()?.exempt(promise) ?? promise;
}

function hand(
  environment: Environment,
  handler: string,
  place: string,
  packet: MessagePacket,
  options: SendOptions,
  waiter: Waiter,
): void {
  environment.speak({
    handler,
    place: String(place),
    packet,
    options: { ...options },
    turn: undefined,
    address: undefined,
    job: currentRun()?.job,
    waiter,
  });
}

/** Sends a message that answers no event. */
export function send(
  environment: Environment,
  handler: string,
  place: string,
  content: Content,
  options: SendOptions = {},
): Promise<Receipt> {
  const packet = toPacket(content);
  return patient(
    new Promise((delivered, failed) => hand(environment, handler, place, packet, options, { delivered, failed })),
  );
}

/** The `bot` that a handler's `setup` gets. */
export function createHandlerApi(owner: Instance, runtime: Runtime): Bot {
  const { environment, dispatcher, switchboard, storage, roles, people, daemon } = runtime;

  async function mirror<T>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    const contained = (change: MirrorChange<T>): void => {
      try {
        onChange?.(change);
      } catch (error) {
        blame(owner, `mirror ${prefix}`, error);
      }
    };
    const opened = await storage.mirror<T>(owner.name, prefix, onChange && contained);
    if (owner.state === 'unloaded') opened.cancel();
    return {
      get: (key, space) => opened.get(key, space),
      entries: (space) => opened.entries(space),
      cancel: owner.hold(() => opened).cancel,
    };
  }

  return {
    ...listening(owner, runtime),
    ...tasks(owner, runtime),
    config: owner.settings.config,
    log: owner.log,
    name: environment.settings.name,
    prefix: environment.settings.prefix,
    directory: environment.settings.directory,
    roles,
    people,
    daemon,
    store: storage.scope(owner.name),
    storeIn: (space) => owner.storeIn(space),
    mirror,
    now: () => environment.clock.now(),
    monotonic: () => environment.clock.monotonic(),
    adapter: (label) => switchboard.control(label),
    send: (place, content, options) => send(environment, owner.name, place, content, options),
    post(place, content, options = {}) {
      const packet = toPacket(content);
      return patient(
        new Promise((resolve, failed) =>
          hand(environment, owner.name, place, packet, options, {
            delivered: () => resolve(),
            stored: resolve,
            failed,
          }),
        ),
      );
    },
    async run(where, line, { sender, role = ROLES.user, space } = {}) {
      const place = switchboard.coordinator ? await switchboard.search(where) : environment.locate(where);
      const link = place && switchboard.links.get(place.label);
      if (!place || !link) throw new DeliveryError('unknown-place', `'${where}' is no place of a running adapter`);
      return patient(dispatcher.run(link, space === undefined ? place : { ...place, space }, line, sender, role));
    },
    async commands(where) {
      if (where === undefined) return environment.registry.listCommands(() => true);
      const place = await switchboard.search(where);
      return place ? environment.registry.listCommands((command) => offered(command, place)) : [];
    },
    async locate(where) {
      const place = await switchboard.search(where);
      return place ? { place: place.id, space: place.space } : null;
    },
  };
}
