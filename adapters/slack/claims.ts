import type { UsersInfoResponse } from '@slack/web-api';
import { type ClaimRules, ROLES } from 'natterd';
import { USER_ID } from './config.js';

export type User = NonNullable<UsersInfoResponse['user']> & { id: string };

export const claimRules: ClaimRules = {
  identities: ['user:ID'],
  defaults: { owner: 50, admin: 50 },
  normalize: (key) => key.replace(/^group:@/, 'group:'),
  check(key) {
    if (key.startsWith('user:') && !USER_ID.test(key.slice('user:'.length)))
      return "anyone can take a name, so write the user's id: open their profile's menu, and pick Copy member ID";
    if (/^(?:owner|admin|guest|external|(?:user|group):\S+)$/.test(key)) return undefined;
    return 'Slack reports no such claim: write user:<id>, owner, admin, group:<id or handle>, guest or external';
  },
  warn(key, role) {
    if ((key === 'guest' || key === 'external') && role >= ROLES.moderator)
      return 'everyone who is invited from outside has this; map each person by user:<id>';
    if (key.startsWith('group:') && role >= ROLES.admin)
      return 'whoever may edit user groups can join this one; map each person by user:<id>';
    return undefined;
  },
};

/** The claims that a profile gives. Someone from another workspace may be an admin there, which counts for nothing here. */
export function claimsOf(user: User, home: { team: string; enterprise: string | undefined }): string[] {
  const local = user.team_id === home.team && !user.is_stranger;
  const colleague = home.enterprise !== undefined && user.enterprise_user?.enterprise_id === home.enterprise;
  const claims = [`user:${user.id}`];
  if (local && user.is_owner) claims.push('owner');
  if (local && user.is_admin) claims.push('admin');
  if (user.is_restricted || user.is_ultra_restricted) claims.push('guest');
  if (!local && !colleague) claims.push('external');
  return claims;
}
