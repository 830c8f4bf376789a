import { type ClaimRules, ROLES } from 'natterd';
import type { Config } from './config.js';
import { fold, nameFault } from './state/user-names.js';

const GUEST = 'guest';

/** The claim of whoever holds the sign-in link of a first run. */
export const FIRST_RUN = 'first-run';

export const GUEST_CLAIMS: readonly string[] = Object.freeze([GUEST]);

export function userClaim(name: string): string {
  return `user:${fold(name)}`;
}

function unknownUser(key: string, config: Config): string | undefined {
  const name = key.slice('user:'.length);
  const users = Object.keys(config.users ?? {});
  if (users.some((user) => fold(user) === fold(name))) return undefined;
  const known = users.length > 0 ? `, which has ${users.slice(0, 10).join(', ')}` : '';
  return `"${name}" is not in "users"${known}, so this never matches; add them there, or remove this key`;
}

export const claimRules: ClaimRules<Config> = {
  // Only the terminal that started the daemon shows the token behind this claim.
  trusted: true,
  identities: ['user:NAME'],
  defaults: { [FIRST_RUN]: ROLES.owner },
  normalize: fold,
  check(key: string, role?: number, config?: Config): string | undefined {
    if (key === GUEST) return undefined;
    if (!/^user:./.test(key)) return 'write "user:<name>" for someone with a token, or "guest"';
    // In client mode the users are the other server's.
    if (config === undefined || config.url !== undefined) return nameFault(key.slice('user:'.length));
    return role === ROLES.banned ? unknownUser(key, config) : undefined;
  },
  warn(key: string, role: number, config?: Config): string | undefined {
    // A role that is left over from a removed user must not fail the reload, which would keep their token valid.
    if (key !== GUEST) return config && config.url === undefined ? unknownUser(key, config) : undefined;
    return role >= ROLES.moderator
      ? 'anyone who can reach the chat gets this role; give it to "user:<name>" instead'
      : undefined;
  },
};
