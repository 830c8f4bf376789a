import type { APIMessage } from 'discord.js';
import { AdapterError, type MessagePacket, type Outgoing, type SendOptions } from 'natterd';
import { SNOWFLAKE } from './config.js';
import type { Try } from './doubts.js';
import { CODES, deliveryError } from './errors.js';
import type { Interactions } from './interactions.js';
import type { Parts } from './parts.js';
import { type Place, postingPermissions } from './places.js';
import { type Rendered, type RenderOptions, render } from './render.js';
import { RestError, refusal, tolerate } from './rest.js';
import { CONTENT_LIMIT, splitMessage } from './split.js';
import { REPLY_LINE_LENGTH, replyLine, type Webhooks } from './webhooks.js';

function behind(lead: string, body: Rendered): Rendered {
  return { ...body, content: lead + body.content };
}

function hasMentions(packet: MessagePacket): boolean {
  return packet.chunks.some(({ type }) => type === 'mention');
}

/** Sends, edits and deletes, all by REST, so that any shard can speak in any channel. */
export class Outbound {
  /** The targets whose messages wait in the outbox for a rate limit to lift. */
  readonly #limited = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly parts: Parts,
    private readonly webhooks: Webhooks,
    private readonly interactions: Interactions,
  ) {
    parts.context.signal.addEventListener('abort', () => {
      for (const timer of this.#limited.values()) clearTimeout(timer);
    });
  }

  ready(target: string): boolean {
    return !this.#limited.has(target);
  }

  /** Whether a relayed message gets a webhook is known only when it is sent, so each piece fits either way. */
  split({ packet, target, options }: Outgoing): MessagePacket[] {
    const how = { ...this.#how(this.parts.places.known(target), options), measuring: true };
    const replyRoom = options.as && SNOWFLAKE.test(options.replyTo ?? '') ? REPLY_LINE_LENGTH : 0;
    return splitMessage(packet, (piece) => {
      const length = render(piece, how).content.length + replyRoom;
      return options.as ? Math.max(length, render(piece, { ...how, speaker: options.as.name }).content.length) : length;
    });
  }

  async send(message: Outgoing): Promise<{ id: string }> {
    const { memory, doubts } = this.parts;
    const { nonce } = message;
    const started = performance.now();
    try {
      // Discord forgets a nonce within minutes, so after a long outage only its echo tells that a try arrived.
      const earlier = memory.echoes.get(nonce) ?? (doubts.has(nonce) ? await doubts.settle(nonce) : undefined);
      return { id: earlier ?? (await this.#deliver({ ...message, started })) };
    } catch (error) {
      if (error instanceof RestError && error.retryAfter) this.#holdBack(message.target, error.retryAfter);
      throw deliveryError(error, message.target);
    }
  }

  async edit(target: string, id: string, content: MessagePacket, { as }: Pick<SendOptions, 'as'>): Promise<void> {
    const { places, members, request } = this.parts;
    const channelId = await places.channelId(target);
    const place = await places.find(channelId);
    const packet = await members.resolve(content, place.group, as !== undefined);
    const body = (lead: string, speaker?: string): Rendered => {
      const rendered = behind(lead, render(packet, { ...this.#how(place, { action: packet.action }), speaker }));
      if (rendered.content.length <= CONTENT_LIMIT) return rendered;
      throw new AdapterError(
        'invalid',
        `An edit must fit in one message, which on Discord holds ${CONTENT_LIMIT} characters`,
      );
    };
    if (!as && (await this.interactions.change(id, 'PATCH', body('')))) return;
    if (as && (await this.webhooks.edit(place, id, body))) return;
    try {
      await request('PATCH', `/channels/${channelId}/messages/${id}`, { body: body('', as?.name) });
    } catch (error) {
      if (as || refusal(error) !== CODES.notTheAuthor || !(await this.webhooks.edit(place, id, body))) throw error;
    }
  }

  async delete(target: string, id: string): Promise<void> {
    const { places, request } = this.parts;
    if (await this.interactions.change(id, 'DELETE')) return;
    const channelId = await places.channelId(target);
    try {
      await request('DELETE', `/channels/${channelId}/messages/${id}`);
    } catch (error) {
      // A webhook can delete its own posts where the bot may not manage messages.
      const refused = refusal(error) === CODES.missingPermissions;
      if (!refused || !(await this.webhooks.delete(await places.find(channelId), id))) throw error;
    }
  }

  #holdBack(target: string, time: number): void {
    const { context } = this.parts;
    if (context.signal.aborted) return;
    const release = (): void => {
      this.#limited.delete(target);
      context.wake();
    };
    clearTimeout(this.#limited.get(target));
    this.#limited.set(target, setTimeout(release, time));
  }

  #how(place: Place | undefined, { action, notify }: SendOptions): RenderOptions {
    const emoji = (name: string): string | undefined =>
      this.parts.places
        .guild(place?.group)
        ?.emojis.cache.find((known) => known.name === name)
        ?.toString();
    return { action, notify, emoji };
  }

  async #deliver(message: Try): Promise<string> {
    const { places, members } = this.parts;
    const { target, nonce, options } = message;
    const { as } = options;
    const interaction = as ? undefined : this.interactions.answeredBy(message);
    const mentions = hasMentions(message.packet);
    const lookUp = !interaction && (as || mentions) && SNOWFLAKE.test(target);
    const place = lookUp ? await places.find(target) : (interaction?.place ?? places.known(target));
    // This spares the search for names. An interaction can be answered even where the bot may not post.
    if (!interaction && mentions) places.require(place, ...postingPermissions(place));
    const packet = mentions ? await members.resolve(message.packet, place?.group, as !== undefined) : message.packet;
    const how = this.#how(places.known(target), options);
    const replyTo = SNOWFLAKE.test(options.replyTo ?? '') ? options.replyTo : undefined;

    let id = await interaction?.answer(message, render(packet, how));
    if (as && place?.group) {
      const lead = replyTo ? replyLine(place.group, target, replyTo) : '';
      id = await this.webhooks.post(place, message, behind(lead, render(packet, how)), as);
    }
    return (
      id ?? this.#post(await places.channelId(target), nonce, render(packet, { ...how, speaker: as?.name }), replyTo)
    );
  }

  async #post(channelId: string, nonce: string, rendered: Rendered, replyTo: string | undefined): Promise<string> {
    const post = (reference?: object): Promise<APIMessage> =>
      this.parts.request('POST', `/channels/${channelId}/messages`, {
        body: { ...rendered, nonce, enforce_nonce: true, message_reference: reference },
      });
    const { places } = this.parts;
    const place = places.known(channelId);
    places.require(place, ...postingPermissions(place));
    // Without the right to read history, or to a system message, Discord refuses the reply but takes the text.
    const reply =
      replyTo &&
      !places.lacking(place, 'ReadMessageHistory') &&
      (await post({ message_id: replyTo, fail_if_not_exists: false }).catch(
        tolerate(CODES.replyNeedsHistory, CODES.invalidBody),
      ));
    return (reply || (await post())).id;
  }
}
