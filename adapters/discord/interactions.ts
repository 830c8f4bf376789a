import {
  type APIApplicationCommandInteraction,
  type APIMessage,
  type InternalRequest,
  MessageFlags,
  type RESTPostAPIInteractionCallbackWithResponseResult,
  RequestMethod,
  InteractionResponseType as ResponseType,
} from 'discord.js';
import type { Outgoing } from 'natterd';
import type { Try } from './doubts.js';
import { CODES } from './errors.js';
import type { Parts } from './parts.js';
import type { Place } from './places.js';
import { Recent } from './recent.js';
import type { Rendered } from './render.js';
import { refusal, tolerate } from './rest.js';

/** Discord waits 3 s for the first answer, counted from before the event reaches the bot. */
const DEFER_AFTER = 1500;
/** The token lasts 15 minutes. */
const LIFETIME = 14.5 * 60_000;
/** How long a reply that a command has made may take to get here, before it counts as sent elsewhere or dropped. */
const REPLY_WAIT = 5000;
const LIMIT = 5000;
const DEAD: number[] = [CODES.unknownInteraction, CODES.unknownWebhook, CODES.invalidWebhookToken];
const PLACEHOLDER = { content: '…', allowed_mentions: { parse: [] } };

const ORIGINAL = /\/messages\/(?:@|%40)original$/;

/** A message's body, or that of a response to an interaction. */
type Body = { flags?: number | undefined };
type Send = (request: InternalRequest) => Promise<unknown>;

function isEphemeral(body: unknown): boolean {
  return (((body as Body | undefined)?.flags ?? 0) & MessageFlags.Ephemeral) !== 0;
}

/** One use of a slash command, from its arrival until its token expires. Its requests are made one at a time. */
export class Interaction {
  /** In `deferred`, the original answer exists but has no confirmed content. In `settled`, only follow-ups are left. */
  #state: 'fresh' | 'deferred' | 'settled' | 'dead' = 'fresh';
  /** The message that was tried as the original answer, with no word on whether it arrived. */
  #tried: { nonce: string; hidden: boolean } | undefined;
  /** Some request may have made the original answer public. Its first response fixes that for good. */
  #public = false;
  #hidden = false;
  /** A handler has called `deferReply`, and has yet to give the content. */
  #promised: { hidden: boolean } | undefined;
  /** The message that a handler takes for the original answer, where that had to be a follow-up. */
  #substitute: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #timers: NodeJS.Timeout[] = [];
  readonly #expires = performance.now() + LIFETIME;
  readonly #id: string;
  readonly #token: string;
  readonly #application: string;
  readonly #channel: string;

  constructor(
    private readonly parts: Parts,
    data: APIApplicationCommandInteraction,
    readonly place: Place,
    readonly userId: string,
    private readonly posted: (id: string) => void,
  ) {
    [this.#id, this.#token, this.#application, this.#channel] = [
      data.id,
      data.token,
      data.application_id,
      data.channel.id,
    ];
    // A public deferral would show the channel who used the command and how, before the answer is known to be public.
    this.#later(DEFER_AFTER, () => this.#defer(this.#tried?.hidden ?? place.group !== undefined));
  }

  get live(): boolean {
    return this.#state !== 'dead' && performance.now() < this.#expires;
  }

  /** Gives the answer's id, or `undefined` if it has to go out as an ordinary message. */
  answer(message: Try, body: Rendered): Promise<string | undefined> {
    const hidden = message.target !== this.place.target;
    return this.#inTurn(async () => {
      const id = await this.#answer(message, body, hidden);
      if (id) this.posted(id);
      return id;
    });
  }

  /** Edits or deletes one of its answers. An ephemeral one can be reached in no other way. */
  async change(id: string, method: 'PATCH' | 'DELETE', body?: Rendered): Promise<void> {
    await this.parts.request(method, `/webhooks/${this.#application}/${this.#token}/messages/${id}`, { body });
  }

  /** The command has run. If nothing answers it, this ends the wait that its caller sees. */
  finish(replied: boolean): void {
    this.#later(replied ? REPLY_WAIT : 0, async () => {
      if (this.#tried || this.#promised) return;
      await this.#defer(true);
      if (this.#state !== 'deferred') return;
      if (this.#public) await this.#original('PATCH', PLACEHOLDER);
      await this.#original('DELETE');
      this.#settle();
    });
  }

  /**
   * Makes a request that a handler has made through `event.raw`. To the handler, the interaction behaves as if nobody
   * else had answered or deferred it, and what it says is as visible as it has asked for.
   */
  forward(request: InternalRequest, send: Send): Promise<unknown> {
    const result = this.#queue.then(() => this.#forward(request, send));
    this.#queue = result.catch(() => {});
    return result;
  }

  release(): void {
    for (const timer of this.#timers.splice(0)) clearTimeout(timer);
  }

  #later(delay: number, step: () => Promise<void>): void {
    if (this.#state === 'settled' || this.#state === 'dead' || this.parts.context.signal.aborted) return;
    const failed = (err: unknown): void => this.parts.context.log.warn({ err }, 'cannot acknowledge a slash command');
    this.#timers.push(setTimeout(() => this.#inTurn(step).catch(failed), delay));
  }

  #inTurn<Result>(step: () => Promise<Result>): Promise<Result | undefined> {
    const result = this.#queue.then(async () => {
      try {
        return this.live ? await step() : undefined;
      } catch (error) {
        if (!DEAD.includes(refusal(error) ?? 0)) throw error;
        this.#state = 'dead';
        this.release();
        return undefined;
      }
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  #settle(): void {
    if (this.#state !== 'dead') this.#state = 'settled';
    this.#tried = undefined;
    this.release();
  }

  /** Gives the id of the original answer, or `undefined` if an earlier response turns out to have arrived. */
  async #respond(type: ResponseType, body: object, hidden: boolean): Promise<string | undefined> {
    if (hidden) this.#hidden = true;
    else this.#public = true;
    const result = await this.parts
      .request<RESTPostAPIInteractionCallbackWithResponseResult>(
        'POST',
        `/interactions/${this.#id}/${this.#token}/callback`,
        {
          body: { type, data: { ...body, flags: hidden ? MessageFlags.Ephemeral : undefined } },
          query: { with_response: 'true' },
        },
      )
      .catch(tolerate(CODES.alreadyAcknowledged));
    if (result) [this.#public, this.#hidden] = [!hidden, hidden];
    this.#state = 'deferred';
    return result?.resource?.message?.id;
  }

  async #defer(hidden: boolean): Promise<void> {
    if (this.#state === 'fresh') await this.#respond(ResponseType.DeferredChannelMessageWithSource, {}, hidden);
  }

  #original(method: 'PATCH' | 'DELETE', body?: object): Promise<APIMessage> {
    return this.parts.request(method, `/webhooks/${this.#application}/${this.#token}/messages/@original`, { body });
  }

  async #answer(attempt: Try, body: Rendered, hidden: boolean): Promise<string | undefined> {
    const { nonce } = attempt;
    if (this.#state === 'settled') return this.#followUp(attempt, body, hidden);
    // The original answer is another message's, which is still to be tried again.
    if (this.#tried && this.#tried.nonce !== nonce)
      throw new Error('An earlier answer to this slash command is unconfirmed');
    this.#tried = { nonce, hidden };
    try {
      let id: string | undefined;
      if (this.#state === 'fresh') id = await this.#respond(ResponseType.ChannelMessageWithSource, body, hidden);
      // Writing the original answer twice does no harm, so a retry needs no nonce.
      id ??= await this.#fill(
        hidden,
        async () => (await this.#original('PATCH', body)).id,
        () => this.#followUp(attempt, body, hidden),
      );
      this.#settle();
      if (this.#promised?.hidden === hidden) [this.#promised, this.#substitute] = [undefined, id];
      return id;
    } catch (error) {
      if (refusal(error) !== undefined) this.#tried = undefined;
      throw error;
    }
  }

  /** Gives a deferred answer its content. If that is not as visible as the deferral, a follow-up takes its place. */
  async #fill<Result>(hidden: boolean, edit: () => Promise<Result>, followUp: () => Promise<Result>): Promise<Result> {
    if (this.#state !== 'deferred') return followUp();
    if (!(hidden ? this.#public : this.#hidden)) {
      const result = await edit();
      this.#settle();
      return result;
    }
    // While the deferral has no content, a follow-up would become that content, and be just as visible.
    await this.#original('PATCH', PLACEHOLDER);
    this.#settle();
    try {
      return await followUp();
    } finally {
      await this.#original('DELETE').catch(() => {});
    }
  }

  async #forward(request: InternalRequest, send: Send): Promise<unknown> {
    const { fullRoute, method, body } = request;
    if (fullRoute.startsWith('/interactions/')) return this.#forwardResponse(request, send);
    const original = ORIGINAL.test(fullRoute);
    if (this.#promised && (method === RequestMethod.Post || (original && method === RequestMethod.Patch))) {
      return this.#forwardContent(request, body as Body, this.#promised.hidden || isEphemeral(body), send);
    }
    const route = this.#substitute ? fullRoute.replace(ORIGINAL, `/messages/${this.#substitute}`) : fullRoute;
    const result = await send({ ...request, fullRoute: route as `/${string}` });
    if (original && method === RequestMethod.Delete) this.#settle();
    return result;
  }

  async #forwardResponse(request: InternalRequest, send: Send): Promise<unknown> {
    const { type, data = {} } = request.body as { type: ResponseType; data?: Body };
    const hidden = isEphemeral(data);
    const defers = type === ResponseType.DeferredChannelMessageWithSource;
    let result: unknown = { interaction: { id: this.#id, type: 2 } };
    if (this.#state === 'fresh' || !(defers || type === ResponseType.ChannelMessageWithSource)) {
      if (hidden) this.#hidden = true;
      else this.#public = true;
      result = await send(request);
      if (defers) this.#state = 'deferred';
      else this.#settle();
    } else if (!defers) {
      const message = await this.#forwardContent(request, data, hidden, send);
      result = { interaction: { id: this.#id, type: 2, response_message_id: message.id }, resource: { type, message } };
    }
    if (defers) this.#promised = { hidden };
    return result;
  }

  async #forwardContent({ files }: InternalRequest, body: Body, hidden: boolean, send: Send): Promise<APIMessage> {
    const webhook = `/webhooks/${this.#application}/${this.#token}` as const;
    const flags = (body.flags ?? 0) & ~MessageFlags.Ephemeral;
    const write = (method: RequestMethod, fullRoute: `/${string}`, more = 0): Promise<APIMessage> =>
      send({ method, fullRoute, body: { ...body, flags: flags | more }, files, auth: false }) as Promise<APIMessage>;
    const message = await this.#fill(
      hidden,
      () => write(RequestMethod.Patch, `${webhook}/messages/@original`),
      () => write(RequestMethod.Post, webhook, hidden ? MessageFlags.Ephemeral : 0),
    );
    [this.#promised, this.#substitute] = [undefined, message.id];
    return message;
  }

  #followUp(attempt: Try, body: Rendered, hidden: boolean): Promise<string> {
    const send = async (): Promise<string> => {
      const request = { body: { ...body, flags: hidden ? MessageFlags.Ephemeral : undefined } };
      return (await this.parts.request<APIMessage>('POST', `/webhooks/${this.#application}/${this.#token}`, request))
        .id;
    };
    const where = { channel: this.#channel, webhook: this.#application, content: body.content };
    // An ephemeral message is in no history, so nothing can tell whether it arrived.
    return hidden ? send() : this.parts.doubts.post(attempt, where, send);
  }
}

/** The slash commands that can still be answered. Their tokens are kept here, and nowhere else. */
export class Interactions {
  readonly #live = new Recent<string, Interaction>(LIMIT, (_, interaction) => interaction.release());
  readonly #byToken = new Recent<string, Interaction>(LIMIT);
  readonly #byAnswer = new Recent<string, Interaction>(LIMIT);

  constructor(private readonly parts: Parts) {
    const { rest } = parts.client;
    const send = rest.request.bind(rest);
    rest.request = (request) => {
      const token = /^\/(?:interactions|webhooks)\/\d+\/([^/]+)/.exec(request.fullRoute)?.[1];
      return this.#byToken.get(token ?? '')?.forward(request, send) ?? send(request);
    };
    parts.context.signal.addEventListener('abort', () => {
      for (const interaction of this.#live.values()) interaction.release();
    });
  }

  open(data: APIApplicationCommandInteraction, place: Place, userId: string): Interaction {
    const interaction: Interaction = new Interaction(this.parts, data, place, userId, (id) =>
      this.#byAnswer.set(id, interaction),
    );
    this.#live.set(data.id, interaction);
    this.#byToken.set(data.token, interaction);
    return interaction;
  }

  /** The interaction that a message answers: it is the cause, and the message goes to its channel or to its caller. */
  answeredBy({ cause, target }: Outgoing): Interaction | undefined {
    const interaction = cause && this.#live.get(cause.id);
    if (!interaction?.live) return undefined;
    return target === interaction.place.target || target === `@${interaction.userId}` ? interaction : undefined;
  }

  /** Edits or deletes a message if it answers a live interaction, and tells whether it does. */
  async change(id: string, method: 'PATCH' | 'DELETE', body?: Rendered): Promise<boolean> {
    const interaction = this.#byAnswer.get(id);
    if (!interaction?.live) return false;
    await interaction.change(id, method, body);
    return true;
  }
}
