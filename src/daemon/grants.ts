import type { Grant, Roles } from '../api/roles-people-daemon.js';
import type { Mirror, Store } from '../api/store.js';
import type { RoleMap, Settings } from '../config/settings.js';
import type { RunningAdapter } from '../connections/running-adapter.js';
import { roleName, roleValue } from '../roles/scale.js';

/** The store's owner and key prefix for roles granted at run time. */
export const GRANTS_OWNER = 'natterd:roles';
export const GRANT_PREFIX = 'grant:';

export function grantedOn(grants: Mirror<Grant>, label: string): RoleMap {
  const here = grants.entries().filter(({ value }) => value.adapter === label);
  return Object.fromEntries(here.map(({ value }) => [value.claim, value.role]));
}

/** Throws a `RangeError` that lists the roles, for anything that is none. */
export function requireRole({ roles }: Settings, role: string | number): number {
  const value = roleValue(roles, role);
  if (value !== undefined) return value;
  throw new RangeError(`'${role}' is no role; use a number from 0 to 100, or one of ${Object.keys(roles).join(', ')}`);
}

/** `bot.roles`. */
export function createRoles(
  store: Store,
  grants: Mirror<Grant>,
  adapters: ReadonlyMap<string, RunningAdapter>,
  settings: () => Settings,
): Roles {
  const running = (label: string): RunningAdapter => {
    const found = adapters.get(label);
    if (found === undefined) throw new RangeError(`no running adapter has the label '${label}'`);
    return found;
  };
  const spell = (label: string, claim: string): string =>
    adapters.get(label)?.settings.definition.claims?.normalize?.(claim) ?? claim;
  return {
    value: (role) => roleValue(settings().roles, role),
    name: (role) => roleName(settings().roles, role),
    async of(adapter, claims, place) {
      const target = place?.startsWith(`${adapter}/`) ? place.slice(adapter.length + 1) : place;
      const where = target === undefined ? running(adapter).places.at({}) : running(adapter).locate(target);
      return where.roleOf(claims.map((claim) => spell(adapter, claim))).role;
    },
    identities: async (adapter) =>
      running(adapter).settings.definition.claims?.identities ?? ['account:NAME', 'user:ID'],
    async grant(adapter, written, role) {
      const fault = running(adapter).settings.definition.claims?.check?.(written, requireRole(settings(), role));
      if (fault !== undefined) throw new RangeError(`'${written}' is no claim of ${adapter}: ${fault}`);
      const claim = spell(adapter, written);
      await store.set(`${GRANT_PREFIX}${adapter}/${claim}`, {
        adapter,
        claim,
        role: requireRole(settings(), role),
      } satisfies Grant);
    },
    revoke: (adapter, claim) => store.delete(`${GRANT_PREFIX}${adapter}/${spell(adapter, claim)}`),
    grants: async () => grants.entries().map(({ value }) => value),
  };
}
