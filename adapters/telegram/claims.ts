import type { ClaimRules } from 'natterd';

const isStanding = (key: string): boolean => key === 'creator' || key === 'administrator';

export const claimRules: ClaimRules = {
  identities: ['user:ID'],
  defaults: { creator: 50, administrator: 50 },
  standing: isStanding,
  check(key: string): string | undefined {
    if (isStanding(key) || /^user:[1-9]\d*$/.test(key)) return undefined;
    return key.startsWith('user:')
      ? "a username can pass to someone else, so write the user's number, which the log names when they send the bot /start"
      : 'Telegram reports no such claim: write user:<id>, creator or administrator';
  },
};

/** `status` is the person's in one group. Its creator is one of its administrators too. */
export function claimsOf(userId: number, status?: string): string[] {
  const standing = status === 'creator' ? ['creator', 'administrator'] : status === 'administrator' ? [status] : [];
  return [`user:${userId}`, ...standing];
}
