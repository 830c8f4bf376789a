import type { AdapterContext } from '../api/adapter.js';
import type { CommandInfo } from '../api/commands.js';
import type { Outbox } from '../delivery/outbox/outbox.js';
import { createSelf, type Self } from '../dispatch/address.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { offered } from '../dispatch/registry.js';
import { covers } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import { VERSION } from '../version.js';
import type { AdapterServices } from './adapter-services.js';
import type { Attempt } from './attempt.js';
import type { RunningAdapter } from './running-adapter.js';
import type { Share } from './share.js';

/** The link, as its attempts may act on it. */
interface Host extends RunningAdapter {
  readonly share?: Share | undefined;
  readonly outbox: Outbox;
  readonly counts: { received: number; reconnects: number };
  self: Self;
  memory: { value: unknown } | undefined;
  lost(attempt: Attempt, error: unknown): void;
  interrupted(attempt: Attempt, error: Error): void;
  resumed(attempt: Attempt): void;
}

/** What an adapter's `connect` gets. */
export function createContext(link: Host, attempt: Attempt, services: AdapterServices): AdapterContext {
  const { environment, dispatcher, storage } = services;
  const { label, log, outbox, share } = link;
  const whileCurrent =
    <Arguments extends unknown[]>(act: (...parameters: Arguments) => void) =>
    (...parameters: Arguments): void => {
      if (!attempt.over) outsideHandlers(() => act(...parameters));
    };

  const commands = (target?: string): CommandInfo[] => {
    const place = target === undefined ? link.places.at({}) : link.locate(target);
    return environment.registry.listCommands((command) =>
      target === undefined
        ? command.info.space === undefined &&
          (command.instance.only === undefined || covers(command.instance.only, place))
        : offered(command, place),
    );
  };

  const hasOwner = (): boolean =>
    environment.settings.adapters.some((adapter) =>
      [adapter.roles, ...Object.values(adapter.channelRoles), services.granted(adapter.label)].some((map) =>
        Object.values(map).includes(ROLES.owner),
      ),
    );

  return {
    label,
    log,
    version: VERSION,
    store: storage.scope(`adapter:${label}`),
    signal: attempt.abort.signal,
    shard: share?.shard,
    peers: share?.peers(attempt.abort.signal),
    get config() {
      return link.settings.config;
    },
    get name() {
      return environment.settings.name;
    },
    get prefix() {
      return environment.settings.prefix;
    },
    get directory() {
      return environment.settings.directory;
    },
    get limits() {
      return environment.settings.limits;
    },
    emit(event) {
      if (attempt.over || share?.mayHear() === false) {
        event.done?.({ handled: false, replied: false });
        return;
      }
      link.counts.received++;
      try {
        dispatcher.receive(event, link, link.places.at(event));
      } catch (error) {
        log.error({ err: error }, 'an event could not be dispatched');
      }
    },
    identify: whileCurrent((self) => {
      link.self = createSelf(self);
    }),
    lost: whileCurrent((error) => link.lost(attempt, error)),
    interrupted: whileCurrent((error) => link.interrupted(attempt, error)),
    resumed: whileCurrent(() => link.resumed(attempt)),
    wake: whileCurrent(() => outbox.wake()),
    pace(rate) {
      const [burst, every] = rate === false ? [1, 0] : [rate.burst, toMilliseconds(rate.every)];
      attempt.bucket.setRate(burst, every);
      return attempt.bucket;
    },
    remember<T>(create: () => T): T {
      link.memory ??= { value: create() };
      return link.memory.value as T;
    },
    roleOf: (claims, where = {}) => link.places.at(where).roleOf(claims).role,
    roleNames: () => environment.settings.roles,
    lists: (target) => link.places.lists(target),
    hasOwner,
    commands,
    secret: services.secret,
    announce: services.announce,
  };
}
