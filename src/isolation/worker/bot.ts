import type { Bot } from '../../api/handler.js';
import type { Receipt } from '../../api/messages.js';
import type { Mirror, Store } from '../../api/store.js';
import { ignorable } from '../../dispatch/awaiting.js';
import { toPacket } from '../../dispatch/replies.js';
import { LINK_PREFIX, personKey } from '../../roles/people.js';
import { roleName, roleValue } from '../../roles/scale.js';
import { VERSION } from '../../version.js';
import type { BotSnapshot } from '../protocol.js';
import { remoteLog } from './log.js';
import { messageRecords } from './message-records.js';
import { openMirror } from './mirror.js';
import { registrationMethods } from './registrations.js';
import { call, callPausingTimeout, callSync } from './rpc.js';
import { unloaded } from './signals.js';
import { remoteStore } from './store.js';

function forwarded(methods: readonly string[], forward: (method: string, args: unknown[]) => unknown): object {
  return Object.fromEntries(methods.map((method) => [method, (...args: unknown[]) => forward(method, args)]));
}

/** Methods of a part of the main thread's `bot` that give promises. */
function part<Part extends 'roles' | 'people' | 'daemon', Method extends keyof Bot[Part] & string>(
  name: Part,
  ...methods: Method[]
): Pick<Bot[Part], Method> {
  return forwarded(methods, (method, args) => call('part', [name, method, args])) as Pick<Bot[Part], Method>;
}

/** The `bot` that an isolated handler's `setup` gets. */
export function createRemoteBot(snapshot: BotSnapshot, config: unknown, groups: Mirror<string[]>): Bot {
  const { name, prefix, directory, roles, startedAt } = snapshot;
  const { storedValueBytes, cachedMessages } = snapshot.limits;
  const storeIn = (space: string | undefined): Store => remoteStore(space, storedValueBytes);
  const remote = <T>(method: 'send' | 'post' | 'run' | 'commands' | 'locate', ...args: unknown[]): Promise<T> =>
    callPausingTimeout('bot', [method, args]) as Promise<T>;

  return {
    ...registrationMethods({ storeIn, recordFor: messageRecords(cachedMessages) }, storedValueBytes),
    config,
    log: remoteLog(),
    signal: unloaded.signal,
    name,
    prefix,
    directory,
    roles: {
      value: (role) => roleValue(roles, role),
      name: (role) => roleName(roles, role),
      ...part('roles', 'of', 'identities', 'grant', 'revoke', 'grants'),
    },
    people: {
      key: personKey,
      linked: (person) => groups.get(LINK_PREFIX + person) ?? [person],
      ...part('people', 'link', 'unlink'),
    },
    daemon: { version: VERSION, startedAt, ...part('daemon', 'status', 'reload', 'backup', 'setEnabled') },
    store: storeIn(undefined),
    storeIn,
    mirror: openMirror,
    now: snapshot.systemClock ? Date.now : () => callSync('now', []),
    monotonic: snapshot.systemClock ? () => performance.now() : () => callSync('monotonic', []),
    adapter: (label: string) =>
      forwarded(snapshot.actions, (action, args) => call('adapter', [label, action, args])) as never,
    send: (place, content, options) => ignorable(remote<Receipt>('send', place, toPacket(content), options)),
    post: (place, content, options) => ignorable(remote<void>('post', place, toPacket(content), options)),
    run: (place, line, options) => remote('run', place, toPacket(line), options),
    commands: (place) => remote('commands', place),
    locate: (place) => remote('locate', place),
  };
}
