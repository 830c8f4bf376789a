import type { APIMessage } from 'discord.js';
import { AdapterError, MessagePacket, type Outgoing, PlacePacer, type SendOptions } from 'natterd';
import { SNOWFLAKE } from '../config.js';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { CODES, deliveryError } from '../connection/errors.js';
import { ignoreCodes, RestError, refusalCode } from '../connection/rest-requests.js';
import type { PlaceRef } from '../state/channels.js';
import { postingPermissions } from '../state/permissions.js';
import { fitsOneMessage, layOut } from './layout.js';
import type { OpenInteractions } from './open-interactions.js';
import { buildPayload, type Payload, withPrefix } from './payload.js';
import { type RenderOptions, render } from './render-markdown.js';
import { CONTENT_LIMIT, splitMessage } from './split-message.js';
import type { SendAttempt } from './unconfirmed-posts.js';
import { REPLY_LINE_LENGTH, replyLine, type Webhooks } from './webhooks.js';

function hasMentions(packet: MessagePacket): boolean {
  return packet.chunks.some(({ type }) => type === 'mention');
}

/** Sends, edits and deletes, all by REST, so that any shard can speak in any channel. */
export class OutboundMessages {
  /** Keeps a place's messages in the outbox until a long rate limit lifts. */
  readonly #pacer: PlacePacer;

  constructor(
    private readonly deps: Dependencies,
    private readonly webhooks: Webhooks,
    private readonly interactions: OpenInteractions,
  ) {
    this.#pacer = new PlacePacer(deps.context);
  }

  ready(target: string): boolean {
    return this.#pacer.ready(target);
  }

  /** Whether a relayed message gets a webhook is known only when it is sent, so each piece fits either way. */
  split(message: Outgoing): MessagePacket[] {
    const { target, options } = message;
    const place = this.deps.channels.cached(target);
    const answers = !options.as && this.interactions.answeredBy(message);
    const packet = answers ? message.packet : this.#permitted(message.packet, place);
    const rendering = { ...this.#renderOptions(place, options), measuring: true };
    const replyRoom = options.as && SNOWFLAKE.test(options.replyTo ?? '') ? REPLY_LINE_LENGTH : 0;
    return splitMessage(packet, (piece) => {
      const layout = layOut(piece);
      if (!fitsOneMessage(layout)) return Number.POSITIVE_INFINITY;
      const length = render(layout.text, rendering).content.length + replyRoom;
      return options.as
        ? Math.max(length, render(layout.text, { ...rendering, speaker: options.as.name }).content.length)
        : length;
    });
  }

  async send(message: Outgoing): Promise<{ id: string }> {
    const { retained, unconfirmed } = this.deps;
    const { nonce } = message;
    const started = performance.now();
    try {
      // Discord forgets a nonce within minutes, so after a long outage only its echo tells that a try arrived.
      const earlier =
        retained.echoes.get(nonce) ?? (unconfirmed.has(nonce) ? await unconfirmed.findDelivered(nonce) : undefined);
      return { id: earlier ?? (await this.#deliver({ ...message, started })) };
    } catch (error) {
      if (error instanceof RestError && error.retryAfter) this.#pacer.pause(message.target, error.retryAfter);
      throw deliveryError(error, message.target);
    }
  }

  async edit(target: string, id: string, content: MessagePacket, { as }: Pick<SendOptions, 'as'>): Promise<void> {
    const { channels, members, request, context } = this.deps;
    const interaction = as ? undefined : this.interactions.withAnswer(id);
    const place = interaction?.place ?? (await channels.find(await channels.channelId(target)));
    const packet = await members.resolveMentions(content, place.group, as !== undefined);
    const layout = layOut(interaction ? packet : this.#permitted(packet, place));
    const body = async (prefix: string, speaker?: string): Promise<Payload> => {
      const rendering = { ...this.#renderOptions(place, { action: packet.action }), speaker };
      const payload = fitsOneMessage(layout) && withPrefix(prefix, await buildPayload(context, layout, rendering));
      if (payload && payload.body.content.length <= CONTENT_LIMIT) return payload;
      throw new AdapterError(
        'invalid',
        `An edit must fit in one message, which on Discord holds ${CONTENT_LIMIT} characters, 10 cards with 6000 more, 25 buttons and 10 files`,
      );
    };
    if (interaction) return interaction.change(id, 'PATCH', await body(''));
    if (as && (await this.webhooks.edit(place, id, body))) return;
    try {
      await request('PATCH', `/channels/${await channels.channelId(target)}/messages/${id}`, await body('', as?.name));
    } catch (error) {
      if (as || refusalCode(error) !== CODES.notTheAuthor || !(await this.webhooks.edit(place, id, body))) throw error;
    }
  }

  async delete(target: string, id: string): Promise<void> {
    const { channels, request } = this.deps;
    const interaction = this.interactions.withAnswer(id);
    if (interaction) return interaction.change(id, 'DELETE');
    const channelId = await channels.channelId(target);
    try {
      await request('DELETE', `/channels/${channelId}/messages/${id}`);
    } catch (error) {
      // A webhook can delete its own posts where the bot may not manage messages.
      const refused = refusalCode(error) === CODES.missingPermissions;
      if (!refused || !(await this.webhooks.delete(await channels.find(channelId), id))) throw error;
    }
  }

  /** Without the permission, Discord drops an embed silently and refuses an upload. So those become their plain form. */
  #permitted(packet: MessagePacket, place: PlaceRef | undefined): MessagePacket {
    if (!packet.rich) return packet;
    const { permissions, context } = this.deps;
    const chunks = packet.chunks.map((chunk) => {
      const needed = chunk.card ? 'EmbedLinks' : chunk.file?.id !== undefined && 'AttachFiles';
      if (!needed || !permissions.missing(place, needed)) return chunk;
      const what = chunk.card ? 'a card goes out as text' : 'a file goes out as its name alone';
      context.log[chunk.card ? 'debug' : 'warn'](
        { channel: place?.target },
        `${what}: the bot lacks the permission ${needed}`,
      );
      return { ...chunk, card: undefined, file: undefined };
    });
    return new MessagePacket(chunks, packet);
  }

  #renderOptions(place: PlaceRef | undefined, { action, notify }: SendOptions): RenderOptions {
    const emoji = (name: string): string | undefined =>
      this.deps.channels
        .guild(place?.group)
        ?.emojis.cache.find((known) => known.name === name)
        ?.toString();
    return { action, notify, emoji };
  }

  async #deliver(message: SendAttempt): Promise<string> {
    const { channels, members, permissions, context } = this.deps;
    const { target, nonce, options } = message;
    const { as } = options;
    const interaction = as ? undefined : this.interactions.answeredBy(message);
    interaction?.expect(message);
    const mentions = hasMentions(message.packet);
    const lookUp = !interaction && (as || mentions) && SNOWFLAKE.test(target);
    const place = lookUp ? await channels.find(target) : (interaction?.place ?? channels.cached(target));
    // This spares the search for names. An interaction can be answered even where the bot may not post.
    if (!interaction && mentions) permissions.require(place, ...postingPermissions(place));
    const packet = mentions
      ? await members.resolveMentions(message.packet, place?.group, as !== undefined)
      : message.packet;
    const rendering = this.#renderOptions(channels.cached(target), options);
    const replyTo = SNOWFLAKE.test(options.replyTo ?? '') ? options.replyTo : undefined;

    const answer = await interaction?.answer(message, await buildPayload(context, layOut(packet), rendering));
    if (answer) return answer;
    const layout = layOut(this.#permitted(packet, channels.cached(target)));
    if (as && place?.group) {
      const prefix = replyTo ? replyLine(place.group, target, replyTo) : '';
      const id = await this.webhooks.post(
        place,
        message,
        withPrefix(prefix, await buildPayload(context, layout, rendering)),
        as,
      );
      if (id) return id;
    }
    const payload = await buildPayload(context, layout, { ...rendering, speaker: as?.name });
    return this.#post(await channels.channelId(target), nonce, payload, replyTo);
  }

  async #post(
    channelId: string,
    nonce: string,
    { body, files }: Payload,
    replyTo: string | undefined,
  ): Promise<string> {
    const post = (reference?: object): Promise<APIMessage> =>
      this.deps.request('POST', `/channels/${channelId}/messages`, {
        body: { ...body, nonce, enforce_nonce: true, message_reference: reference },
        files,
      });
    const { channels, permissions } = this.deps;
    const place = channels.cached(channelId);
    permissions.require(place, ...postingPermissions(place));
    // Without the right to read history, or to a system message, Discord refuses the reply but takes the text.
    const reply =
      replyTo &&
      !permissions.missing(place, 'ReadMessageHistory') &&
      (await post({ message_id: replyTo, fail_if_not_exists: false }).catch(
        ignoreCodes(CODES.replyNeedsHistory, CODES.invalidBody),
      ));
    return (reply || (await post())).id;
  }
}
