import type { APIChannel, APIGuildMember, APIMessage, APIRole, APIUser } from 'discord.js';
import { ChannelType } from 'discord.js';
import { AdapterError, type Connection, emojiOf, type Profile } from 'natterd';
import { SNOWFLAKE } from '../config.js';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { actionError, CODES } from '../connection/errors.js';
import { ignoreCodes } from '../connection/rest-requests.js';
import { packetOfMessage } from '../inbound/build-packet.js';
import { CUSTOM_EMOJI, repliedTo } from '../inbound/parse-message.js';
import { senderOf, webhookSender } from '../inbound/sender.js';
import type { OutboundMessages } from '../outbound/messages.js';
import type { PlaceRef } from '../state/channels.js';
import { memberPayload } from '../state/members.js';
import { type Permission, postingPermissions } from '../state/permissions.js';

type Actions = Required<
  Pick<
    Connection,
    | 'setTopic'
    | 'kick'
    | 'ban'
    | 'unban'
    | 'timeout'
    | 'whois'
    | 'members'
    | 'typing'
    | 'react'
    | 'edit'
    | 'delete'
    | 'fetch'
    | 'addRole'
    | 'removeRole'
    | 'createThread'
    | 'pin'
  >
>;
type InGuild = Partial<PlaceRef> & { group: string };

/** A minute short of Discord's 28 days, since the two clocks differ. */
const LONGEST_TIMEOUT = 28 * 86_400_000 - 60_000;
const PAGE = 1000;
const ABOVE = "and a role above the member's highest";

/** Gives an action's errors their type. `needs` is what Discord asks of the bot for it. */
function action<Arguments extends unknown[], Result>(
  needs: string,
  run: (...given: Arguments) => Promise<Result>,
): (...given: Arguments) => Promise<Result> {
  return (...given) => run(...given).catch((error) => Promise.reject(actionError(error, needs)));
}

function messageId(id: string): string {
  if (SNOWFLAKE.test(id)) return id;
  throw new AdapterError('not-found', `'${id}' is not the id of a Discord message`);
}

/** The actions of `bot.adapter(label)`. */
export function createActions(deps: Dependencies, outbound: OutboundMessages): Actions {
  const { request, channels, members, permissions } = deps;

  /** Moderation is guild-wide, so a guild's id serves as well as one of its channels. */
  async function inGuild(target: string): Promise<InGuild> {
    if (channels.guild(target) && !channels.cached(target)) return { group: target };
    const place = target.startsWith('@') ? undefined : await channels.find(await channels.channelId(target));
    if (!place?.group)
      throw new AdapterError('invalid', `${target} is a private conversation, and this needs a guild's channel`);
    return { ...place, group: place.group };
  }

  async function route(
    kind: 'members' | 'bans',
    target: string,
    user: string,
    needed: Permission,
  ): Promise<`/${string}`> {
    const { group } = await inGuild(target);
    permissions.require({ group }, needed);
    const id = /^@?(\d{17,20})$/.exec(user)?.[1] ?? (await members.find(group, user))?.user.id;
    if (!id) throw new AdapterError('not-found', `No one member there is called '${user}': pass the user's id`);
    return `/guilds/${group}/${kind}/${id}`;
  }

  async function roleId(guildId: string, role: string): Promise<string> {
    const id = /^(?:role:|<@&)?(\d{17,20})>?$/.exec(role)?.[1];
    if (id) return id;
    const all =
      channels.guild(guildId)?.roles.cache.values() ?? (await request<APIRole[]>('GET', `/guilds/${guildId}/roles`));
    const [found, other] = [...all].filter(({ name }) => name === role);
    if (other) throw new AdapterError('invalid', `Several roles there are called '${role}': pass the role's id`);
    if (!found)
      throw new AdapterError('not-found', `No role there is called '${role}': pass its exact name, or its id`);
    return found.id;
  }

  function changeRole(method: 'PUT' | 'DELETE'): Actions['addRole'] {
    return action('the permission Manage Roles, and a role above that one', async (target, user, role) => {
      const member = await route('members', target, user, 'ManageRoles');
      await request(method, `${member}/roles/${await roleId((await inGuild(target)).group, role)}`);
    });
  }

  function profile(place: InGuild, member: APIGuildMember): Profile {
    return { ...senderOf(member.user, member, place.group), claims: permissions.claims(place, member.user.id, member) };
  }

  function reaction(channelId: string, emoji: string): string {
    const [, name, id] = CUSTOM_EMOJI.exec(emoji) ?? [];
    const bare = emoji.replace(/^:(.+):$/, '$1');
    const custom = channels.guild(channels.cached(channelId)?.group)?.emojis.cache.find((known) => known.name === bare);
    const found = id ? `${name}:${id}` : (emojiOf(emoji) ?? (custom && `${custom.name}:${custom.id}`));
    if (!found) throw new AdapterError('invalid', `'${emoji}' is neither an emoji nor the name of one in that guild`);
    return encodeURIComponent(found);
  }

  return {
    setTopic: action('the permission Manage Channels', async (target, topic) => {
      const place = await inGuild(target);
      if (place.parent || !place.target)
        throw new AdapterError('invalid', 'Only a channel has a topic, not a thread or a guild');
      permissions.require(place, 'ManageChannels');
      await request('PATCH', `/channels/${place.target}`, { body: { topic } });
    }),
    kick: action(`the permission Kick Members, ${ABOVE}`, async (target, user, reason) => {
      await request('DELETE', await route('members', target, user, 'KickMembers'), { reason });
    }),
    ban: action(`the permission Ban Members, ${ABOVE}`, async (target, user, reason) => {
      await request('PUT', await route('bans', target, user, 'BanMembers'), { body: {}, reason });
    }),
    unban: action('the permission Ban Members', async (target, user) => {
      await request('DELETE', await route('bans', target, user, 'BanMembers'), { body: {} });
    }),
    timeout: action(
      `the permission Timeout Members, ${ABOVE}; administrators are exempt`,
      async (target, user, milliseconds, reason) => {
        if (milliseconds > LONGEST_TIMEOUT + 60_000)
          throw new AdapterError('invalid', 'A timeout on Discord lasts 28 days at most');
        const path = await route('members', target, user, 'ModerateMembers');
        const until =
          milliseconds > 0 ? new Date(Date.now() + Math.min(milliseconds, LONGEST_TIMEOUT)).toISOString() : null;
        await request('PATCH', path, { body: { communication_disabled_until: until }, reason });
      },
    ),
    addRole: changeRole('PUT'),
    removeRole: changeRole('DELETE'),
    createThread: action('the permission Create Public Threads', async (target, name, { from }) => {
      const place = await inGuild(target);
      if (place.parent || !place.target)
        throw new AdapterError('invalid', 'A thread starts in a channel, not in a thread or a guild');
      if (!name.trim() || [...name].length > 100)
        throw new AdapterError('invalid', "A thread's name on Discord has 1 to 100 characters");
      permissions.require(place, 'CreatePublicThreads');
      const announces = deps.client.channels.cache.get(target)?.type === ChannelType.GuildAnnouncement;
      const type = announces ? ChannelType.AnnouncementThread : ChannelType.PublicThread;
      const thread = await (from === undefined
        ? request<APIChannel>('POST', `/channels/${target}/threads`, { body: { name, type } })
        : request<APIChannel>('POST', `/channels/${target}/messages/${messageId(from)}/threads`, { body: { name } }));
      return channels.remember(thread, place.group).target;
    }),
    pin: action('the permission Pin Messages', async (target, id) => {
      permissions.require(channels.cached(target), 'PinMessages');
      await request('PUT', `/channels/${await channels.channelId(target)}/messages/pins/${messageId(id)}`);
    }),
    whois: action('access to that guild', async (user, target) => {
      if (target !== undefined && !target.startsWith('@')) {
        const place = await inGuild(target);
        const member = await members.find(place.group, user);
        return member ? profile(place, member) : null;
      }
      const id = /^@?(\d{17,20})$/.exec(user)?.[1];
      const found = id && (await request<APIUser>('GET', `/users/${id}`).catch(ignoreCodes(CODES.unknownUser)));
      return found ? { ...senderOf(found), claims: [`user:${id}`] } : null;
    }),
    members: action('"Server Members Intent", on the Bot page of the developer portal', async (target) => {
      const place = await inGuild(target);
      const all: Profile[] = [];
      for (let full = true; full; ) {
        const query = { limit: String(PAGE), after: all.at(-1)?.id };
        const page = await request<APIGuildMember[]>('GET', `/guilds/${place.group}/members`, { query });
        for (const member of page) all.push(profile(place, member));
        full = page.length === PAGE;
      }
      const knowsPermissions = place.target !== undefined && channels.guild(place.group) !== undefined;
      return knowsPermissions ? all.filter(({ claims }) => claims.includes('permission:ViewChannel')) : all;
    }),
    typing: action('the permission Send Messages', async (target) => {
      const place = channels.cached(target);
      permissions.require(place, ...postingPermissions(place));
      await request('POST', `/channels/${await channels.channelId(target)}/typing`);
    }),
    react: action('the permissions Add Reactions and Read Message History', async (target, id, emoji) => {
      const channelId = await channels.channelId(target);
      // Add Reactions is needed only for an emoji that nobody has used on the message yet, which is not known here.
      permissions.require(channels.cached(target), 'ReadMessageHistory');
      await request(
        'PUT',
        `/channels/${channelId}/messages/${messageId(id)}/reactions/${reaction(channelId, emoji)}/@me`,
      );
    }),
    edit: action("a message of the bot's own", async (target, id, packet, options) =>
      outbound.edit(target, messageId(id), packet, options),
    ),
    delete: action('the permission Manage Messages', async (target, id) => outbound.delete(target, messageId(id))),
    fetch: action('the permission Read Message History', async (target, id) => {
      if (!SNOWFLAKE.test(id) || permissions.missing(channels.cached(target), 'ReadMessageHistory')) return null;
      const channelId = await channels.channelId(target);
      const message = await request<APIMessage>('GET', `/channels/${channelId}/messages/${id}`).catch(
        ignoreCodes(CODES.unknownMessage, CODES.missingAccess, CODES.missingPermissions),
      );
      if (!message) return null;
      const { group } = await channels.find(channelId);
      const { author } = message;
      const member = channels.guild(group)?.members.cache.get(author.id);
      return {
        sender:
          message.webhook_id === author.id
            ? webhookSender(author)
            : senderOf(author, member && memberPayload(member), group),
        packet: packetOfMessage(deps, message, group),
        time: Date.parse(message.timestamp),
        replyTo: repliedTo(message),
      };
    }),
  };
}
