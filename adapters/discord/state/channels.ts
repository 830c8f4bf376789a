import { type APIChannel, ChannelFlags, ChannelType, type Client, type Guild } from 'discord.js';
import { BoundedCache, DeliveryError } from 'natterd';
import { type Context, SNOWFLAKE } from '../config.js';
import type { Request } from '../connection/rest-requests.js';

/** Where a channel lies, in the engine's terms. */
export interface PlaceRef {
  /** The channel's id, or for a DM `@` and the person's id. */
  target: string;
  targetName?: string | undefined;
  /** For a thread, its channel. */
  parent?: string | undefined;
  /** The guild's id. */
  group?: string | undefined;
}

const THREADS = [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread];

/** Whether this is the placeholder that Discord sends for a channel that the bot may not view. */
export function isHidden(channel: { flags?: number | { bitfield: number } | null | undefined }): boolean {
  const flags = typeof channel.flags === 'object' ? channel.flags?.bitfield : channel.flags;
  return ((flags ?? 0) & ChannelFlags.ChannelObfuscated) !== 0;
}

/** Finds channels: in discord.js's cache, or by REST for DMs, archived threads and other shards' guilds. */
export class ChannelResolver {
  readonly #fetched: BoundedCache<string, PlaceRef>;
  /** The DM channel of each person. */
  readonly #dms: BoundedCache<string, string>;
  /** Channels that discord.js would keep for ever: DMs, and threads that it has created from an event alone. */
  readonly #evictable: BoundedCache<string, true>;

  constructor(
    context: Context,
    private readonly client: Client,
    private readonly request: Request,
  ) {
    const { users } = context.config.cache;
    this.#fetched = new BoundedCache(users);
    this.#dms = new BoundedCache(users);
    this.#evictable = new BoundedCache(users, {
      onEvict: (id) => {
        const channel = client.channels.cache.get(id);
        if (channel?.isThread() && channel.parentId) return;
        if (channel?.isThread()) channel.guild.channels.cache.delete(id);
        if (channel?.isThread() || channel?.isDMBased()) client.channels.cache.delete(id);
      },
    });
  }

  /** Notes a DM channel that an event came from, and who is at its other end, if the event tells. */
  rememberDm(channelId: string, userId: string | undefined): void {
    this.#evictable.set(channelId, true);
    if (userId === undefined) return;
    this.#dms.set(userId, channelId);
    this.#fetched.set(channelId, { target: `@${userId}` });
  }

  /** Notes a channel as Discord describes it. */
  remember(channel: Partial<APIChannel> & Pick<APIChannel, 'id' | 'type'>, guildId?: string): PlaceRef {
    const recipient = 'recipients' in channel ? channel.recipients?.[0] : undefined;
    const parent = THREADS.includes(channel.type) && 'parent_id' in channel ? channel.parent_id : undefined;
    const group = guildId ?? ('guild_id' in channel ? channel.guild_id : undefined);
    const place: PlaceRef = recipient
      ? { target: `@${recipient.id}` }
      : { target: channel.id, targetName: `#${channel.name}`, parent: parent ?? undefined, group };
    this.#fetched.set(channel.id, place);
    this.#evictable.set(channel.id, true);
    return place;
  }

  /** A channel's place, if that takes no request. */
  cached(channelId: string): PlaceRef | undefined {
    const channel = this.client.channels.cache.get(channelId);
    // For a thread that it has not seen, discord.js creates one without a parent.
    if (!channel || channel.isDMBased() || channel.name === undefined || (channel.isThread() && !channel.parentId)) {
      return this.#fetched.get(channelId);
    }
    const parent = channel.isThread() ? (channel.parentId ?? undefined) : undefined;
    const targetName = isHidden(channel) ? this.#fetched.get(channelId)?.targetName : `#${channel.name}`;
    return { target: channelId, targetName, parent, group: channel.guildId };
  }

  async find(channelId: string): Promise<PlaceRef> {
    return this.cached(channelId) ?? this.remember(await this.request<APIChannel>('GET', `/channels/${channelId}`));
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
    this.rememberDm(id, userId);
    return id;
  }

  /** The guild, if it is on one of this connection's shards. */
  guild(id: string | undefined): Guild | undefined {
    return id === undefined ? undefined : this.client.guilds.cache.get(id);
  }
}
