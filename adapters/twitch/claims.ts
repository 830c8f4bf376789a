import { type ClaimRules, ROLES } from 'natterd';
import type { TwitchConfig } from './config.js';

const STAFF = ['badge:broadcaster', 'badge:lead_moderator', 'badge:moderator'];

export const claimRules: ClaimRules<TwitchConfig> = {
  identities: ['user:ID'],
  defaults: {
    ...Object.fromEntries(STAFF.map((badge) => [badge, 50])),
    'badge:subscriber': 20,
    'badge:founder': 20,
    'badge:vip': 20,
  },
  normalize: (key) => key.toLowerCase(),
  standing: (key) => key.startsWith('badge:'),
  check(key: string): string | undefined {
    if (/^(?:user:\d+|badge:[\w-]+)$/i.test(key)) return undefined;
    return key.startsWith('user:')
      ? "a login can pass to someone else, so write the user's numeric id, which the command whoami shows"
      : 'Twitch reports no such claim: write user:<id> or badge:<name>';
  },
  warn: (key, role) =>
    role >= ROLES.moderator && key.startsWith('badge:') && ![...STAFF, 'badge:vip'].includes(key)
      ? 'viewers can buy or earn most badges; map badge:moderator or user:<id>'
      : undefined,
};

/** Twitch spares these people the lower rate limit and the ban on repeats. */
export function isPrivileged(claims: readonly string[]): boolean {
  return claims.some((claim) => STAFF.includes(claim) || claim === 'badge:vip');
}
