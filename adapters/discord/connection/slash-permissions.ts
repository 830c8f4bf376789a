import { PermissionFlagsBits } from 'discord.js';
import { ROLES } from 'natterd';
import type { Permission } from '../state/permissions.js';
import type { Dependencies } from './connection-dependencies.js';

const ALL = -1n;

/** The permissions that whoever has this claim is sure to have, wherever they have it. */
function impliedBy(claim: string, { client, context }: Dependencies): bigint {
  const [kind, value = ''] = claim.split(/:(.*)/s);
  if (claim === 'guild-owner' || claim === 'permission:Administrator') return ALL;
  if (kind === 'permission') return PermissionFlagsBits[value as Permission] ?? 0n;
  // A node of a cluster does not know the guilds of other shards.
  if ((context.shard?.count ?? 1) > 1) return 0n;
  const guilds = client.guilds.cache;
  if (kind === 'user') return guilds.every(({ ownerId }) => ownerId === value) ? ALL : 0n;
  // A channel can deny a role any permission but this one.
  const administers = guilds.some(({ roles }) => roles?.cache.get(value)?.permissions.has('Administrator'));
  return kind === 'role' && administers ? ALL : 0n;
}

/**
 * The `default_member_permissions` of a command that needs this role: what everyone with that role has in common.
 * Discord offers the command only to those, and `'0'` stands for administrators. With `null` it is offered to all.
 */
export function permissionsToOffer(role: number, deps: Dependencies): string | null {
  if (role <= ROLES.user) return null;
  const common = deps.context.claimsFor(role).reduce((bits, claim) => bits & impliedBy(claim, deps), ALL);
  if (common === ALL) return '0';
  return common === 0n ? null : String(common);
}
