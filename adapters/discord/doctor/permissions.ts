import { type APIChannel, ChannelType } from 'discord.js';
import type { Finding, Judgement } from 'natterd';
import { CHAT_PERMISSIONS } from '../connection/invite.js';
import type { Permission } from '../state/permissions.js';
import { type Context, type GuildAccess, isThread, type Reader } from './reader.js';

/** What the built-in handlers need in a whole guild, beyond chatting. */
const HANDLERS_NEED: Readonly<Record<string, Permission[]>> = {
  moderate: ['ManageMessages', 'ModerateMembers', 'KickMembers', 'BanMembers'],
  spam: ['ManageMessages', 'ModerateMembers'],
};
const WITHOUT_MESSAGES = [ChannelType.GuildCategory, ChannelType.GuildForum, ChannelType.GuildMedia];

function moderation({ handlers }: Context): Permission[] {
  return Object.entries(HANDLERS_NEED).flatMap(([name, needs]) => (handlers.includes(name) ? needs : []));
}

function relaying({ config }: Context): Permission[] {
  return config.webhooks ? ['AddReactions', 'ManageWebhooks'] : ['AddReactions'];
}

/** All that this config uses. */
export function neededPermissions(context: Context): Permission[] {
  const relays = context.places.some(({ handler, sends }) => handler === 'bridge' && sends);
  return [...new Set([...CHAT_PERMISSIONS, ...moderation(context), ...(relays ? relaying(context) : [])])];
}

/** As Discord's settings spell them. */
function spell(permissions: readonly Permission[]): string {
  const names = permissions.map((name) => (name === 'ModerateMembers' ? 'TimeoutMembers' : name));
  return names.map((name) => name.replace(/(?<=[a-z])(?=[A-Z])/g, ' ')).join(', ');
}

function abilities({ lacks }: GuildAccess, channel?: APIChannel, send: Permission = 'SendMessages'): string {
  const all = { send, delete: 'ManageMessages', 'use webhooks': 'ManageWebhooks' } as const;
  const able = Object.entries(all).filter(([, permission]) => lacks([permission], channel).length === 0);
  return `may ${['read', ...able.map(([ability]) => ability)].join(', ')}`;
}

export async function checkGuild(context: Context, reader: Reader, id: string): Promise<void> {
  const membership = await reader.membership(id);
  if (!membership) {
    return context.fail(`guild ${id}`, 'the bot is not in it', 'Open the invite link below, or correct "guilds"');
  }
  const { guild, lacks } = membership;
  const subject = `guild ${guild.name}`;
  const channels = await reader.get<APIChannel[]>(`/guilds/${id}/channels`);
  const text = channels.filter(({ type }) => type === ChannelType.GuildText || type === ChannelType.GuildAnnouncement);
  const open = text.filter((channel) => lacks(['ViewChannel', 'SendMessages'], channel).length === 0);
  if (open.length > 0) context.ok(subject, `may send in ${open.length} of ${text.length} text channels`);
  else {
    const mend = 'Allow its role View Channel and Send Messages in one';
    context.cannotSend(subject, { problem: 'the bot may send in no channel', mend }, (target) =>
      channels.some((channel) => channel.id === target),
    );
  }

  // Channels may grant what the guild does not.
  const missing = lacks([...new Set([...CHAT_PERMISSIONS, ...moderation(context)])]).filter((name) =>
    open.every((channel) => lacks([name], channel).length > 0),
  );
  if (missing.length === 0) return;
  context.warn(subject, `the bot lacks ${spell(missing)}`, 'Open the invite link below, or allow them to its role');
}

/** Judges the channels that the config names, with their overwrites. */
export function checkPlaces(context: Context, reader: Reader): Promise<void> {
  const described = new Set<string>();
  return context.checkPlaces(async (target, { handler, sends }): Promise<Judgement> => {
    const unknown: Finding = { problem: 'Discord knows no such id', mend: 'Copy the id again, in Developer Mode' };
    if (target.startsWith('@')) return (await reader.find(`/users/${target.slice(1)}`)) === 404 ? unknown : undefined;
    const channel = await reader.find<APIChannel>(`/channels/${target}`);
    if (channel === 403) {
      return { problem: 'the bot cannot see it', mend: 'Invite the bot to its guild, and allow it View Channel there' };
    }
    if (channel === 404) {
      if (!(await reader.membership(target))) return unknown;
      return handler
        ? { problem: "this is a guild's id", mend: 'Right-click the channel, and copy its id' }
        : undefined;
    }
    const membership = 'guild_id' in channel && channel.guild_id && (await reader.membership(channel.guild_id));
    if (!membership) return { problem: 'this is a private conversation', mend: "Write @ and the person's id" };
    // A forum's posts are threads, which share its rules.
    if (WITHOUT_MESSAGES.includes(channel.type) && (handler || channel.type === ChannelType.GuildCategory)) {
      return { problem: `${channel.name} is a category or a forum`, mend: 'Name a channel or a post in it' };
    }

    const parentId = isThread(channel) && 'parent_id' in channel && channel.parent_id;
    const rules = parentId ? await reader.get<APIChannel>(`/channels/${parentId}`) : channel;
    const send = parentId ? 'SendMessagesInThreads' : 'SendMessages';
    if (!described.has(target)) context.ok(`#${channel.name} (${target})`, abilities(membership, rules, send));
    described.add(target);
    if (!sends) return undefined;
    const mend = "Allow that to the bot's role in the channel's permissions";
    if (membership.lacks([send], rules).length > 0) return { problem: `the bot lacks ${spell([send])}`, mend };
    if ('thread_metadata' in channel && channel.thread_metadata?.locked) {
      return { problem: 'the thread is locked', mend: 'Have a moderator unlock it' };
    }
    const extras: Permission[] = ['ReadMessageHistory', 'EmbedLinks', 'AttachFiles'];
    const missing = membership.lacks(handler === 'bridge' ? [...extras, ...relaying(context)] : extras, rules);
    if (missing.length === 0) return undefined;
    return { problem: `messages will be plainer, since the bot lacks ${spell(missing)}`, mend, warning: true };
  });
}
