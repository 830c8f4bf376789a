import { GatewayDispatchEvents as Event, type GatewayDispatchPayload, type GuildMember } from 'discord.js';
import type { Dependencies } from '../connection/connection-dependencies.js';
import type { SlashRegistration } from '../connection/slash-registration.js';
import type { Webhooks } from '../outbound/webhooks.js';
import { isHidden } from '../state/channels.js';
import type { InteractionEvents } from './interaction-events.js';
import type { MemberEvents } from './member-events.js';
import type { MessageEvents } from './message-events.js';

/** What the router passes events on to. */
export interface EventTargets {
  messages: MessageEvents;
  members: MemberEvents;
  interactions: InteractionEvents;
  registration: SlashRegistration;
  webhooks: Webhooks;
}

/** These can change who owns or administers a guild, and so whom a slash command is offered to. */
const CHANGES_STANDING = new Set([Event.GuildCreate, Event.GuildUpdate, Event.GuildDelete, Event.GuildRoleUpdate]);

/** Passes a gateway event to the code for its kind. `current` and `previous` are discord.js's objects, if it made any. */
export function routeEvent(
  { context, channels, ownNames }: Dependencies,
  { messages, members, interactions, registration, webhooks }: EventTargets,
  { t: name, d: data }: GatewayDispatchPayload,
  current: unknown,
  previous: unknown,
): void {
  const raw = current ?? data;
  if (CHANGES_STANDING.has(name)) registration.standingChanged();
  if (name === Event.MessageCreate) messages.created(data, raw);
  else if (name === Event.MessageUpdate) messages.updated(data, raw);
  else if (name === Event.MessageDelete) messages.deleted(data, [data.id], raw);
  else if (name === Event.MessageDeleteBulk) messages.deleted(data, data.ids, raw);
  else if (name === Event.MessageReactionAdd) messages.reacted(data, false, raw);
  else if (name === Event.MessageReactionRemove) messages.reacted(data, true, raw);
  else if (name === Event.MessageReactionRemoveAll || name === Event.MessageReactionRemoveEmoji) {
    messages.reactionsCleared(data.message_id);
  } else if (name === Event.InteractionCreate) interactions.received(data, raw);
  else if (name === Event.GuildMemberAdd) members.joined(data.guild_id, data.user, data, raw);
  else if (name === Event.GuildMemberRemove) members.left(data.guild_id, data.user, raw);
  else if (name === Event.GuildMemberUpdate) members.updated(data, previous as GuildMember | undefined, raw);
  else if (name === Event.WebhooksUpdate) webhooks.forget(data.channel_id);
  else if (name === Event.Ready || name === Event.UserUpdate) ownNames.refresh();
  else if (name === Event.GuildCreate) {
    for (const member of data.members ?? []) members.rememberName(data.id, member.user, member);
    if (context.lists(data.id)) ownNames.refresh();
  } else if (name === Event.ChannelUpdate && previous && 'topic' in data && !isHidden(data) && !isHidden(previous)) {
    const topic = data.topic ?? '';
    if (topic === ((previous as { topic?: string | null }).topic ?? '')) return;
    context.emit({ kind: 'topic', ...channels.cached(data.id), topic, raw });
  }
}
