import { type Client, type Guild, type GuildChannel, PermissionFlagsBits } from 'discord.js';
import { claimsOf, type MemberRoles } from '../claims.js';
import type { Context } from '../config.js';
import { CODES } from '../connection/errors.js';
import { RestError } from '../connection/rest-requests.js';
import { isHidden, type PlaceRef } from './channels.js';

export type Permission = keyof typeof PermissionFlagsBits;

const ALL = -1n;
/** What is left to a member who is timed out. */
export const READING = PermissionFlagsBits.ViewChannel | PermissionFlagsBits.ReadMessageHistory;

/** What it takes to post in a place. */
export function postingPermissions(place: Partial<PlaceRef> | undefined): Permission[] {
  return ['ViewChannel', place?.parent ? 'SendMessagesInThreads' : 'SendMessages'];
}

type Bits = { bitfield: bigint };
type Cached<T> = { cache: { get(id: string): T | undefined } };

/** A member's permissions in a guild, or in one of its channels. For a thread, pass its parent. */
export function permissionsOf(
  guild: { id: string; ownerId: string; roles: Cached<{ permissions: Bits }> },
  userId: string,
  roles: readonly string[],
  channel?: { permissionOverwrites: Cached<{ allow: Bits; deny: Bits }> },
): bigint {
  if (guild.ownerId === userId) return ALL;
  let granted = guild.roles.cache.get(guild.id)?.permissions.bitfield ?? 0n;
  for (const id of roles) granted |= guild.roles.cache.get(id)?.permissions.bitfield ?? 0n;
  if (granted & PermissionFlagsBits.Administrator) return ALL;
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
  return granted & PermissionFlagsBits.ViewChannel ? granted : 0n;
}

/** What members and the bot itself may do, worked out from the cached roles and overwrites. */
export class Permissions {
  constructor(
    private readonly context: Context,
    private readonly client: Client,
  ) {}

  /** Someone's permissions in a place. In a channel whose overwrites are unknown, they have none. */
  #granted(guild: Guild, place: Partial<PlaceRef>, userId: string, roles: readonly string[]): bigint {
    if (place.target === undefined) return permissionsOf(guild, userId, roles);
    const channel = guild.channels.cache.get(place.parent ?? place.target);
    return channel?.name !== undefined && !channel.isThread() && !isHidden(channel)
      ? permissionsOf(guild, userId, roles, channel as GuildChannel)
      : 0n;
  }

  /**
   * The first of these permissions that the bot is known to lack. A request that Discord would refuse is better not
   * made, since too many get the address banned. For a guild on another shard nothing is known.
   */
  missing(place: Partial<PlaceRef> | undefined, ...needed: Permission[]): Permission | undefined {
    const guild = this.client.guilds.cache.get(place?.group ?? '');
    const me = guild?.available ? guild.members.cache.get(this.client.user?.id ?? '') : undefined;
    if (!place || !me || me.partial) return undefined;
    if (place.target !== undefined && !me.guild.channels.cache.has(place.parent ?? place.target)) return undefined;
    let granted = this.#granted(
      me.guild,
      place,
      me.id,
      [...me.roles.cache.keys()].filter((id) => id !== me.guild.id),
    );
    if (me.isCommunicationDisabled() && !(granted & PermissionFlagsBits.Administrator)) granted &= READING;
    return needed.find((name) => !(granted & PermissionFlagsBits[name]));
  }

  /** Throws what Discord would answer, if the bot is known to lack one of these permissions. */
  require(place: Partial<PlaceRef> | undefined, ...needed: Permission[]): void {
    const name = this.missing(place, ...needed);
    if (name) throw new RestError(`The bot lacks the permission ${name}`, 403, CODES.missingPermissions);
  }

  /** Someone's claims in a place. Outside a guild, their id is the only one. */
  claims(place: Partial<PlaceRef>, userId: string, member: MemberRoles | undefined): string[] {
    const guild = this.client.guilds.cache.get(place.group ?? '');
    if (!guild || !member) return [`user:${userId}`];
    return claimsOf(userId, member, {
      guild,
      listed: this.context.lists(guild.id),
      permissions: member.permissions ? BigInt(member.permissions) : this.#granted(guild, place, userId, member.roles),
    });
  }
}
