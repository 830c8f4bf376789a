import type { SlackEvent } from '@slack/web-api';
import { emojiOf, type Incoming, type Origin, type Sender } from 'natterd';
import type { Dependencies } from '../connection/dependencies.js';
import type { Directory } from '../state/directory.js';
import { type MessageContent, parseMessage, unescapeText } from './parse-message.js';

export interface EventBody {
  event_id: string;
  event_time: number;
  event?: SlackEvent;
}

/** The fields that the subtypes of `message` share. */
interface Message extends MessageContent {
  ts: string;
  subtype?: string;
  thread_ts?: string;
  user?: string;
  bot_id?: string;
  username?: string;
  topic?: string;
}
type MessageEvent = Message & { channel: string; message?: Message; previous_message?: Message; deleted_ts?: string };

/** The subtypes in which someone speaks. */
const SPOKEN = [undefined, 'file_share', 'me_message', 'thread_broadcast', 'bot_message'];

export async function senderAndClaims(directory: Directory, user: string): Promise<Origin & { sender: Sender }> {
  const { claims, ...sender } = await directory.member(user);
  return { sender, claims };
}

async function readMessage(deps: Dependencies, event: MessageEvent): Promise<Incoming | undefined> {
  const { directory, retained, self } = deps;
  const { channel, subtype, previous_message: previous } = event;
  const message = event.message ?? previous ?? event;
  const { user, bot_id } = message;
  const id = event.deleted_ts ?? message.ts;
  // The first message of a thread names the thread too, but stands in the channel.
  const thread = message.thread_ts === id ? undefined : message.thread_ts;
  if (thread) retained.threads.set(`${channel}:${id}`, thread);
  const own = user === self.user || (bot_id !== undefined && bot_id === self.bot);
  const place = () => directory.place(channel, thread, own ? undefined : user);
  // A deleted message that has replies leaves a tombstone.
  if (subtype === 'message_deleted' || message.subtype === 'tombstone')
    return { kind: 'delete', ...(await place()), id };
  const edit = subtype === 'message_changed';
  if (own || !(edit || subtype === 'channel_topic' || SPOKEN.includes(subtype))) return undefined;
  // A link's preview and a new reply also change a message.
  if (edit && previous?.text === message.text && previous?.files?.length === message.files?.length) return undefined;
  const from = user
    ? await senderAndClaims(directory, user)
    : { sender: { id: bot_id ?? 'bot', name: message.username ?? 'bot', bot: true } };
  const origin = { ...(await place()), ...from };
  if (subtype === 'channel_topic') return { kind: 'topic', ...origin, topic: unescapeText(event.topic ?? '') };
  const packet = (await parseMessage(directory, message)).with({ action: message.subtype === 'me_message' });
  if (edit) return { kind: 'edit', ...origin, id, packet };
  return packet.length > 0 ? { kind: 'message', ...origin, id, packet } : undefined;
}

/** The engine's event for one of Slack's, if it has one. */
export async function readEvent(deps: Dependencies, { event }: EventBody): Promise<Incoming | undefined> {
  const { directory, retained, self } = deps;
  switch (event?.type) {
    case 'message':
      return readMessage(deps, event as MessageEvent);
    case 'reaction_added':
    case 'reaction_removed': {
      const { channel, ts } = event.item;
      if (event.user === self.user || !channel) return undefined;
      const name = event.reaction.replace(/::skin-tone-\d$/, '');
      return {
        kind: 'reaction',
        ...(await directory.place(channel, retained.threads.get(`${channel}:${ts}`), event.user)),
        ...(await senderAndClaims(directory, event.user)),
        id: ts,
        emoji: emojiOf(name) ?? `:${name}:`,
        removed: event.type === 'reaction_removed',
      };
    }
    case 'member_joined_channel':
    case 'member_left_channel': {
      if (event.user === self.user) return void directory.forget(event.channel);
      const origin = { ...(await directory.place(event.channel)), ...(await senderAndClaims(directory, event.user)) };
      return event.type === 'member_left_channel'
        ? { kind: 'leave', how: 'part', ...origin }
        : { kind: 'join', ...origin };
    }
    case 'user_change':
      return void directory.forget(event.user.id);
    case 'channel_shared':
    case 'channel_left':
    case 'group_left':
      return void directory.forget(event.channel);
    case 'subteam_updated':
    case 'subteam_members_changed':
      return void directory.forget();
    default:
      return undefined;
  }
}
