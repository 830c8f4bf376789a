import {
  type APIApplicationCommandInteraction,
  type APIMessage,
  type APIMessageComponentInteraction,
  InteractionType,
  type InternalRequest,
  MessageFlags,
  type RESTPostAPIInteractionCallbackWithResponseResult,
  RequestMethod,
  InteractionResponseType as ResponseType,
} from 'discord.js';
import type { Outgoing } from 'natterd';
import type { Dependencies } from '../connection/connection-dependencies.js';
import { CODES } from '../connection/errors.js';
import { ignoreCodes, type RequestOptions, refusalCode } from '../connection/rest-requests.js';
import type { PlaceRef } from '../state/channels.js';
import type { Payload } from './payload.js';
import type { SendAttempt } from './unconfirmed-posts.js';

/** Discord waits 3 s for the first answer, counted from before the event reaches the bot. */
const DEFER_AFTER = 1500;
/** The token lasts 15 minutes. */
const LIFETIME = 14.5 * 60_000;
/** How long a reply that a command has made may take to get here, before it counts as sent elsewhere or dropped. */
const REPLY_WAIT = 5000;
const TOKEN_EXPIRED: number[] = [CODES.unknownInteraction, CODES.unknownWebhook, CODES.invalidWebhookToken];
const PLACEHOLDER = { body: { content: '…', allowed_mentions: { parse: [] } } };

const ORIGINAL = /\/messages\/(?:@|%40)original$/;

export type Invocation = APIApplicationCommandInteraction | APIMessageComponentInteraction;

/** A message's body, or that of a response to an interaction. */
type Body = { flags?: number | undefined };
type Send = (request: InternalRequest) => Promise<unknown>;

function isEphemeral(body: unknown): boolean {
  return (((body as Body | undefined)?.flags ?? 0) & MessageFlags.Ephemeral) !== 0;
}

/** Answers one use of a slash command or a button, from its arrival until its token expires. Its requests are made one at a time. */
export class InteractionResponder {
  /** In `deferred`, the original answer exists but has no confirmed content. In `answered`, only follow-ups are left. */
  #state: 'unanswered' | 'deferred' | 'answered' | 'expired' = 'unanswered';
  /** The message that was tried as the original answer, with no word on whether it arrived. */
  #unconfirmedAnswer: { nonce: string; ephemeral: boolean } | undefined;
  /** The first response fixes who sees the original answer. If its confirmation was lost, both can be true. */
  #mayBePublic = false;
  #mayBeEphemeral = false;
  /** If so, the channel must not see that the command was used. */
  #firstAnswerEphemeral: boolean | undefined;
  /** A handler has called `deferReply`, and has yet to give the content. */
  #handlerDeferral: { ephemeral: boolean } | undefined;
  /** The message that a handler takes for the original answer, where that had to be a follow-up. */
  #replacementId: string | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #timers: NodeJS.Timeout[] = [];
  readonly #expires = performance.now() + LIFETIME;
  readonly #id: string;
  readonly #token: string;
  readonly #application: string;
  readonly #channel: string;
  readonly #isPress: boolean;

  constructor(
    private readonly deps: Dependencies,
    data: Invocation,
    readonly place: PlaceRef,
    readonly userId: string,
    private readonly onAnswer: (id: string) => void,
  ) {
    [this.#id, this.#token, this.#application, this.#channel] = [
      data.id,
      data.token,
      data.application_id,
      data.channel.id,
    ];
    this.#isPress = data.type === InteractionType.MessageComponent;
    // A public deferral would show the channel who used the command and how, before the answer is known to be public.
    this.#schedule(DEFER_AFTER, () => this.#defer(this.#unconfirmedAnswer?.ephemeral ?? place.group !== undefined));
  }

  get live(): boolean {
    return this.#state !== 'expired' && performance.now() < this.#expires;
  }

  /** Called as each answer leaves the outbox. One can overtake another afterwards, while its mentions are looked up. */
  expect(message: Outgoing): void {
    this.#firstAnswerEphemeral ??= this.isEphemeral(message);
  }

  /** Whether an answer is for the caller alone. In a DM nobody else sees it anyway, and there it should stay. */
  isEphemeral({ target, options }: Outgoing): boolean {
    return target !== this.place.target || (options.refusal === true && this.place.group !== undefined);
  }

  /** Gives the answer's id, or `undefined` if it has to go out as an ordinary message. */
  answer(message: SendAttempt, payload: Payload): Promise<string | undefined> {
    const ephemeral = this.isEphemeral(message);
    return this.#enqueue(async () => {
      const id = await this.#answer(message, payload, ephemeral);
      if (id) this.onAnswer(id);
      return id;
    });
  }

  /** Edits or deletes one of its answers. An ephemeral one can be reached in no other way. */
  async change(id: string, method: 'PATCH' | 'DELETE', payload?: Payload): Promise<void> {
    await this.deps.request(method, `/webhooks/${this.#application}/${this.#token}/messages/${id}`, payload);
  }

  /** The command has run. If nothing answers it, this ends the wait that its caller sees. */
  finish(replied: boolean): void {
    this.#schedule(replied ? REPLY_WAIT : 0, async () => {
      if (this.#unconfirmedAnswer || this.#handlerDeferral) return;
      await this.#defer(true);
      if (this.#state !== 'deferred') return;
      if (this.#mayBePublic) await this.#original('PATCH', PLACEHOLDER);
      await this.#original('DELETE');
      this.#markAnswered();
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

  cancelTimers(): void {
    for (const timer of this.#timers.splice(0)) clearTimeout(timer);
  }

  #schedule(delay: number, step: () => Promise<void>): void {
    if (this.#state === 'answered' || this.#state === 'expired' || this.deps.context.signal.aborted) return;
    const failed = (err: unknown): void =>
      this.deps.context.log.warn({ err }, 'cannot acknowledge a slash command or a press');
    this.#timers.push(setTimeout(() => this.#enqueue(step).catch(failed), delay));
  }

  #enqueue<Result>(step: () => Promise<Result>): Promise<Result | undefined> {
    const result = this.#queue.then(async () => {
      try {
        return this.live ? await step() : undefined;
      } catch (error) {
        if (!TOKEN_EXPIRED.includes(refusalCode(error) ?? 0)) throw error;
        this.#state = 'expired';
        this.cancelTimers();
        return undefined;
      }
    });
    this.#queue = result.catch(() => {});
    return result;
  }

  #markAnswered(): void {
    if (this.#state !== 'expired') this.#state = 'answered';
    this.#unconfirmedAnswer = undefined;
    this.cancelTimers();
  }

  /** Gives the id of the original answer, or `undefined` if an earlier response turns out to have arrived. */
  async #respond(type: ResponseType, { body, files }: RequestOptions, ephemeral: boolean): Promise<string | undefined> {
    if (ephemeral) this.#mayBeEphemeral = true;
    else this.#mayBePublic = true;
    const result = await this.deps
      .request<RESTPostAPIInteractionCallbackWithResponseResult>(
        'POST',
        `/interactions/${this.#id}/${this.#token}/callback`,
        {
          body: { type, data: { ...body, flags: ephemeral ? MessageFlags.Ephemeral : undefined } },
          files,
          query: { with_response: 'true' },
        },
      )
      .catch(ignoreCodes(CODES.alreadyAcknowledged));
    if (result) [this.#mayBePublic, this.#mayBeEphemeral] = [!ephemeral, ephemeral];
    this.#state = 'deferred';
    return result?.resource?.message?.id;
  }

  async #defer(ephemeral: boolean): Promise<void> {
    if (this.#state !== 'unanswered') return;
    if (this.#isPress && !this.#unconfirmedAnswer) {
      // This shows nothing. The original is then the message with the button, which no answer may overwrite.
      this.#markAnswered();
      const body = { type: ResponseType.DeferredMessageUpdate };
      await this.deps.request('POST', `/interactions/${this.#id}/${this.#token}/callback`, { body });
    } else await this.#respond(ResponseType.DeferredChannelMessageWithSource, {}, ephemeral);
  }

  #original(method: 'PATCH' | 'DELETE', payload?: RequestOptions): Promise<APIMessage> {
    return this.deps.request(method, `/webhooks/${this.#application}/${this.#token}/messages/@original`, payload);
  }

  async #answer(attempt: SendAttempt, payload: Payload, ephemeral: boolean): Promise<string | undefined> {
    const { nonce } = attempt;
    if (this.#state === 'answered') return this.#followUp(attempt, payload, ephemeral);
    // Another message may be the original answer already, and its retry has to find that out first.
    if (this.#unconfirmedAnswer && this.#unconfirmedAnswer.nonce !== nonce)
      throw new Error('An earlier answer to this slash command is unconfirmed');
    this.#unconfirmedAnswer = { nonce, ephemeral };
    try {
      if (!ephemeral && this.#firstAnswerEphemeral) await this.#defer(true);
      let id: string | undefined;
      if (this.#state === 'unanswered')
        id = await this.#respond(ResponseType.ChannelMessageWithSource, payload, ephemeral);
      // Writing the original answer twice does no harm, so a retry needs no nonce.
      id ??= await this.#completeDeferral(
        ephemeral,
        async () => (await this.#original('PATCH', payload)).id,
        () => this.#followUp(attempt, payload, ephemeral),
      );
      this.#markAnswered();
      if (this.#handlerDeferral?.ephemeral === ephemeral)
        [this.#handlerDeferral, this.#replacementId] = [undefined, id];
      return id;
    } catch (error) {
      if (refusalCode(error) !== undefined) this.#unconfirmedAnswer = undefined;
      throw error;
    }
  }

  /** Gives a deferred answer its content. If that is not as visible as the deferral, a follow-up takes its place. */
  async #completeDeferral<Result>(
    ephemeral: boolean,
    edit: () => Promise<Result>,
    followUp: () => Promise<Result>,
  ): Promise<Result> {
    if (this.#state !== 'deferred') return followUp();
    if (!(ephemeral ? this.#mayBePublic : this.#mayBeEphemeral)) {
      const result = await edit();
      this.#markAnswered();
      return result;
    }
    // While the deferral has no content, a follow-up would become that content, and be just as visible.
    await this.#original('PATCH', PLACEHOLDER);
    this.#markAnswered();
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
    if (this.#handlerDeferral && (method === RequestMethod.Post || (original && method === RequestMethod.Patch))) {
      return this.#forwardContent(request, body as Body, this.#handlerDeferral.ephemeral || isEphemeral(body), send);
    }
    const route = this.#replacementId ? fullRoute.replace(ORIGINAL, `/messages/${this.#replacementId}`) : fullRoute;
    const result = await send({ ...request, fullRoute: route as `/${string}` });
    if (original && method === RequestMethod.Delete) this.#markAnswered();
    return result;
  }

  async #forwardResponse(request: InternalRequest, send: Send): Promise<unknown> {
    const { type, data = {} } = request.body as { type: ResponseType; data?: Body };
    const ephemeral = isEphemeral(data);
    const defers = type === ResponseType.DeferredChannelMessageWithSource;
    let result: unknown = { interaction: { id: this.#id, type: 2 } };
    if (this.#state === 'unanswered' || !(defers || type === ResponseType.ChannelMessageWithSource)) {
      if (ephemeral) this.#mayBeEphemeral = true;
      else this.#mayBePublic = true;
      result = await send(request);
      if (defers) this.#state = 'deferred';
      else this.#markAnswered();
    } else if (!defers) {
      const message = await this.#forwardContent(request, data, ephemeral, send);
      result = { interaction: { id: this.#id, type: 2, response_message_id: message.id }, resource: { type, message } };
    }
    if (defers) this.#handlerDeferral = { ephemeral };
    return result;
  }

  async #forwardContent({ files }: InternalRequest, body: Body, ephemeral: boolean, send: Send): Promise<APIMessage> {
    const webhook = `/webhooks/${this.#application}/${this.#token}` as const;
    const flags = (body.flags ?? 0) & ~MessageFlags.Ephemeral;
    const write = (method: RequestMethod, fullRoute: `/${string}`, more = 0): Promise<APIMessage> =>
      send({ method, fullRoute, body: { ...body, flags: flags | more }, files, auth: false }) as Promise<APIMessage>;
    const message = await this.#completeDeferral(
      ephemeral,
      () => write(RequestMethod.Patch, `${webhook}/messages/@original`),
      () => write(RequestMethod.Post, webhook, ephemeral ? MessageFlags.Ephemeral : 0),
    );
    [this.#handlerDeferral, this.#replacementId] = [undefined, message.id];
    return message;
  }

  #followUp(attempt: SendAttempt, { body, files }: Payload, ephemeral: boolean): Promise<string> {
    const send = async (): Promise<string> => {
      const request = { body: { ...body, flags: ephemeral ? MessageFlags.Ephemeral : undefined }, files };
      return (await this.deps.request<APIMessage>('POST', `/webhooks/${this.#application}/${this.#token}`, request)).id;
    };
    const where = { channel: this.#channel, webhook: this.#application, content: body.content };
    // An ephemeral message is in no history, so nothing can tell whether it arrived.
    return ephemeral ? send() : this.deps.unconfirmed.post(attempt, where, send);
  }
}
