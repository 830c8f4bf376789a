import {
  type APIChatInputApplicationCommandInteraction,
  type APIInteraction,
  ApplicationCommandType,
  InteractionType,
} from 'discord.js';
import type { Dependencies } from '../connection/dependencies.js';
import type { SlashRegistration } from '../connection/slash-registration.js';
import type { OpenInteractions } from '../outbound/open-interactions.js';
import { commandOfInteraction } from './build-packet.js';
import type { MemberEvents } from './member-events.js';
import { originOf } from './sender.js';

/** Emits each use of a slash command as a message, and opens its interaction for the answers. */
export class SlashCommandEvents {
  constructor(
    private readonly deps: Dependencies,
    private readonly interactions: OpenInteractions,
    private readonly registration: SlashRegistration,
    private readonly members: MemberEvents,
  ) {}

  invoked(data: APIInteraction, raw: unknown): void {
    const { context, channels, retained } = this.deps;
    if (data.type !== InteractionType.ApplicationCommand || data.data.type !== ApplicationCommandType.ChatInput) return;
    const { member, channel, guild_id: guildId } = data;
    const user = member?.user ?? data.user;
    if (!user || !retained.duplicates.isNew(data.id)) return;
    if (guildId) this.members.rememberName(guildId, user, member);
    else channels.rememberDm(channel.id, user.id);
    // The interaction has the channel's true name, also where the gateway hides it.
    const cached = channels.cached(channel.id);
    const place = cached && (cached.targetName || !guildId) ? cached : channels.remember(channel, guildId);
    const invocation = data as APIChatInputApplicationCommandInteraction;
    const { packet, command } = commandOfInteraction(this.deps, invocation, this.registration.definitions);
    const responder = this.interactions.open(data, place, user.id);
    context.emit({
      kind: 'message',
      ...originOf(this.deps, place, user, member),
      raw,
      id: data.id,
      packet,
      command,
      done: ({ replied }) => responder.finish(replied),
    });
  }
}
