import type { ClaimRules } from '../api/adapter.js';
import type { RoleMap } from '../config/settings.js';
import { ROLES } from './scale.js';

/** A role, and the entry of the map that gave it. */
export interface RoleMatch {
  readonly role: number;
  readonly claim: string | undefined;
}

export type RoleLookup = (claims: readonly string[]) => RoleMatch;

export interface RoleSources {
  readonly rules: ClaimRules | undefined;
  /** The config's maps, which override the defaults key by key. */
  readonly configured: RoleMap;
  /** Granted at run time. They add to the config and never replace an entry of it. */
  readonly granted: RoleMap;
  /** Whether the config lists the place. */
  readonly listed: boolean;
}

const NO_MATCH: RoleMatch = { role: ROLES.user, claim: undefined };

/** The highest wins, except that `banned` beats all but `owner`. */
function weight({ role }: RoleMatch): number {
  return role === ROLES.banned ? ROLES.owner - 0.5 : role;
}

function stronger(one: RoleMatch | undefined, other: RoleMatch): RoleMatch {
  return one !== undefined && weight(one) >= weight(other) ? one : other;
}

/** Builds the function that turns a sender's claims into a role, for one place. */
export function compileRoles({ rules, configured, granted, listed }: RoleSources): RoleLookup {
  const ceiling = rules?.trusted ? ROLES.owner : ROLES.moderator;
  const defaults = Object.entries(rules?.defaults ?? {}).map(([key, role]) => [key, Math.min(role, ceiling)] as const);
  const entries = [...new Map([...defaults, ...Object.entries(configured)]), ...Object.entries(granted)];
  const exact = new Map<string, RoleMatch>();
  const patterns: { test: (claim: string) => boolean; match: RoleMatch }[] = [];

  for (const [claim, value] of entries) {
    // Anyone can found a channel and be its operator, so that alone must never reach the whole bot.
    const role = !listed && rules?.standing?.(claim) ? Math.min(value, ROLES.moderator) : value;
    const test = rules?.pattern?.(claim);
    if (test) patterns.push({ test, match: { role, claim } });
    else exact.set(claim, stronger(exact.get(claim), { role, claim }));
  }

  return (claims) => {
    let best: RoleMatch | undefined;
    for (const claim of claims) {
      const exactMatch = exact.get(claim);
      if (exactMatch) best = stronger(best, exactMatch);
      for (const { test, match } of patterns) if (test(claim)) best = stronger(best, match);
    }
    return best ?? NO_MATCH;
  };
}
