import {
  type APIUser,
  type GatewayMessageCreateDispatchData as GatewayMessage,
  type GatewayMessageReactionAddDispatchData,
  type GatewayMessageReactionRemoveDispatchData,
  MessageFlags,
  MessageType,
} from 'discord.js';
import type { Dependencies } from '../connection/connection-dependencies.js';
import type { Webhooks } from '../outbound/webhooks.js';
import type { PlaceRef } from '../state/channels.js';
import { memberPayload, userPayload } from '../state/members.js';
import { packetOfMessage } from './build-packet.js';
import type { MemberEvents } from './member-events.js';
import { repliedTo } from './parse-message.js';
import { originOf, webhookSender } from './sender.js';

type Reaction = GatewayMessageReactionAddDispatchData | GatewayMessageReactionRemoveDispatchData;
type InChannel = { channel_id: string; guild_id?: string };

/** What people and bots write. All other types are Discord's own notices. */
const WRITTEN = [MessageType.Default, MessageType.Reply, MessageType.ChatInputCommand, MessageType.ContextMenuCommand];
/** How many events may wait for their channel to be looked up. */
const MOST_WAITING = 1000;

/** Whether this is another bot's deferred answer, which has no content yet. */
function isLoading({ flags = 0 as MessageFlags }: GatewayMessage): boolean {
  return (flags & MessageFlags.Loading) !== 0;
}

/** Emits messages, edits, deletions and reactions, each once. */
export class MessageEvents {
  readonly #waiting = new Map<string, ((place: PlaceRef) => void)[]>();

  constructor(
    private readonly deps: Dependencies,
    private readonly webhooks: Webhooks,
    private readonly members: MemberEvents,
  ) {}

  created(message: GatewayMessage, raw: unknown): void {
    const { context, retained, channels } = this.deps;
    if (this.#isOwn(message)) {
      if (message.nonce !== undefined) retained.echoes.set(String(message.nonce), message.id);
      if (!message.guild_id) channels.rememberDm(message.channel_id, undefined);
    } else if (isLoading(message)) retained.loading.set(message.id, true);
    else if (!retained.duplicates.isNew(message.id)) return;
    else if (WRITTEN.includes(message.type)) this.#emit('message', message, raw);
    // Discord's welcome line tells of a join without the privileged intent.
    else if (message.type === MessageType.UserJoin && message.guild_id && !context.config.intents.members) {
      this.members.joined(message.guild_id, message.author, message.member, raw);
    }
  }

  updated(message: GatewayMessage, raw: unknown): void {
    const { duplicates, loading } = this.deps.retained;
    if (!message.author || this.#isOwn(message) || !WRITTEN.includes(message.type) || isLoading(message)) return;
    const edited = duplicates.isNewEdit(message.id, Date.parse(message.edited_timestamp ?? ''));
    // A deferred answer is new to its readers when it gets its content.
    if (loading.get(message.id) && duplicates.isNew(message.id)) this.#emit('message', message, raw);
    else if (edited) this.#emit('edit', message, raw);
  }

  deleted(where: InChannel, ids: string[], raw: unknown): void {
    const { context, retained } = this.deps;
    for (const id of ids) {
      if (!retained.duplicates.isNew(`deleted ${id}`)) continue;
      this.#withPlace(where, (place) => context.emit({ kind: 'delete', ...place, id, raw }));
    }
  }

  reacted(data: Reaction, removed: boolean, raw: unknown): void {
    const { client, channels, retained, context } = this.deps;
    const { user_id: userId, message_id: id, emoji } = data;
    if (userId === client.user?.id) return;
    if (!retained.duplicates.isNewReaction(id, userId, emoji.id ?? emoji.name ?? '', !removed)) return;
    if (!data.guild_id) channels.rememberDm(data.channel_id, userId);
    // A removal comes with the user's id alone.
    const cached = channels.guild(data.guild_id)?.members.cache.get(userId);
    const member = ('member' in data ? data.member : undefined) ?? (cached && memberPayload(cached));
    const known = client.users.cache.get(userId);
    const user = member?.user ?? (known ? userPayload(known) : ({ id: userId, username: userId } as APIUser));
    this.#withPlace(data, (place) => {
      const origin = originOf(this.deps, place, user, member);
      context.emit({ kind: 'reaction', ...origin, raw, id, emoji: emoji.name ?? emoji.id ?? '', removed });
    });
  }

  reactionsCleared(messageId: string): void {
    this.deps.retained.duplicates.reactionsCleared(messageId);
  }

  #isOwn(message: GatewayMessage): boolean {
    return message.author.id === this.deps.client.user?.id || this.webhooks.owns(message);
  }

  /** What the bot has relayed through its webhook is someone else's word. */
  #answersBot({ referenced_message: answered }: GatewayMessage): boolean {
    return answered?.author.id === this.deps.client.user?.id;
  }

  #emit(kind: 'message' | 'edit', message: GatewayMessage, raw: unknown): void {
    const { context, channels } = this.deps;
    const { author, id } = message;
    if (!message.guild_id) channels.rememberDm(message.channel_id, author.id);
    else if (message.member) this.members.rememberName(message.guild_id, author, message.member);
    this.#withPlace(message, (place) => {
      const packet = packetOfMessage(this.deps, message, message.guild_id);
      const origin =
        message.webhook_id === author.id
          ? { ...place, sender: webhookSender(author), claims: [] }
          : originOf(this.deps, place, author, message.member);
      if (kind === 'edit') context.emit({ kind, ...origin, raw, id, packet });
      else if (packet.length > 0) {
        const replyTo = repliedTo(message);
        context.emit({
          kind,
          ...origin,
          raw,
          id,
          packet,
          replyTo,
          replyToMe: replyTo !== undefined && this.#answersBot(message),
        });
      }
    });
  }

  /** Calls `run` with a channel's place. Events of a channel that has to be looked up first keep their order. */
  #withPlace({ channel_id: id, guild_id }: InChannel, run: (place: PlaceRef) => void): void {
    const { channels, context } = this.deps;
    const queue = this.#waiting.get(id);
    const cached = queue ? undefined : channels.cached(id);
    if (cached) run(cached);
    else if (!queue) {
      const waiting = [run];
      this.#waiting.set(id, waiting);
      void channels
        .find(id)
        .catch((err): PlaceRef => {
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
}
