import type { People } from '../api/roles-people-daemon.js';
import type { Mirror, Store } from '../api/store.js';
import { splitPlace } from './places.js';

/** The store's owner and key for links. Each proved identity's value lists its whole group. */
export const PEOPLE_OWNER = 'natterd:people';
export const LINK_PREFIX = 'link:';

export function personKey(adapter: string, sender: { id: string; identity?: string | undefined }): string {
  return sender.identity === undefined ? `${adapter}/@${sender.id}` : `${adapter}/${sender.identity}`;
}

function isProved(person: string): boolean {
  return splitPlace(person)?.target.startsWith('@') === false;
}

/** Links between identities, kept in the store and read from its mirror. */
export function createPeople(store: Store, groups: Mirror<string[]>): People {
  const linked = (person: string): readonly string[] => groups.get(LINK_PREFIX + person) ?? [person];
  const write = (group: readonly string[], alone: readonly string[] = []): Promise<void> =>
    store.batch([
      ...group.map((person) =>
        group.length > 1 ? { set: LINK_PREFIX + person, value: group } : { delete: LINK_PREFIX + person },
      ),
      ...alone.map((person) => ({ delete: LINK_PREFIX + person })),
    ]);

  // Each change reads the groups that the one before has written.
  let last: Promise<unknown> = Promise.resolve();
  const serially = <T>(change: () => Promise<T>): Promise<T> => {
    const result = last.then(change);
    last = result.catch(() => {});
    return result;
  };

  return {
    key: personKey,
    linked,
    link: (one, other) =>
      serially(async () => {
        const unproved = [one, other].find((person) => !isProved(person));
        if (unproved !== undefined)
          throw new RangeError(`${unproved} is not a proved identity, so it cannot be linked`);
        await write([...new Set([...linked(one), ...linked(other)])].sort());
      }),
    unlink: (person) =>
      serially(async () => {
        const rest = linked(person).filter((key) => key !== person);
        if (rest.length > 0) await write(rest, [person]);
        return rest.length > 0;
      }),
  };
}
