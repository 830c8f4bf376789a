import {
  type APIMessage,
  ChannelType,
  MessageType,
  PermissionFlagsBits,
  type RESTPatchAPIChannelJSONBody,
  type RESTPatchAPIGuildMemberJSONBody,
  type RESTPostAPIChannelMessageJSONBody,
  type RESTPostAPICurrentUserCreateDMChannelJSONBody,
} from 'discord-api-types/v10';
import type { Gateway, GatewaySettings } from './gateway.js';
import type { Body, Entry, Messages } from './messages.js';
import type { Rest } from './rest.js';
import { form, isId, length, refuse } from './rules.js';
import {
  type Channel,
  channelPayload,
  type Guild,
  type Member,
  memberPayload,
  type Permission,
  permissionsOf,
  snowflake,
  type World,
} from './world.js';

export interface Parts {
  world: World;
  rest: Rest;
  gateway: Gateway;
  messages: Messages;
  settings: GatewaySettings & {
    /** For how many milliseconds a nonce is remembered. */
    nonceWindow: number;
    keep: number;
  };
}

export function need(world: World, permission: Permission, where: Channel | Guild): void {
  if (!world.botMay(permission, where)) refuse(403, 50013, 'Missing Permissions');
}

export function visibleChannel(world: World, id: string): Channel {
  const channel = world.channels.get(id) ?? refuse(404, 10003, 'Unknown Channel');
  return world.botMay('ViewChannel', channel) ? channel : refuse(403, 50001, 'Missing Access');
}

/** Posting opens an archived thread again, unless it is locked. */
export function wake(channel: Channel): void {
  if (channel.locked) refuse(403, 160005, 'Thread is locked');
  channel.archived = false;
}

/** Channels, their messages and reactions, and DMs. */
export function channelRoutes({ world, rest, gateway, messages, settings }: Parts): void {
  const nonces = new Map<string, { message: APIMessage; time: number }>();

  function find(channelId: string, id: string): Entry {
    const entry = messages.entries.get(id);
    const there = entry?.channel === visibleChannel(world, channelId) && !entry.post?.ephemeral;
    return there ? entry : refuse(404, 10008, 'Unknown Message');
  }

  function reference(channel: Channel, body: RESTPostAPIChannelMessageJSONBody): Partial<APIMessage> {
    if (!body.message_reference) return {};
    const { message_id, fail_if_not_exists = true } = body.message_reference;
    form(isId(message_id), 'message_reference.message_id is not a snowflake');
    if (!world.botMay('ReadMessageHistory', channel)) {
      refuse(400, 160002, 'Cannot reply without permission to read message history');
    }
    const message = messages.entries.get(message_id)?.message;
    if (message?.channel_id !== channel.id) {
      form(!fail_if_not_exists, 'message_reference: Unknown message');
      return {};
    }
    const answerable = [MessageType.Default, MessageType.Reply, MessageType.ChatInputCommand];
    form(answerable.includes(message.type), 'message_reference: Cannot reply to a system message');
    return { message_reference: { type: 0, message_id, channel_id: channel.id }, referenced_message: message };
  }

  rest.route('GET /gateway/bot', ({ host }) => ({
    url: `ws://${host}`,
    shards: settings.shards,
    session_start_limit: {
      total: 1000,
      remaining: Math.max(0, settings.identifiesLeft),
      reset_after: 86_400_000,
      max_concurrency: settings.concurrency,
    },
  }));

  rest.route<RESTPostAPICurrentUserCreateDMChannelJSONBody>('POST /users/@me/channels', ({ body }) => {
    form(isId(body.recipient_id), 'recipient_id is not a snowflake');
    return channelPayload(world.dm(world.users.get(body.recipient_id) ?? refuse(400, 50033, 'Invalid Recipient(s)')));
  });
  rest.route('GET /users/@me', () => world.bot);
  rest.route('GET /users/@me/guilds', () => [...world.guilds.values()].map(({ id, name }) => ({ id, name })));
  rest.route('GET /users/:id', (_, id) => world.users.get(id) ?? refuse(404, 10013, 'Unknown User'));

  rest.route('GET /channels/:id', (_, id) => channelPayload(visibleChannel(world, id)));
  rest.route<RESTPatchAPIChannelJSONBody>('PATCH /channels/:id', ({ body }, id) => {
    const channel = visibleChannel(world, id);
    if (!channel.guild) refuse(403, 50003, 'Cannot execute action on a DM channel');
    need(world, 'ManageChannels', channel);
    form((body.topic ?? '').length <= 1024, 'topic must be 1024 or fewer in length');
    channel.topic = body.topic ?? null;
    gateway.dispatch('CHANNEL_UPDATE', channelPayload(channel));
    return channelPayload(channel);
  });
  rest.route('POST /channels/:id/typing', (_, id) => need(world, 'SendMessages', visibleChannel(world, id)));

  rest.route<RESTPostAPIChannelMessageJSONBody>('POST /channels/:id/messages', ({ body, time }, id) => {
    const channel = visibleChannel(world, id);
    const { recipient } = channel;
    need(world, channel.parent ? 'SendMessagesInThreads' : 'SendMessages', channel);
    if (recipient && world.closedDms.has(recipient.id)) refuse(403, 50007, 'Cannot send messages to this user');
    if (recipient && ![...world.guilds.values()].some(({ members }) => members.has(recipient.id))) {
      refuse(403, 50278, 'Cannot send messages to this user due to having no mutual guilds');
    }
    form(String(body.nonce ?? '').length <= 25, 'nonce must be 25 or fewer in length');
    const earlier = body.enforce_nonce ? nonces.get(String(body.nonce)) : undefined;
    if (earlier && time - earlier.time < settings.nonceWindow) return earlier.message;
    wake(channel);
    const fields = { ...reference(channel, body), ...(body.nonce !== undefined && { nonce: body.nonce }) };
    const { message } = messages.post(channel, body, 'bot', fields);
    if (body.nonce !== undefined) nonces.set(String(body.nonce), { message, time });
    if (nonces.size > settings.keep) nonces.delete(nonces.keys().next().value ?? '');
    return message;
  });

  rest.route('GET /channels/:id/messages', ({ query }, id) => {
    const channel = visibleChannel(world, id);
    const limit = Number(query.get('limit') ?? 50);
    form(limit >= 1 && limit <= 100, 'limit must be between 1 and 100');
    if (!world.botMay('ReadMessageHistory', channel)) return [];
    const after = BigInt(query.get('after') ?? 0);
    const all = [...messages.entries.values()]
      .filter((entry) => entry.channel === channel && !entry.post?.ephemeral && BigInt(entry.message.id) > after)
      .map(({ message }) => ({ ...message, nonce: undefined }));
    return (after ? all.slice(0, limit) : all.slice(-limit)).reverse();
  });
  rest.route('GET /channels/:id/messages/:id', (_, channelId, id) => {
    need(world, 'ReadMessageHistory', visibleChannel(world, channelId));
    return find(channelId, id).message;
  });
  rest.route<Body>('PATCH /channels/:id/messages/:id', ({ body }, channelId, id) => {
    const entry = find(channelId, id);
    if (entry.message.author.id !== world.bot.id) refuse(403, 50005, 'Cannot edit a message authored by another user');
    return messages.rewrite(entry, body);
  });
  rest.route('DELETE /channels/:id/messages/:id', (_, channelId, id) => {
    const entry = find(channelId, id);
    if (entry.message.author.id !== world.bot.id) {
      if (!entry.channel.guild) refuse(403, 50003, 'Cannot execute action on a DM channel');
      need(world, 'ManageMessages', entry.channel);
    }
    messages.delete(entry);
  });
  rest.route('PUT /channels/:id/messages/pins/:id', (_, channelId, id) => {
    const entry = find(channelId, id);
    need(world, 'PinMessages', entry.channel);
    entry.message = { ...entry.message, pinned: true };
    messages.announce('MESSAGE_UPDATE', entry);
  });

  function startThread(parent: Channel, name: string, id: string, type: ChannelType): object {
    if (!parent.guild || parent.parent) refuse(400, 50024, 'Cannot execute action on this channel type');
    need(world, type === ChannelType.PrivateThread ? 'CreatePrivateThreads' : 'CreatePublicThreads', parent);
    form(length(name.trim()) >= 1 && length(name) <= 100, 'name must be between 1 and 100 in length');
    if (world.channels.has(id)) refuse(400, 160004, 'A thread has already been created for this message');
    const thread = channelPayload(world.addChannel(parent.guild, name, { id, parent, type }));
    gateway.dispatch('THREAD_CREATE', { ...thread, newly_created: true });
    return thread;
  }
  rest.route<{ name: string; type?: ChannelType }>('POST /channels/:id/threads', ({ body }, id) =>
    startThread(visibleChannel(world, id), body.name, snowflake(), body.type ?? ChannelType.PrivateThread),
  );
  rest.route<{ name: string }>('POST /channels/:id/messages/:id/threads', ({ body }, channelId, id) =>
    startThread(find(channelId, id).channel, body.name, id, ChannelType.PublicThread),
  );

  rest.route('PUT /channels/:id/messages/:id/reactions/:text/@me', (_, channelId, id, emoji) => {
    const { channel, reactions } = find(channelId, id);
    need(world, 'AddReactions', channel);
    const custom = channel.guild?.emojis.find(({ name, id }) => emoji === `${name}:${id}`);
    if (!custom && !/^\p{RGI_Emoji}$/v.test(emoji)) refuse(400, 10014, 'Unknown Emoji');
    if (reactions.includes(emoji)) return;
    if (reactions.length >= 20) refuse(403, 30010, 'Maximum number of reactions reached (20)');
    reactions.push(emoji);
    const where = { channel_id: channel.id, guild_id: channel.guild?.id, message_id: id };
    gateway.dispatch('MESSAGE_REACTION_ADD', {
      ...where,
      user_id: world.bot.id,
      emoji: custom ?? { id: null, name: emoji },
    });
  });
}

/** Members and moderation. */
export function guildRoutes({ world, rest, gateway, settings }: Parts): void {
  const guildOf = (id: string): Guild => world.guilds.get(id) ?? refuse(404, 10004, 'Unknown Guild');
  const memberOf = (guild: Guild, id: string): Member => guild.members.get(id) ?? refuse(404, 10007, 'Unknown Member');

  function moderate(guildId: string, userId: string, permission: Permission): Guild {
    const guild = guildOf(guildId);
    need(world, permission, guild);
    return guild.ownerId === userId ? refuse(403, 50013, 'Missing Permissions') : guild;
  }

  function remove(guild: Guild, { user }: Member): void {
    guild.members.delete(user.id);
    gateway.dispatch('GUILD_MEMBER_REMOVE', { guild_id: guild.id, user });
  }

  rest.route('GET /guilds/:id', (_, id) => {
    const { name, ownerId, roles } = guildOf(id);
    return { id, name, owner_id: ownerId, roles: [...roles.values()] };
  });
  rest.route('GET /guilds/:id/channels', (_, id) =>
    guildOf(id)
      .channels.filter((channel) => !channel.parent && world.botMay('ViewChannel', channel))
      .map(channelPayload),
  );
  rest.route('GET /guilds/:id/members', ({ query }, id) => {
    if (!settings.privileged.includes('GuildMembers')) refuse(403, 50001, 'Missing Access');
    const limit = Number(query.get('limit') ?? 1);
    form(limit >= 1 && limit <= 1000, 'limit must be between 1 and 1000');
    return [...guildOf(id).members.values()]
      .filter(({ user }) => BigInt(user.id) > BigInt(query.get('after') ?? 0))
      .sort((one, other) => Number(BigInt(one.user.id) - BigInt(other.user.id)))
      .slice(0, limit)
      .map(memberPayload);
  });
  rest.route('GET /guilds/:id/members/search', ({ query }, id) => {
    const start = query.get('query')?.toLowerCase() ?? '';
    form(start.length >= 1 && start.length <= 100, 'query must be between 1 and 100 in length');
    return [...guildOf(id).members.values()]
      .filter(({ user, nick }) => [user.username, nick].some((name) => name?.toLowerCase().startsWith(start)))
      .slice(0, Number(query.get('limit') ?? 1))
      .map(memberPayload);
  });
  rest.route('GET /guilds/:id/members/:id', (_, id, userId) => memberPayload(memberOf(guildOf(id), userId)));
  rest.route<RESTPatchAPIGuildMemberJSONBody>('PATCH /guilds/:id/members/:id', ({ body, time }, id, userId) => {
    const guild = moderate(id, userId, 'ModerateMembers');
    const member = memberOf(guild, userId);
    if (permissionsOf(guild, userId) & PermissionFlagsBits.Administrator) refuse(403, 50013, 'Missing Permissions');
    const until = body.communication_disabled_until ?? null;
    form(until === null || Date.parse(until) <= time + 28 * 86_400_000, 'a timeout lasts 28 days at most');
    member.timeoutUntil = until;
    return memberPayload(member);
  });
  rest.route('DELETE /guilds/:id/members/:id', (_, id, userId) => {
    const guild = moderate(id, userId, 'KickMembers');
    remove(guild, memberOf(guild, userId));
  });
  rest.route('GET /guilds/:id/roles', (_, id) => [...guildOf(id).roles.values()]);
  for (const method of ['PUT', 'DELETE']) {
    rest.route(`${method} /guilds/:id/members/:id/roles/:id`, (_, id, userId, roleId) => {
      const guild = guildOf(id);
      need(world, 'ManageRoles', guild);
      const member = memberOf(guild, userId);
      const role = (roleId !== id && guild.roles.get(roleId)) || refuse(404, 10011, 'Unknown Role');
      const above = memberOf(guild, world.bot.id).roles.some(
        (own) => (guild.roles.get(own)?.position ?? 0) > role.position,
      );
      if (role.managed || !above) refuse(403, 50013, 'Missing Permissions');
      member.roles = [...member.roles.filter((other) => other !== roleId), ...(method === 'PUT' ? [roleId] : [])];
      gateway.dispatch('GUILD_MEMBER_UPDATE', { ...memberPayload(member), guild_id: id });
    });
  }
  rest.route('PUT /guilds/:id/bans/:id', (_, id, userId) => {
    const guild = moderate(id, userId, 'BanMembers');
    if (!world.users.has(userId)) refuse(404, 10013, 'Unknown User');
    guild.bans.add(userId);
    if (guild.members.has(userId)) remove(guild, memberOf(guild, userId));
  });
  rest.route('DELETE /guilds/:id/bans/:id', (_, id, userId) => {
    if (!moderate(id, userId, 'BanMembers').bans.delete(userId)) refuse(404, 10026, 'Unknown Ban');
  });
}
