import type { AdapterControl } from '../../api/adapter-control.js';
import type { Bot } from '../../api/handler.js';
import type { Receipt } from '../../api/messages.js';
import type { Mirror, Store } from '../../api/store.js';
import { ignorable } from '../../dispatch/awaiting.js';
import { toPacket } from '../../dispatch/replies.js';
import { LINK_PREFIX, personKey } from '../../roles/people.js';
import { roleName, roleValue } from '../../roles/scale.js';
import type { BotSnapshot } from '../protocol.js';
import { remoteLog } from './log.js';
import { MessageRecords } from './message-records.js';
import { openMirror } from './mirror.js';
import { registrationMethods } from './registrations.js';
import { call, callPausingTimeout, callSync } from './rpc.js';
import { toSendable } from './serialize-results.js';
import { unloaded } from './signals.js';
import { RemoteStore } from './store.js';

/** Methods of a part of the main thread's `bot` that give promises. */
function forwarded<Part extends 'roles' | 'people' | 'daemon', Method extends keyof Bot[Part] & string>(
  part: Part,
  ...methods: Method[]
): Pick<Bot[Part], Method> {
  const entries = methods.map((method) => [method, (...args: unknown[]) => call('part', [part, method, args])]);
  return Object.fromEntries(entries);
}

/** The `bot` that an isolated handler's `setup` gets. */
export function createRemoteBot(snapshot: BotSnapshot, config: unknown, groups: Mirror<string[]>): Bot {
  const { name, prefix, directory, roles, version, startedAt, storedValueBytes } = snapshot;
  const storeIn = (space: string | undefined): Store => new RemoteStore(space, storedValueBytes);
  const remote = <T>(method: 'send' | 'post' | 'run' | 'commands' | 'locate', ...args: unknown[]): Promise<T> =>
    callPausingTimeout('bot', [method, args]) as Promise<T>;

  return {
    ...registrationMethods({ storeIn, records: new MessageRecords(snapshot.cachedMessages) }, storedValueBytes),
    config,
    log: remoteLog(),
    signal: unloaded.signal,
    name,
    prefix,
    directory,
    roles: {
      value: (role) => roleValue(roles, role),
      name: (role) => roleName(roles, role),
      ...forwarded('roles', 'of', 'identities', 'grant', 'revoke', 'grants'),
    },
    people: {
      key: personKey,
      linked: (person) => groups.get(LINK_PREFIX + person) ?? [person],
      ...forwarded('people', 'link', 'unlink'),
    },
    daemon: { version, startedAt, ...forwarded('daemon', 'status', 'reload', 'backup', 'setEnabled') },
    store: storeIn(undefined),
    storeIn,
    mirror: openMirror,
    now: snapshot.systemClock ? Date.now : () => callSync('now', []),
    monotonic: snapshot.systemClock ? () => performance.now() : () => callSync('monotonic', []),
    adapter(label: string) {
      const actions = snapshot.actions.map((action) => [
        action,
        (...args: unknown[]) => call('adapter', [label, action, args]),
      ]);
      return Object.fromEntries(actions) as AdapterControl<never>;
    },
    send: (place, content, options) => ignorable(remote<Receipt>('send', place, toSendable(content), options)),
    post: (place, content, options) => ignorable(remote<void>('post', place, toSendable(content), options)),
    run: (place, line, options) => remote('run', place, toPacket(line), options),
    commands: (place) => remote('commands', place),
    locate: (place) => remote('locate', place),
  };
}
