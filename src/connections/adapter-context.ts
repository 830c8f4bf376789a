import type { AdapterContext } from '../api/adapter.js';
import type { CommandInfo } from '../api/commands.js';
import { complete } from '../dispatch/completion.js';
import { runsIn } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import { VERSION } from '../version.js';
import { pressMethods } from './presses.js';
import type { RunningAdapter } from './running-adapter.js';

/** The members of the context that belong to one attempt at connecting. */
export type AttemptContext = Pick<
  AdapterContext,
  'signal' | 'shard' | 'peers' | 'emit' | 'identify' | 'lost' | 'interrupted' | 'resumed' | 'wake' | 'pace' | 'remember'
>;

/** What an adapter's `connect` gets. */
export function createContext(adapter: RunningAdapter, attempt: AttemptContext): AdapterContext {
  const { label, log, environment } = adapter;

  const commands = (target?: string): CommandInfo[] => {
    if (target !== undefined) return environment.registry.commandsIn(adapter.locate(target));
    const place = adapter.places.at({});
    return environment.registry.sharedCommands(({ instance }) => runsIn(instance, place));
  };

  const hasOwner = (): boolean =>
    environment.settings.adapters.some((each) =>
      [each.roles, ...Object.values(each.channelRoles), environment.granted(each.label)].some((map) =>
        Object.values(map).includes(ROLES.owner),
      ),
    );

  return {
    ...attempt,
    ...pressMethods(adapter, attempt.emit),
    files: environment.files,
    label,
    log,
    version: VERSION,
    store: environment.storage.scope(`adapter:${label}`),
    get config() {
      return adapter.settings.config;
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
    roleOf: (claims, where = {}) => adapter.places.at(where).roleOf(claims).role,
    claimsFor: (role) => adapter.places.claimsFor(role),
    roleNames: () => environment.settings.roles,
    lists: (target) => adapter.places.lists(target),
    hasOwner,
    commands,
    async complete(request) {
      const values = await complete(environment, adapter.places.at(request), request);
      return values.map((value) => environment.secrets.maskChat(value));
    },
    secret: (value) => environment.secrets.add(value),
    announce: environment.announce,
  };
}
