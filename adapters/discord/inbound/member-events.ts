import type { APIUser, GatewayGuildMemberUpdateDispatchData, GuildMember } from 'discord.js';
import type { Dependencies } from '../connection/connection-dependencies.js';
import type { MemberFields } from '../state/members.js';
import { displayName, originOf, type UserOrigin } from './sender.js';

/** Emits joins, leaves and renames. */
export class MemberEvents {
  constructor(private readonly deps: Dependencies) {}

  joined(guildId: string, user: APIUser, member: MemberFields | undefined, raw: unknown): void {
    if (!this.#isNew(guildId, user, true)) return;
    this.rememberName(guildId, user, member);
    this.deps.context.emit({ kind: 'join', ...this.#origin(guildId, user, member), raw });
  }

  left(guildId: string, user: APIUser, raw: unknown): void {
    if (!this.#isNew(guildId, user, false)) return;
    this.deps.retained.displayNames.delete(`${guildId} ${user.id}`);
    this.deps.context.emit({ kind: 'leave', ...this.#origin(guildId, user, undefined), raw, how: 'part' });
  }

  updated(member: GatewayGuildMemberUpdateDispatchData, before: GuildMember | undefined, raw: unknown): void {
    const { context, client, retained, ownNames } = this.deps;
    const { user, guild_id: guildId } = member;
    if (user.id === client.user?.id) {
      ownNames.refresh();
      return;
    }
    const [key, name] = [`${guildId} ${user.id}`, displayName(user, member.nick)];
    const former = retained.displayNames.get(key) ?? (before && !before.partial ? before.displayName : name);
    retained.displayNames.set(key, name);
    if (former === name) return;
    const origin = this.#origin(guildId, user, member);
    context.emit({ kind: 'rename', ...origin, raw, previous: { ...origin.sender, name: former } });
  }

  /** discord.js shares one user among all guilds and changes it in place, so it cannot tell a former display name. */
  rememberName(guildId: string, user: APIUser, member: MemberFields | undefined): void {
    const { context, retained } = this.deps;
    if (!context.config.intents.members) return;
    const key = `${guildId} ${user.id}`;
    // A name that is known stays, since a message can bring the new one ahead of the event that tells of the change.
    retained.displayNames.set(key, retained.displayNames.get(key) ?? displayName(user, member?.nick));
  }

  #isNew(guildId: string, user: APIUser, present: boolean): boolean {
    const { client, retained } = this.deps;
    return user.id !== client.user?.id && retained.duplicates.isNewToggle(`${guildId} ${user.id}`, present);
  }

  /** Members join a guild, not a channel. Its system channel stands in, so that a greeting has somewhere to go. */
  #origin(guildId: string, user: APIUser, member: MemberFields | undefined): UserOrigin {
    const { channels } = this.deps;
    const place = channels.cached(channels.guild(guildId)?.systemChannelId ?? '') ?? { group: guildId };
    return originOf(this.deps, place, user, member);
  }
}
