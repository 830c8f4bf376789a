import {
  type APIApplicationCommandAutocompleteInteraction,
  type APIChatInputApplicationCommandInteraction,
  type APIInteraction,
  type APIUser,
  ApplicationCommandType,
  InteractionResponseType,
  InteractionType,
} from 'discord.js';
import type { IncomingMessage } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { choicesOf, optionName } from '../connection/slash-definitions.js';
import type { SlashRegistration } from '../connection/slash-registration.js';
import type { Invocation } from '../outbound/interaction-responder.js';
import type { OpenInteractions } from '../outbound/open-interactions.js';
import { keyOfButton } from '../outbound/payload.js';
import type { PlaceRef } from '../state/channels.js';
import { commandOfInteraction, readInvocation } from './build-packet.js';
import type { MemberEvents } from './member-events.js';
import { originOf, type UserOrigin } from './sender.js';

/** Emits each use of a slash command or a button as a message, and opens its interaction for the answers. */
export class InteractionEvents {
  constructor(
    private readonly deps: Dependencies,
    private readonly interactions: OpenInteractions,
    private readonly registration: SlashRegistration,
    private readonly members: MemberEvents,
  ) {}

  /** Other kinds, such as menus and modals, are left to the handlers that listen on the client. */
  received(data: APIInteraction, raw: unknown): void {
    const { context, retained } = this.deps;
    const user = data.member?.user ?? data.user;
    if (!user || !retained.duplicates.isNew(data.id)) return;
    if (data.type === InteractionType.ApplicationCommandAutocomplete) {
      this.#suggest(data, user).catch((err) => context.log.debug({ err }, 'cannot suggest values for an option'));
    } else if (
      data.type === InteractionType.ApplicationCommand &&
      data.data.type === ApplicationCommandType.ChatInput
    ) {
      const invocation = data as APIChatInputApplicationCommandInteraction;
      const message = this.#open(data, user, raw);
      context.emit({ ...message, ...commandOfInteraction(this.deps, invocation, this.registration.definitions) });
    } else if (data.type === InteractionType.MessageComponent) {
      const key = keyOfButton(data.data.custom_id);
      if (key !== undefined) context.press({ ...this.#open(data, user, raw), key, replyTo: data.message.id });
    }
  }

  #origin({ member, channel, guild_id: guildId }: APIInteraction, user: APIUser): PlaceRef & UserOrigin {
    const { channels } = this.deps;
    if (!channel) throw new Error('The interaction names no channel');
    if (guildId) this.members.rememberName(guildId, user, member);
    else channels.rememberDm(channel.id, user.id);
    // The interaction has the channel's true name, also where the gateway hides it.
    const cached = channels.cached(channel.id);
    const place = cached && (cached.targetName || !guildId) ? cached : channels.remember(channel, guildId);
    return originOf(this.deps, place, user, member);
  }

  #open(data: Invocation, user: APIUser, raw: unknown): Omit<IncomingMessage, 'packet'> {
    const origin = this.#origin(data, user);
    const responder = this.interactions.open(data, origin, user.id);
    return { kind: 'message', ...origin, raw, id: data.id, done: ({ replied }) => responder.finish(replied) };
  }

  async #suggest(data: APIApplicationCommandAutocompleteInteraction, user: APIUser): Promise<void> {
    const { context, request } = this.deps;
    const { path, options } = readInvocation(data.data as Parameters<typeof readInvocation>[0]);
    const command = this.registration.definitions.routes.get(path);
    const args: Record<string, string> = {};
    let focus: { parameter: string; typed: string; type: number } | undefined;
    for (const { name } of command?.parameters ?? []) {
      const option = options.find((given) => given.name === optionName(name));
      if (!option || !('value' in option)) continue;
      if ('focused' in option && option.focused)
        focus = { parameter: name, typed: String(option.value), type: option.type };
      else args[name] = String(option.value);
    }
    // Such a command is a handler's own, made through the client.
    if (!command || !focus) return;
    const { parameter, typed, type } = focus;
    const values = await context.complete({
      ...this.#origin(data, user),
      command: command.name,
      parameter,
      typed,
      args,
    });
    await request('POST', `/interactions/${data.id}/${data.token}/callback`, {
      body: {
        type: InteractionResponseType.ApplicationCommandAutocompleteResult,
        data: { choices: choicesOf(values, type) },
      },
    });
  }
}
