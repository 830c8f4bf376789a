import type { APIUser } from 'discord.js';
import type { Origin, Sender } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import type { PlaceRef } from '../state/channels.js';
import type { MemberFields } from '../state/members.js';
import { CDN } from './parse-message.js';

export type UserOrigin = Origin & { sender: Sender };

/** The name that people see. */
export function displayName(user: Pick<APIUser, 'username' | 'global_name'>, nick?: string | null): string {
  return nick ?? user.global_name ?? user.username;
}

/** `member` gives the name and the picture that they have in the guild. */
export function senderOf(
  user: APIUser,
  member?: { nick?: string | null | undefined; avatar?: string | null | undefined },
  guildId?: string,
): Sender {
  const inGuild = guildId && member?.avatar && `${CDN}/guilds/${guildId}/users/${user.id}/avatars/${member.avatar}.png`;
  return {
    id: user.id,
    name: displayName(user, member?.nick),
    username: user.username,
    identity: `user:${user.id}`,
    bot: user.bot === true,
    avatar: inGuild || (user.avatar ? `${CDN}/avatars/${user.id}/${user.avatar}.png` : undefined),
  };
}

/** A webhook's author is no user, so it proves nothing. */
export function webhookSender(author: APIUser): Sender {
  return { ...senderOf(author), username: undefined, identity: undefined, bot: true };
}

/** Where an event happened, who caused it, and their claims there. */
export function originOf<Where extends Partial<PlaceRef>>(
  { permissions }: Dependencies,
  place: Where,
  user: APIUser,
  member: MemberFields | undefined,
): Where & UserOrigin {
  const sender = senderOf(user, member, place.group);
  const claims = permissions.claims(place, user.id, member);
  return { ...place, targetName: place.group ? place.targetName : `@${sender.name}`, sender, claims };
}
