import { createRequire } from 'node:module';
import type { Guild, GuildChannel } from 'discord.js';
import { type ClaimRules, ROLES } from 'natterd';
import { type DiscordConfig, SNOWFLAKE } from './config.js';
import { Recent } from './recent.js';

const KINDS = 'user:<id>, role:<id or name>, permission:<Name>, guild-owner or booster';
/** Permissions that a new guild gives to everyone. */
const COMMON = ['ViewChannel', 'SendMessages', 'ReadMessageHistory', 'AddReactions', 'EmbedLinks', 'AttachFiles'];
const ADMINISTRATOR = 8n;
const VIEW_CHANNEL = 1024n;
const ALL = -1n;

let flags: [name: string, bit: bigint][] | undefined;
const named = new Recent<bigint, string[]>(256);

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
    const everyone = kind === 'role' ? value === '@everyone' || config?.guilds.includes(value) : COMMON.includes(value);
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
export interface Membership {
  roles: readonly string[];
  premium_since?: string | null | undefined;
  /** Only an interaction has this: their permissions in its channel, as Discord has worked them out. */
  permissions?: string | undefined;
}

/** A member's permissions in a guild, or in one of its channels. For a thread, pass its parent. */
export function permissionsOf(guild: Guild, userId: string, roles: readonly string[], channel?: GuildChannel): bigint {
  if (guild.ownerId === userId) return ALL;
  let granted = guild.roles.cache.get(guild.id)?.permissions.bitfield ?? 0n;
  for (const id of roles) granted |= guild.roles.cache.get(id)?.permissions.bitfield ?? 0n;
  if (granted & ADMINISTRATOR) return ALL;
  const overwrites = channel?.permissionOverwrites.cache;
  if (!overwrites) return granted;
  for (const layer of [[guild.id], roles, [userId]]) {
    let allowed = 0n;
    for (const id of layer) {
      granted &= ~(overwrites.get(id)?.deny.bitfield ?? 0n);
      allowed |= overwrites.get(id)?.allow.bitfield ?? 0n;
    }
    granted |= allowed;
  }
  // Whoever cannot view a channel may do nothing in it.
  return granted & VIEW_CHANNEL ? granted : 0n;
}

/** The claims of a guild's member. Role names count only where `listed`, since any guild can copy a name. */
export function claimsOf(
  userId: string,
  member: Membership,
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
  let granted = named.get(permissions);
  if (!granted) {
    granted = permissionFlags().flatMap(([name, bit]) => (permissions & bit ? `permission:${name}` : []));
    named.set(permissions, granted);
  }
  return claims.concat(granted);
}
