import { type Incoming, MessagePacket, type Origin, type Sender } from 'natterd';
import { isPrivileged } from '../claims.js';
import type { Frame } from '../connection/event-socket.js';
import type { Session } from '../connection/session.js';
import { type ChatText, parseMessage } from './parse-message.js';

interface Tiered {
  sub_tier: string;
}

/** The fields that are read of a chat message, a chat notification and a deletion. */
interface ChatEvent {
  broadcaster_user_id: string;
  source_broadcaster_user_id?: string | null;
  chatter_user_id: string;
  chatter_user_login: string;
  chatter_user_name: string;
  chatter_is_anonymous?: boolean;
  badges: { set_id: string }[] | null;
  message_id: string;
  message: ChatText;
  reply?: Record<'parent_message_id' | 'parent_user_id' | 'parent_user_login' | 'parent_user_name', string> | null;
  cheer?: { bits: number } | null;
  notice_type?: string;
  sub?: Tiered | null;
  resub?: (Tiered & { cumulative_months: number }) | null;
  sub_gift?: (Tiered & { recipient_user_name: string; community_gift_id: string | null }) | null;
  community_sub_gift?: (Tiered & { total: number }) | null;
  raid?: { user_id: string; user_login: string; user_name: string; viewer_count: number } | null;
}

type Whisper = Record<'from_user_id' | 'from_user_login' | 'from_user_name' | 'whisper_id', string> & {
  whisper: { text: string };
};
type ChatOrigin = Origin & { target: string; sender: Sender; claims: string[] };

export function senderOf(id: string, login: string, name: string): Sender {
  return { id, name: name || login, username: login, identity: `user:${id}` };
}

function originOf(event: ChatEvent, target: string): ChatOrigin {
  if (event.chatter_is_anonymous) return { target, sender: { id: 'anonymous', name: 'Anonymous' }, claims: [] };
  const claims = [`user:${event.chatter_user_id}`, ...(event.badges ?? []).map(({ set_id }) => `badge:${set_id}`)];
  const sender = senderOf(event.chatter_user_id, event.chatter_user_login, event.chatter_user_name);
  return { target, claims, sender: claims.includes('badge:bot-badge') ? { ...sender, bot: true } : sender };
}

function parseNotification(event: ChatEvent, origin: ChatOrigin): Incoming[] {
  const { sub, resub, sub_gift: gift, community_sub_gift: gifts, raid } = event;
  const tier = Number((sub ?? resub ?? gift ?? gifts)?.sub_tier) / 1000 || 1;
  if (sub || resub) {
    const data = { tier, months: resub?.cumulative_months ?? 1, text: event.message.text };
    return [{ ...origin, kind: 'twitch:subscription', data }];
  }
  if (gifts) return [{ ...origin, kind: 'twitch:gift', data: { tier, count: gifts.total } }];
  // A gift to the community is followed by one notification for each recipient.
  if (gift && !gift.community_gift_id)
    return [{ ...origin, kind: 'twitch:gift', data: { tier, count: 1, recipient: gift.recipient_user_name } }];
  if (raid) {
    const sender = senderOf(raid.user_id, raid.user_login, raid.user_name);
    return [{ ...origin, sender, kind: 'twitch:raid', data: { viewers: raid.viewer_count } }];
  }
  if (event.notice_type !== 'announcement') return [];
  return [{ ...origin, kind: 'notice', id: event.message_id, packet: parseMessage(event.message) }];
}

function parseChat({ self, state, channels }: Session, type: string | undefined, event: ChatEvent): Incoming[] {
  const { broadcaster_user_id: channel, message_id: id, reply, cheer } = event;
  // In a shared chat, the people of the other channels have no say in this one.
  if ((event.source_broadcaster_user_id ?? channel) !== channel) return [];
  // By id, so that a channel which is renamed stays the same place.
  const target = [...channels].find(([, known]) => known === channel)?.[0];
  if (target === undefined) return [];
  if (type === 'channel.chat.message_delete') return [{ kind: 'delete', target, id }];

  const origin = originOf(event, target);
  const spoken = type === 'channel.chat.message';
  if (spoken) state.claims.set(`${target} ${origin.sender.id}`, origin.claims);
  if (origin.sender.id === self.id) {
    if (spoken) state.privileged[isPrivileged(origin.claims) ? 'add' : 'delete'](target);
    return [];
  }
  if (!spoken) return parseNotification(event, origin);
  const packet = parseMessage(event.message, reply ? [reply.parent_user_login, reply.parent_user_name] : []);
  const answered = reply && { replyTo: reply.parent_message_id, replyToMe: reply.parent_user_id === self.id };
  const message: Incoming = { ...origin, ...answered, kind: 'message', id, packet };
  if (!cheer) return [message];
  return [message, { ...origin, kind: 'twitch:cheer', data: { bits: cheer.bits, text: packet.text } }];
}

function parseWhisper({ from_user_id: id, from_user_login, from_user_name, whisper_id, whisper }: Whisper): Incoming {
  const sender = senderOf(id, from_user_login, from_user_name);
  const packet = MessagePacket.parse(whisper.text);
  return { kind: 'message', target: `@${id}`, sender, claims: [`user:${id}`], id: whisper_id, packet };
}

export function emitEvent(session: Session, { metadata, payload }: Frame, history: boolean): void {
  if (!session.state.seen.isNew(metadata.message_id)) return;
  const { subscription, event: raw } = payload;
  const events =
    subscription?.type === 'user.whisper.message'
      ? [parseWhisper(raw as Whisper)]
      : parseChat(session, subscription?.type, raw as ChatEvent);
  for (const event of events) session.context.emit({ ...event, raw, history });
}
