import {
  type APIChatInputApplicationCommandInteraction,
  type APIInteraction,
  type APIUser,
  ApplicationCommandType,
  GatewayDispatchEvents as Event,
  type GatewayDispatchPayload,
  type GatewayGuildMemberUpdateDispatchData,
  type GatewayMessageCreateDispatchData,
  type GatewayMessageReactionAddDispatchData,
  type GatewayMessageReactionRemoveDispatchData,
  type GuildMember,
  InteractionType,
  MessageFlags,
  MessageType,
} from 'discord.js';
import type { Origin, Sender } from 'natterd';
import type { Interactions } from './interactions.js';
import { type Member, memberPayload, userPayload } from './members.js';
import { displayName, senderOf, webhookSender } from './parse.js';
import type { Parts } from './parts.js';
import { isHidden, type Place } from './places.js';
import type { Reader } from './reader.js';
import type { Registration } from './registration.js';
import type { Webhooks } from './webhooks.js';

type Posted = GatewayMessageCreateDispatchData;
type Reaction = GatewayMessageReactionAddDispatchData | GatewayMessageReactionRemoveDispatchData;
type Standing = Omit<Member, 'user'> | undefined;

/** What people and bots write. All other types are Discord's own notices. */
const SPOKEN = [MessageType.Default, MessageType.Reply, MessageType.ChatInputCommand, MessageType.ContextMenuCommand];
/** How long the same reaction, join or leave again counts as a repeat of the event. */
const REPEAT_WINDOW = 60_000;
/** An update that carries an older edit time than this is a pin or a preview of a message that was edited before. */
const OLDEST_EDIT = 3_600_000;
/** Events that wait for their channel to be looked up. */
const MOST_WAITING = 1000;

/** The id of the message that this one answers. A forward has a reference too. */
export function repliedTo({ type, message_reference }: Pick<Posted, 'type' | 'message_reference'>): string | undefined {
  return type === MessageType.Reply ? message_reference?.message_id : undefined;
}

function isLoading({ flags = 0 as MessageFlags }: Posted): boolean {
  return (flags & MessageFlags.Loading) !== 0;
}

/** Turns gateway events into the engine's, each once. */
export class Inbound {
  readonly #waiting = new Map<string, ((place: Place) => void)[]>();

  constructor(
    private readonly parts: Parts,
    private readonly sides: {
      reader: Reader;
      webhooks: Webhooks;
      interactions: Interactions;
      registration: Registration;
    },
  ) {}

  /** `current` and `previous` are the library's objects, where it has made any. */
  receive(packet: GatewayDispatchPayload, current: unknown, previous: unknown): void {
    const { context, memory } = this.parts;
    const { t: name, d: data } = packet;
    const raw = current ?? data;
    if (name === Event.MessageCreate) this.#created(data, raw);
    else if (name === Event.MessageUpdate) this.#updated(data, raw);
    else if (name === Event.MessageDelete) this.#deleted(data, [data.id], raw);
    else if (name === Event.MessageDeleteBulk) this.#deleted(data, data.ids, raw);
    else if (name === Event.MessageReactionAdd) this.#reacted(data, false, raw);
    else if (name === Event.MessageReactionRemove) this.#reacted(data, true, raw);
    else if (name === Event.MessageReactionRemoveAll || name === Event.MessageReactionRemoveEmoji) {
      memory.seen.set(`cleared ${data.message_id}`, performance.now());
    } else if (name === Event.InteractionCreate) this.#interacted(data, raw);
    else if (name === Event.GuildMemberAdd) this.#moved(data.guild_id, data.user, data, false, raw);
    else if (name === Event.GuildMemberRemove) this.#moved(data.guild_id, data.user, undefined, true, raw);
    else if (name === Event.GuildMemberUpdate) this.#changed(data, previous as GuildMember | undefined, raw);
    else if (name === Event.WebhooksUpdate) this.sides.webhooks.forget(data.channel_id);
    else if (name === Event.Ready || name === Event.UserUpdate) this.sides.reader.identify();
    else if (name === Event.GuildCreate) {
      for (const member of data.members ?? []) this.#noteName(data.id, member.user, member);
      if (context.lists(data.id)) this.sides.reader.identify();
    } else if (name === Event.ChannelUpdate && previous && 'topic' in data && !isHidden(data) && !isHidden(previous)) {
      const topic = data.topic ?? '';
      if (topic === ((previous as { topic?: string | null }).topic ?? '')) return;
      context.emit({ kind: 'topic', ...this.parts.places.known(data.id), topic, raw });
    }
  }

  /** Whether this is the first time. */
  #first(key: string): boolean {
    const { seen } = this.parts.memory;
    if (seen.get(key) !== undefined) return false;
    seen.set(key, 0);
    return true;
  }

  /** Whether something that can go back and forth has changed. The sign of the stored time tells which way it went. */
  #flipped(key: string, off: boolean): boolean {
    const { seen } = this.parts.memory;
    const [last, now] = [seen.get(key), performance.now()];
    seen.set(key, off ? -now : now);
    return last === undefined || last < 0 !== off || now - Math.abs(last) > REPEAT_WINDOW;
  }

  /** Runs with a channel's place. Events of a channel that has to be looked up first keep their order. */
  #inPlace({ channel_id: id, guild_id }: { channel_id: string; guild_id?: string }, run: (place: Place) => void): void {
    const { places, context } = this.parts;
    const queue = this.#waiting.get(id);
    const known = queue ? undefined : places.known(id);
    if (known) run(known);
    else if (!queue) {
      const waiting = [run];
      this.#waiting.set(id, waiting);
      void places
        .find(id)
        .catch((err): Place => {
          context.log.warn({ err, channel: id }, 'cannot look up the channel of an event');
          return { target: id, group: guild_id };
        })
        .then((place) => {
          this.#waiting.delete(id);
          for (const next of waiting) next(place);
        })
        .catch((err) => context.log.warn({ err }, 'skipped a Discord event that could not be read'));
    } else if (queue.length < MOST_WAITING) queue.push(run);
    else context.log.warn({ channel: id }, 'dropped an event: too many are waiting for their channel to be looked up');
  }

  #from<Where extends Partial<Place>>(
    place: Where,
    user: APIUser,
    member: Standing,
    raw: unknown,
  ): Where & Origin & { sender: Sender } {
    const sender = senderOf(user, member, place.group);
    const claims = this.parts.places.claims(place, user.id, member);
    return { ...place, targetName: place.group ? place.targetName : `@${sender.name}`, sender, claims, raw };
  }

  #isOwn(message: Posted): boolean {
    return message.author.id === this.parts.client.user?.id || this.sides.webhooks.owns(message);
  }

  #spoken(message: Posted, raw: unknown, edit: boolean): void {
    const { author, id } = message;
    if (!message.guild_id) this.parts.places.sawDm(message.channel_id, author.id);
    else if (message.member) this.#noteName(message.guild_id, author, message.member);
    this.#inPlace(message, (place) => {
      const packet = this.sides.reader.message(message, message.guild_id);
      if (packet.length === 0 && !edit) return;
      const webhook = message.webhook_id === author.id;
      const origin = webhook
        ? { ...place, sender: webhookSender(author), claims: [], raw }
        : this.#from(place, author, message.member, raw);
      if (edit) this.parts.context.emit({ kind: 'edit', ...origin, id, packet });
      else this.parts.context.emit({ kind: 'message', ...origin, id, packet, replyTo: repliedTo(message) });
    });
  }

  #created(message: Posted, raw: unknown): void {
    const { context, memory, places } = this.parts;
    if (this.#isOwn(message)) {
      if (message.nonce !== undefined) memory.echoes.set(String(message.nonce), message.id);
      if (!message.guild_id) places.sawDm(message.channel_id, undefined);
    } else if (isLoading(message)) memory.seen.set(`loading ${message.id}`, 0);
    else if (!this.#first(message.id)) return;
    else if (SPOKEN.includes(message.type)) this.#spoken(message, raw, false);
    // Discord's welcome line tells of a join without the privileged intent.
    else if (message.type === MessageType.UserJoin && message.guild_id && !context.config.intents.members) {
      this.#moved(message.guild_id, message.author, message.member, false, raw);
    }
  }

  #updated(message: Posted, raw: unknown): void {
    const { seen, since } = this.parts.memory;
    if (!message.author || this.#isOwn(message) || !SPOKEN.includes(message.type) || isLoading(message)) return;
    const [key, time] = [`edited ${message.id}`, Date.parse(message.edited_timestamp ?? '')];
    // Another bot's deferred answer is new to its readers when it gets its content.
    if (seen.get(`loading ${message.id}`) !== undefined && this.#first(message.id)) {
      if (time) seen.set(key, time);
      this.#spoken(message, raw, false);
      return;
    }
    // The time is Discord's. Going by the earlier of two clocks, a step of the wall clock loses no edit.
    const now = Math.min(Date.now(), performance.timeOrigin + performance.now());
    const oldest = now - Math.min(performance.now() - since + REPEAT_WINDOW, OLDEST_EDIT);
    if (!time || time <= (seen.get(key) ?? oldest)) return;
    seen.set(key, time);
    this.#spoken(message, raw, true);
  }

  #deleted(where: { channel_id: string; guild_id?: string }, ids: string[], raw: unknown): void {
    for (const id of ids) {
      if (!this.#first(`deleted ${id}`)) continue;
      this.#inPlace(where, (place) => this.parts.context.emit({ kind: 'delete', ...place, id, raw }));
    }
  }

  #reacted(data: Reaction, removed: boolean, raw: unknown): void {
    const { client, places, memory, context } = this.parts;
    const { user_id: userId, message_id: id, emoji } = data;
    if (userId === client.user?.id) return;
    if (!this.#flipped(`${id} ${memory.seen.get(`cleared ${id}`)} ${userId} ${emoji.id ?? emoji.name}`, removed))
      return;
    if (!data.guild_id) places.sawDm(data.channel_id, userId);
    // A removal comes with the user's id alone.
    const cached = places.guild(data.guild_id)?.members.cache.get(userId);
    const member = ('member' in data ? data.member : undefined) ?? (cached && memberPayload(cached));
    const known = client.users.cache.get(userId);
    const user = member?.user ?? (known ? userPayload(known) : ({ id: userId, username: userId } as APIUser));
    this.#inPlace(data, (place) => {
      context.emit({
        kind: 'reaction',
        ...this.#from(place, user, member, raw),
        id,
        emoji: emoji.name ?? emoji.id ?? '',
        removed,
      });
    });
  }

  /** Members join a guild, not a channel. Its system channel stands in, so that a greeting has somewhere to go. */
  #lobby(guildId: string): Partial<Place> {
    const { places } = this.parts;
    return places.known(places.guild(guildId)?.systemChannelId ?? '') ?? { group: guildId };
  }

  #moved(guildId: string, user: APIUser, member: Standing, left: boolean, raw: unknown): void {
    const { context, client } = this.parts;
    if (user.id === client.user?.id || !this.#flipped(`${guildId} ${user.id}`, left)) return;
    const origin = this.#from(this.#lobby(guildId), user, member, raw);
    if (left) this.parts.memory.names.delete(`${guildId} ${user.id}`);
    else this.#noteName(guildId, user, member);
    context.emit(left ? { kind: 'leave', ...origin, how: 'part' } : { kind: 'join', ...origin });
  }

  /** The library shares one user among all guilds and changes it in place, so it cannot tell a former display name. */
  #noteName(guildId: string, user: APIUser, member: Standing): void {
    const { context, memory } = this.parts;
    const key = `${guildId} ${user.id}`;
    // A message can bring the new name ahead of the event that tells of the change.
    if (context.config.intents.members) memory.names.set(key, memory.names.get(key) ?? displayName(user, member?.nick));
  }

  #changed(member: GatewayGuildMemberUpdateDispatchData, before: GuildMember | undefined, raw: unknown): void {
    const { context, client, memory } = this.parts;
    const { user } = member;
    if (user.id === client.user?.id) {
      this.sides.reader.identify();
      return;
    }
    const [key, name] = [`${member.guild_id} ${user.id}`, displayName(user, member.nick)];
    const former = memory.names.get(key) ?? (before && !before.partial ? before.displayName : name);
    memory.names.set(key, name);
    if (former === name) return;
    const origin = this.#from(this.#lobby(member.guild_id), user, member, raw);
    context.emit({ kind: 'rename', ...origin, previous: { ...origin.sender, name: former } });
  }

  #interacted(data: APIInteraction, raw: unknown): void {
    const { context, places } = this.parts;
    const { reader, interactions, registration } = this.sides;
    if (data.type !== InteractionType.ApplicationCommand || data.data.type !== ApplicationCommandType.ChatInput) return;
    const { member, channel, guild_id } = data;
    const user = member?.user ?? data.user;
    if (!user || !this.#first(data.id)) return;
    if (!guild_id) places.sawDm(channel.id, user.id);
    else this.#noteName(guild_id, user, member);
    // The interaction has the channel's true name, also where the gateway hides it.
    const known = places.known(channel.id);
    const place = known && (known.targetName || !guild_id) ? known : places.learn(channel, guild_id);
    const command = reader.command(data as APIChatInputApplicationCommandInteraction, registration.plan);
    const interaction = interactions.open(data, place, user.id);
    context.emit({
      kind: 'message',
      ...this.#from(place, user, member, raw),
      ...command,
      id: data.id,
      done: ({ replied }) => interaction.finish(replied),
    });
  }
}
