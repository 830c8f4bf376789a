import { type ClaimRules, ROLES } from 'natterd';
import { type MatrixConfig, SERVER_NAME, USER_ID } from './config.js';

const POWER = /^power:(-?\d+)$/;
const powerIn = (claim: string): number => Number(POWER.exec(claim)?.[1]);

export const serverOf = (user: string): string => user.slice(user.indexOf(':') + 1);

export const claimRules: ClaimRules<MatrixConfig> = {
  identities: ['user:ID'],
  defaults: { 'power:50': 50 },
  standing: (key) => POWER.test(key),
  normalize: (key) => key.replace(/^user:(?!@)/, 'user:@'),
  pattern: (key) => (POWER.test(key) ? (claim) => powerIn(claim) >= powerIn(key) : undefined),
  check(key) {
    if (key.startsWith('user:')) {
      const valid = USER_ID.test(key.replace(/^user:@?/, '@'));
      return valid ? undefined : 'anyone can take a name, so write the whole id, such as user:@ann:example.org';
    }
    if (POWER.test(key) || (key.startsWith('server:') && SERVER_NAME.test(serverOf(key)))) return undefined;
    return 'Matrix reports no such claim: write user:@ann:example.org, server:example.org or power:50';
  },
  warn(key, role) {
    if (role < ROLES.moderator) return undefined;
    if (key.startsWith('server:')) return 'everyone who can register on that server has this; map single users';
    return powerIn(key) <= 0 ? 'everyone who joins the room has this; write a higher level' : undefined;
  },
};

/** `power` is absent in private. The usual levels that it reaches are listed too, for handlers that read claims. */
export function claimsOf(user: string, power?: number): string[] {
  const levels = power === undefined ? [] : [...[50, 100].filter((level) => level < power), power];
  return [`user:${user}`, `server:${serverOf(user)}`, ...levels.map((level) => `power:${level}`)];
}
