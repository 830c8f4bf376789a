import {
  type APIChannel,
  ChannelFlags,
  ChannelType,
  type Client,
  type Guild,
  type GuildChannel,
  PermissionFlagsBits,
} from 'discord.js';
import { DeliveryError } from 'natterd';
import { claimsOf, type Membership, permissionsOf } from './claims.js';
import { type Context, SNOWFLAKE } from './config.js';
import { CODES } from './errors.js';
import { Recent } from './recent.js';
import { type Request, RestError } from './rest.js';

/** Where a channel lies, in the engine's terms. */
export interface Place {
  /** The channel's id, or for a DM `@` and the person's id. */
  target: string;
  targetName?: string | undefined;
  /** For a thread, its channel. */
  parent?: string | undefined;
  /** The guild's id. */
  group?: string | undefined;
}

const THREADS = [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread];

export type Permission = keyof typeof PermissionFlagsBits;

/** What is left to a member who is timed out. */
const READING = PermissionFlagsBits.ViewChannel | PermissionFlagsBits.ReadMessageHistory;

/** What it takes to post in a place. */
export function postingPermissions(place: Partial<Place> | undefined): Permission[] {
  return ['ViewChannel', place?.parent ? 'SendMessagesInThreads' : 'SendMessages'];
}

/** Whether this is the placeholder that Discord sends for a channel that the bot may not view. */
export function isHidden(channel: { flags?: number | { bitfield: number } | null | undefined }): boolean {
  const flags = typeof channel.flags === 'object' ? channel.flags?.bitfield : channel.flags;
  return ((flags ?? 0) & ChannelFlags.ChannelObfuscated) !== 0;
}

/** Finds channels: in the library's cache, or by REST for DMs, archived threads and other shards' guilds. */
export class Places {
  readonly #fetched: Recent<string, Place>;
  /** The DM channel of each person. */
  readonly #dms: Recent<string, string>;
  readonly #strays: Recent<string, true>;

  constructor(
    private readonly context: Context,
    private readonly client: Client,
    private readonly request: Request,
  ) {
    const { users } = context.config.cache;
    this.#fetched = new Recent(users);
    this.#dms = new Recent(users);
    // The library never drops a DM channel, nor a thread that it has made up.
    this.#strays = new Recent(users, (id) => {
      const channel = client.channels.cache.get(id);
      if (channel?.isThread() && channel.parentId) return;
      if (channel?.isThread()) channel.guild.channels.cache.delete(id);
      if (channel?.isThread() || channel?.isDMBased()) client.channels.cache.delete(id);
    });
  }

  /** Notes a DM channel that an event came from, and who is at its other end, if the event tells. */
  sawDm(channelId: string, userId: string | undefined): void {
    this.#strays.set(channelId, true);
    if (userId === undefined) return;
    this.#dms.set(userId, channelId);
    this.#fetched.set(channelId, { target: `@${userId}` });
  }

  /** Notes a channel as Discord describes it. */
  learn(channel: Partial<APIChannel> & Pick<APIChannel, 'id' | 'type'>, guildId?: string): Place {
    const recipient = 'recipients' in channel ? channel.recipients?.[0] : undefined;
    const parent = THREADS.includes(channel.type) && 'parent_id' in channel ? channel.parent_id : undefined;
    const group = guildId ?? ('guild_id' in channel ? channel.guild_id : undefined);
    const place: Place = recipient
      ? { target: `@${recipient.id}` }
      : { target: channel.id, targetName: `#${channel.name}`, parent: parent ?? undefined, group };
    this.#fetched.set(channel.id, place);
    this.#strays.set(channel.id, true);
    return place;
  }

  /** A channel's place, if that takes no request. */
  known(channelId: string): Place | undefined {
    const channel = this.client.channels.cache.get(channelId);
    // For a thread that it has not seen, the library makes up one without a parent.
    if (!channel || channel.isDMBased() || channel.name === undefined || (channel.isThread() && !channel.parentId)) {
      return this.#fetched.get(channelId);
    }
    const parent = channel.isThread() ? (channel.parentId ?? undefined) : undefined;
    const targetName = isHidden(channel) ? this.#fetched.get(channelId)?.targetName : `#${channel.name}`;
    return { target: channelId, targetName, parent, group: channel.guildId };
  }

  async find(channelId: string): Promise<Place> {
    return this.known(channelId) ?? this.learn(await this.request<APIChannel>('GET', `/channels/${channelId}`));
  }

  /** The id of the channel to post in, for a target. Only digits ever reach a URL. */
  async channelId(target: string): Promise<string> {
    if (SNOWFLAKE.test(target)) return target;
    const userId = target.slice(1);
    if (!target.startsWith('@') || !SNOWFLAKE.test(userId)) {
      throw new DeliveryError(
        'unknown-place',
        `'${target}' is no place on Discord: write a channel's id, or @ and a user's id`,
      );
    }
    const known = this.#dms.get(userId);
    if (known) return known;
    const { id } = await this.request<APIChannel>('POST', '/users/@me/channels', { body: { recipient_id: userId } });
    this.sawDm(id, userId);
    return id;
  }

  /** The guild, if it is on one of this connection's shards. */
  guild(id: string | undefined): Guild | undefined {
    return id === undefined ? undefined : this.client.guilds.cache.get(id);
  }

  /** Someone's permissions in a place. In a channel whose overwrites are unknown, they have none. */
  permissions(guild: Guild, place: Partial<Place>, userId: string, roles: readonly string[]): bigint {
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
  lacking(place: Partial<Place> | undefined, ...needed: Permission[]): Permission | undefined {
    const guild = this.guild(place?.group);
    const me = guild?.available ? guild.members.cache.get(this.client.user?.id ?? '') : undefined;
    if (!place || !me || me.partial) return undefined;
    if (place.target !== undefined && !me.guild.channels.cache.has(place.parent ?? place.target)) return undefined;
    let granted = this.permissions(
      me.guild,
      place,
      me.id,
      [...me.roles.cache.keys()].filter((id) => id !== me.guild.id),
    );
    if (me.isCommunicationDisabled() && !(granted & PermissionFlagsBits.Administrator)) granted &= READING;
    return needed.find((name) => !(granted & PermissionFlagsBits[name]));
  }

  /** Throws what Discord would answer, if the bot is known to lack one of these permissions. */
  require(place: Partial<Place> | undefined, ...needed: Permission[]): void {
    const missing = this.lacking(place, ...needed);
    if (missing) throw new RestError(`The bot lacks the permission ${missing}`, 403, CODES.missingPermissions);
  }

  /** What Discord vouches for. Outside a guild, that is only who they are. */
  claims(place: Partial<Place>, userId: string, member: Membership | undefined): string[] {
    const guild = this.guild(place.group);
    if (!guild || !member) return [`user:${userId}`];
    return claimsOf(userId, member, {
      guild,
      listed: this.context.lists(guild.id),
      permissions: member.permissions
        ? BigInt(member.permissions)
        : this.permissions(guild, place, userId, member.roles),
    });
  }
}
