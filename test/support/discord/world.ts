import {
  type APIGuildMember,
  type APIOverwrite,
  type APIRole,
  type APIUser,
  ChannelType,
  type GuildMemberFlags,
  PermissionFlagsBits,
  type RoleFlags,
} from 'discord-api-types/v10';

export type Permission = keyof typeof PermissionFlagsBits;

export interface Member {
  user: APIUser;
  roles: string[];
  nick?: string | undefined;
  /** The hash of their picture in this guild. */
  avatar?: string;
  booster?: boolean;
  timeoutUntil?: string | null;
}

export interface Guild {
  id: string;
  name: string;
  ownerId: string;
  systemChannelId: string | null;
  /** The role `@everyone` has the guild's id. */
  roles: Map<string, APIRole>;
  members: Map<string, Member>;
  channels: Channel[];
  emojis: { id: string; name: string; animated: boolean }[];
  bans: Set<string>;
}

export interface Channel {
  id: string;
  type: ChannelType;
  name: string;
  guild?: Guild;
  /** A thread's channel. */
  parent?: Channel;
  /** The person in a DM. */
  recipient?: APIUser;
  overwrites: APIOverwrite[];
  topic?: string | null;
  /** An archived thread is not sent at login. */
  archived?: boolean;
  locked?: boolean;
  lastMessageId?: string;
}

const EPOCH = 1_420_070_400_000n;
const LONG_AGO = '2020-01-01T00:00:00.000Z';
const ALL = Object.values(PermissionFlagsBits).reduce((all, bit) => all | bit);
let lastId = 0n;

/** A new id that carries the present time and is greater than all before it. */
export function snowflake(): string {
  const now = (BigInt(Date.now()) - EPOCH) << 22n;
  lastId = now > lastId ? now : lastId + 1n;
  return String(lastId);
}

export function bits(permissions: readonly Permission[]): string {
  return String(permissions.reduce((all, name) => all | PermissionFlagsBits[name], 0n));
}

export function makeUser(username: string, fields: Partial<APIUser> = {}): APIUser {
  const blank = { discriminator: '0', global_name: null, avatar: null, primary_guild: null, public_flags: 0, flags: 0 };
  return { id: snowflake(), username, ...blank, ...fields } as APIUser;
}

export function makeRole(id: string, name: string, permissions: readonly Permission[]): APIRole {
  return {
    id,
    name,
    permissions: bits(permissions),
    position: 0,
    color: 0,
    colors: { primary_color: 0, secondary_color: null, tertiary_color: null },
    hoist: false,
    managed: false,
    mentionable: true,
    flags: 0 as RoleFlags,
  };
}

/** Discord's order: the roles, then the overwrites for everyone, for roles and for the member. */
export function permissionsOf(guild: Guild, userId: string, channel?: Channel): bigint {
  const member = guild.members.get(userId);
  if (!member) return 0n;
  let granted = 0n;
  for (const id of [guild.id, ...member.roles]) granted |= BigInt(guild.roles.get(id)?.permissions ?? 0);
  if (guild.ownerId === userId || granted & PermissionFlagsBits.Administrator) return ALL;
  for (const ids of [[guild.id], member.roles, [userId]]) {
    const layer = ((channel?.parent ?? channel)?.overwrites ?? []).filter(({ id }) => ids.includes(id));
    for (const { deny } of layer) granted &= ~BigInt(deny);
    for (const { allow } of layer) granted |= BigInt(allow);
  }
  const { ViewChannel, ReadMessageHistory } = PermissionFlagsBits;
  if (channel && !(granted & ViewChannel)) return 0n;
  return Date.parse(member.timeoutUntil ?? '') > Date.now() ? granted & (ViewChannel | ReadMessageHistory) : granted;
}

export function memberPayload(member: Member): APIGuildMember {
  return {
    user: member.user,
    roles: [...member.roles],
    nick: member.nick ?? null,
    avatar: member.avatar ?? null,
    banner: null,
    joined_at: LONG_AGO,
    premium_since: member.booster ? LONG_AGO : null,
    communication_disabled_until: member.timeoutUntil ?? null,
    pending: false,
    deaf: false,
    mute: false,
    flags: 0 as GuildMemberFlags,
  };
}

export function channelPayload(channel: Channel): object {
  const { id, type, name, guild, parent, recipient } = channel;
  const common = { id, type, flags: 0, last_message_id: channel.lastMessageId ?? null };
  if (!guild) return { ...common, recipients: [recipient] };
  if (!parent) {
    const topic = channel.topic ?? null;
    return { ...common, name, guild_id: guild.id, position: 0, topic, permission_overwrites: channel.overwrites };
  }
  return {
    ...common,
    name,
    guild_id: guild.id,
    parent_id: parent.id,
    owner_id: guild.ownerId,
    message_count: 0,
    member_count: 0,
    total_message_sent: 0,
    thread_metadata: {
      archived: channel.archived ?? false,
      locked: channel.locked ?? false,
      auto_archive_duration: 1440,
      archive_timestamp: LONG_AGO,
    },
  };
}

function canView(channel: Channel, userId: string): boolean {
  return !channel.guild || (permissionsOf(channel.guild, userId, channel) & PermissionFlagsBits.ViewChannel) !== 0n;
}

/** A channel as the gateway sends it. Of one that the bot cannot view, only the id, type and position are true. */
export function gatewayChannel(channel: Channel, botId: string): object {
  if (canView(channel, botId)) return channelPayload(channel);
  const overwrites = [{ id: channel.guild?.id ?? '', type: 0, allow: '0', deny: bits(['ViewChannel']) }];
  const placeholder = { ...channel, name: '___hidden___', topic: null, overwrites };
  return { ...channelPayload(placeholder), flags: 1 << 17, last_message_id: null };
}

/** A channel as an interaction holds it: never hidden, and with the caller's permissions in place of the overwrites. */
export function partialChannel(channel: Channel, userId: string): object {
  const permissions = channel.guild && String(permissionsOf(channel.guild, userId, channel));
  return { ...channelPayload(channel), permission_overwrites: undefined, permissions };
}

/** Without the presence intent, the only member that comes with a guild is the bot. */
export function guildPayload(guild: Guild, botId: string): object {
  const bot = guild.members.get(botId);
  return {
    id: guild.id,
    name: guild.name,
    owner_id: guild.ownerId,
    system_channel_id: guild.systemChannelId,
    unavailable: false,
    joined_at: LONG_AGO,
    member_count: guild.members.size,
    roles: [...guild.roles.values()],
    emojis: guild.emojis,
    members: bot ? [memberPayload(bot)] : [],
    channels: guild.channels.filter(({ parent }) => !parent).map((channel) => gatewayChannel(channel, botId)),
    threads: guild.channels.filter((one) => one.parent && !one.archived && canView(one, botId)).map(channelPayload),
  };
}

const EVERYONE: Permission[] = [
  'ViewChannel',
  'SendMessages',
  'SendMessagesInThreads',
  'ReadMessageHistory',
  'AddReactions',
  'EmbedLinks',
  'AttachFiles',
];
const BOT: Permission[] = [
  'ManageMessages',
  'ManageWebhooks',
  'ManageChannels',
  'KickMembers',
  'BanMembers',
  'ModerateMembers',
  'MentionEveryone',
  'ManageRoles',
  'CreatePublicThreads',
  'PinMessages',
];

/** Who and what exists. Changes made here send no events: make them before the bot connects. */
export class World {
  readonly applicationId = '100000000000000009';
  readonly bot = makeUser('natter', { id: '100000000000000001', bot: true });
  readonly users = new Map<string, APIUser>([[this.bot.id, this.bot]]);
  readonly guilds = new Map<string, Guild>();
  readonly channels = new Map<string, Channel>();
  /** The ids of those who take no private messages. */
  readonly closedDms = new Set<string>();
  readonly #dms = new Map<string, Channel>();

  addUser(username: string, fields: Partial<APIUser> = {}): APIUser {
    const user = makeUser(username, fields);
    this.users.set(user.id, user);
    return user;
  }

  /** A guild with the bot in it. `botPermissions` are those beyond everyone's; the default is all that it can use. */
  addGuild(name: string, options: { id?: string; owner?: APIUser; botPermissions?: Permission[] } = {}): Guild {
    const { id = snowflake(), owner = this.addUser('founder'), botPermissions = BOT } = options;
    const botRole = {
      ...makeRole(snowflake(), 'natter', botPermissions),
      position: 10,
      managed: true,
      tags: { bot_id: this.bot.id },
    };
    const guild: Guild = {
      id,
      name,
      ownerId: owner.id,
      systemChannelId: null,
      roles: new Map([makeRole(id, '@everyone', EVERYONE), botRole].map((role) => [role.id, role])),
      members: new Map([
        [this.bot.id, { user: this.bot, roles: [botRole.id] }],
        [owner.id, { user: owner, roles: [] }],
      ]),
      channels: [],
      emojis: [],
      bans: new Set(),
    };
    this.guilds.set(id, guild);
    return guild;
  }

  /** A text channel, or with `parent` a thread. A guild's first channel is its system channel. */
  addChannel(guild: Guild, name: string, fields: Partial<Channel> = {}): Channel {
    const type = fields.parent ? ChannelType.PublicThread : ChannelType.GuildText;
    const channel: Channel = { id: snowflake(), type, name, guild, overwrites: [], ...fields };
    guild.channels.push(channel);
    guild.systemChannelId ??= channel.id;
    this.channels.set(channel.id, channel);
    return channel;
  }

  addRole(guild: Guild, name: string, permissions: Permission[] = []): APIRole {
    const role = makeRole(snowflake(), name, permissions);
    guild.roles.set(role.id, role);
    return role;
  }

  /** Puts someone in a guild, or replaces what they have there. A name makes a new user. */
  addMember(guild: Guild, who: APIUser | string, fields: Partial<Omit<Member, 'user'>> = {}): APIUser {
    const user = typeof who === 'string' ? this.addUser(who) : who;
    guild.members.set(user.id, { user, roles: [], ...fields });
    return user;
  }

  /** The channel between the bot and one person. */
  dm(recipient: APIUser): Channel {
    const channel = this.#dms.get(recipient.id) ?? {
      id: snowflake(),
      type: ChannelType.DM,
      name: '',
      recipient,
      overwrites: [],
    };
    this.#dms.set(recipient.id, channel);
    this.channels.set(channel.id, channel);
    return channel;
  }

  botMay(permission: Permission, where: Channel | Guild): boolean {
    const [guild, channel] = 'ownerId' in where ? [where, undefined] : [where.guild, where];
    return !guild || (permissionsOf(guild, this.bot.id, channel) & PermissionFlagsBits[permission]) !== 0n;
  }
}
