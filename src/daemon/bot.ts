import { DeliveryError } from '../api/errors.js';
import type { Bot } from '../api/handler.js';
import type { Receipt } from '../api/messages.js';
import type { Mirror, MirrorChange } from '../api/store.js';
import { ignorable } from '../dispatch/awaiting.js';
import type { Environment, Waiter } from '../dispatch/environment.js';
import type { Owner } from '../dispatch/owner.js';
import { offered } from '../dispatch/registry.js';
import { toPacket } from '../dispatch/replies.js';
import { currentRun, runTask } from '../dispatch/run.js';
import { ROLES } from '../roles/scale.js';
import { listening } from './bot-listening.js';
import { tasks } from './bot-tasks.js';
import type { Instance } from './instance.js';
import type { Runtime } from './runtime.js';

/** Waiting for it does not count against the caller's time-out, and ignoring it is harmless. */
function patient<T>(promise: Promise<T>): Promise<T> {
  return ignorable(currentRun()?.exempt(promise) ?? promise);
}

/** Sends a message that answers no event. `resolveWhen` tells which of its fates resolve the promise. */
function hand<T>(
  environment: Environment,
  sender: Pick<Owner, 'name' | 'refusal'>,
  [place, content, options]: Parameters<Bot['send']>,
  resolveWhen: (resolve: (value: T) => void) => Omit<Waiter, 'failed'>,
): Promise<T> {
  const packet = toPacket(content);
  return patient(
    new Promise<T>((resolve, failed) => {
      const refusal = sender.refusal();
      if (refusal) throw refusal;
      environment.speak({
        handler: sender.name,
        place: String(place),
        packet,
        options: { ...options },
        turn: undefined,
        address: undefined,
        job: currentRun()?.job,
        waiter: { ...resolveWhen(resolve), failed },
      });
    }),
  );
}

export function send(
  environment: Environment,
  sender: Pick<Owner, 'name' | 'refusal'>,
  ...message: Parameters<Bot['send']>
): Promise<Receipt> {
  return hand<Receipt>(environment, sender, message, (delivered) => ({ delivered }));
}

/** The `bot` that a handler's `setup` gets. */
export function createHandlerApi(owner: Instance, runtime: Runtime): Bot {
  const { environment, dispatcher, switchboard, storage, roles, people, daemon } = runtime;

  async function mirror<T>(prefix: string, onChange?: (change: MirrorChange<T>) => void): Promise<Mirror<T>> {
    // A commit reports changes in the context of whoever wrote first, so each needs a call of its own.
    const contained = (change: MirrorChange<T>): void =>
      void runTask(owner, environment, `mirror ${prefix}`, () => onChange?.(change)).catch(() => {});
    const opened = await storage.mirror<T>(owner.name, prefix, onChange && contained);
    if (owner.state === 'unloaded') opened.cancel();
    return {
      get: (key, space) => opened.get(key, space),
      entries: (space) => opened.entries(space),
      cancel: owner.hold(() => opened).cancel,
    };
  }

  const run: Bot['run'] = async (where, line, { sender, role = ROLES.user, space } = {}) => {
    const refusal = owner.refusal();
    if (refusal) throw refusal;
    const place = switchboard.coordinator ? await switchboard.search(where) : environment.locate(where);
    const link = place && switchboard.links.get(place.label);
    if (!place || !link) throw new DeliveryError('unknown-place', `'${where}' is no place of a running adapter`);
    return dispatcher.run(link, space === undefined ? place : { ...place, space }, line, sender, role);
  };

  return {
    ...listening(owner, runtime),
    ...tasks(owner, runtime),
    config: owner.settings.config,
    log: owner.log,
    name: environment.settings.name,
    prefix: environment.settings.prefix,
    directory: environment.settings.directory,
    roles: owner.guard(roles),
    people: owner.guard(people),
    daemon: owner.guard(daemon),
    store: owner.guard(storage.scope(owner.name)),
    storeIn: (space) => owner.storeIn(space),
    mirror,
    now: () => environment.clock.now(),
    monotonic: () => environment.clock.monotonic(),
    adapter: (label) => owner.guard(switchboard.control(label)),
    send: (...message) => send(environment, owner, ...message),
    post: (...message) =>
      hand<void>(environment, owner, message, (resolve) => ({ delivered: () => resolve(), stored: resolve })),
    run: (...parameters) => currentRun()?.exempt(run(...parameters)) ?? run(...parameters),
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
