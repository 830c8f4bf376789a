import type { AdapterContext, Member, Profile, Sender } from 'natterd';
import { GUEST_CLAIMS, userClaim } from '../claims.js';
import type { Config } from '../config.js';
import { type RemoteFrame, remotePacket } from '../inbound/parse-server-frame.js';
import { fold } from './user-names.js';

type Welcome = Extract<RemoteFrame, { type: 'welcome' }>;
type Who = { user: string; verified?: boolean | undefined; bot?: boolean | undefined };

/** Another server's chat, as client mode follows it: who is where, and which frames are events. */
export class RemoteChat {
  /** The channels that the bot is in, and their members by folded name. */
  readonly channels = new Map<string, Map<string, Member>>();

  constructor(
    private readonly context: AdapterContext<Config>,
    readonly welcome: Welcome,
  ) {
    for (const channel of welcome.channels) this.channels.set(channel, new Map());
  }

  /** The fields that send a frame to a target. In private, a client can reach only the server's bot. */
  destination(target: string): { channel?: string } | undefined {
    if (!target.startsWith('@')) return { channel: target };
    return fold(target) === fold(`@${this.welcome.bot}`) ? {} : undefined;
  }

  whois(user: string): Profile | null {
    const key = fold(user.replace(/^@/, ''));
    const found = [...this.channels].filter(([, members]) => members.has(key));
    const member = found[0]?.[1].get(key);
    return member ? { ...member, channels: found.map(([channel]) => channel) } : null;
  }

  /** The server vouches for a name with `verified`. The `role` that it reports gives no role here. */
  #who({ user, verified, bot }: Who): { sender: Sender; claims: readonly string[] } {
    const identity = verified ? userClaim(user) : undefined;
    const sender = { id: user, name: user, identity, bot: bot || user === this.welcome.bot || undefined };
    return { sender, claims: identity ? [identity] : GUEST_CLAIMS };
  }

  #add(channel: string, who: Who): void {
    const members = this.channels.get(channel);
    const { sender, claims } = this.#who(who);
    if (members && members.size < 100_000) members.set(fold(who.user), { ...sender, claims });
  }

  follow(frame: Exclude<RemoteFrame, { type: 'welcome' | 'ack' | 'error' }>): void {
    const { context, channels } = this;
    if (frame.type === 'members') {
      channels.get(frame.channel)?.clear();
      for (const member of frame.members) this.#add(frame.channel, member);
      return;
    }
    if (frame.type === 'topic') {
      context.emit({ kind: 'topic', target: frame.channel, topic: frame.topic, raw: frame });
      return;
    }
    const own = frame.user === this.welcome.user;
    const origin = { target: frame.channel ?? `@${frame.user}`, ...this.#who(frame), raw: frame };
    if (frame.type === 'join') {
      if (own && !channels.has(frame.channel) && channels.size < 10_000) channels.set(frame.channel, new Map());
      this.#add(frame.channel, frame);
      if (!own) context.emit({ kind: 'join', ...origin });
    } else if (frame.type === 'leave') {
      const { claims, ...sender } = channels.get(frame.channel)?.get(fold(frame.user)) ?? {
        ...origin.sender,
        claims: origin.claims,
      };
      channels.get(frame.channel)?.delete(fold(frame.user));
      if (own) channels.delete(frame.channel);
      if (own && frame.how === 'kick') context.log.warn({ channel: frame.channel, reason: frame.reason }, 'kicked');
      if (!own) context.emit({ kind: 'leave', ...origin, sender, claims, how: frame.how, reason: frame.reason });
    } else if (own) return;
    else if (frame.type === 'delete') context.emit({ kind: 'delete', ...origin, id: frame.id });
    else if (frame.type === 'reaction') {
      context.emit({ kind: 'reaction', ...origin, id: frame.id, emoji: frame.emoji, removed: frame.removed === true });
    } else {
      const packet = remotePacket(frame, context.limits);
      if (!packet) context.log.debug({ id: frame.id }, 'ignored a message that is empty or past the limits');
      else if (frame.type === 'edit') context.emit({ kind: 'edit', ...origin, id: frame.id, packet });
      else {
        const kind = frame.notice ? 'notice' : 'message';
        context.emit({ kind, ...origin, id: frame.id, replyTo: frame.replyTo, packet });
      }
    }
  }
}
