import { createRequire } from 'node:module';
import type { Guild } from 'discord.js';
import { BoundedCache, type ClaimRules, ROLES } from 'natterd';
import { type DiscordConfig, SNOWFLAKE } from './config.js';

const KINDS = 'user:<id>, role:<id or name>, permission:<Name>, guild-owner or booster';
/** Permissions that a new guild gives to everyone. */
const EVERYONES_PERMISSIONS = [
  'ViewChannel',
  'SendMessages',
  'ReadMessageHistory',
  'AddReactions',
  'EmbedLinks',
  'AttachFiles',
];

let flags: [name: string, bit: bigint][] | undefined;
const claimsByPermissions = new BoundedCache<bigint, string[]>(256);

function permissionFlags(): [name: string, bit: bigint][] {
  flags ??= Object.entries(
    (createRequire(import.meta.url)('discord-api-types/v10') as typeof import('discord.js')).PermissionFlagsBits,
  );
  return flags;
}

function checkPermission(name: string): string | undefined {
  const names = permissionFlags().map(([known]) => known);
  if (names.includes(name)) return undefined;
  const bare = name.replace(/[^a-z]/gi, '').toLowerCase();
  const meant = names.find((known) => known.toLowerCase() === bare);
  return `Discord has no permission '${name}': write ${meant ? `permission:${meant}` : `one of ${names.join(', ')}`}`;
}

export const claimRules: ClaimRules<DiscordConfig> = {
  identities: ['user:ID'],
  defaults: { 'guild-owner': 50, 'permission:ManageMessages': 50, booster: 20 },
  standing: (key) => key === 'guild-owner' || key === 'booster' || key.startsWith('permission:'),
  check(key: string): string | undefined {
    const [, kind, value = ''] = /^(user|role|permission):(.+)$/s.exec(key) ?? [];
    if (kind === 'permission') return checkPermission(value);
    if (kind === 'user' && !SNOWFLAKE.test(value)) {
      return "anyone can take a name, so write the user's id: in Developer Mode, right-click them and pick Copy User ID";
    }
    return kind || key === 'guild-owner' || key === 'booster'
      ? undefined
      : `Discord reports no such claim: write ${KINDS}`;
  },
  warn(key, role, config): string | undefined {
    const [, kind, value = ''] = /^(role|permission):(.+)$/s.exec(key) ?? [];
    const everyone =
      kind === 'role' ? value === '@everyone' || config?.guilds.includes(value) : EVERYONES_PERMISSIONS.includes(value);
    if (everyone && role >= ROLES.moderator)
      return 'everyone who joins the guild has this; map a role of its own, by id';
    if (kind !== 'role' || SNOWFLAKE.test(value)) return undefined;
    if (config?.guilds.length === 0) return "a role's name counts only in a listed guild; add the guild's id to guilds";
    return role >= ROLES.admin
      ? "whoever can manage roles can create one of this name; write the role's id"
      : undefined;
  },
};

/** What an event tells about its sender's membership. */
export interface MemberRoles {
  roles: readonly string[];
  premium_since?: string | null | undefined;
  /** Only an interaction has this: their permissions in its channel, as Discord has worked them out. */
  permissions?: string | undefined;
}

/** The claims of a guild's member. Role names count only where `listed`, since any guild can copy a name. */
export function claimsOf(
  userId: string,
  member: MemberRoles,
  where: { guild: Guild; listed: boolean; permissions: bigint },
): string[] {
  const { guild, listed, permissions } = where;
  const claims = [`user:${userId}`];
  for (const id of [...member.roles, guild.id]) {
    claims.push(`role:${id}`);
    const name = listed ? guild.roles.cache.get(id)?.name : undefined;
    // A role that is named like an id must not pass for the role that has that id.
    if (name && !SNOWFLAKE.test(name)) claims.push(`role:${name}`);
  }
  if (guild.ownerId === userId) claims.push('guild-owner');
  if (member.premium_since) claims.push('booster');
  let granted = claimsByPermissions.get(permissions);
  if (!granted) {
    granted = permissionFlags().flatMap(([name, bit]) => (permissions & bit ? `permission:${name}` : []));
    claimsByPermissions.set(permissions, granted);
  }
  return claims.concat(granted);
}
