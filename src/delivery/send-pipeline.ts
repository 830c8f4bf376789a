import { DeliveryError } from '../api/errors.js';
import { type Draft, Receipt, type SendOptions } from '../api/messages.js';
import type { Environment, SendRequest } from '../dispatch/environment.js';
import { currentCall } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import { toMilliseconds } from '../time/duration.js';
import { applyFilters } from './filters.js';
import type { Masking } from './masking.js';
import { createMessage, type OutboxMessage } from './outbox/message.js';

export interface SendPipelineParts {
  readonly environment: Environment;
  readonly masking: Masking;
  has(label: string): boolean;
  stopping(): boolean;
  /** Puts a message into the outbox of a place's adapter. */
  post(place: Place, message: OutboxMessage): void;
  /** A message ends before it reaches an outbox: refused, or without an error dropped by a filter. */
  stopped(request: SendRequest, place: string, error?: DeliveryError): void;
}

interface Queued {
  readonly request: SendRequest;
  readonly place: Place | string;
  /** What the filters have made of it, once they are through. */
  draft?: Draft | null;
}

const VISIBLE = /\S/;

const tooLate = (): DeliveryError =>
  new DeliveryError('aborted', 'the bot stopped before the message reached an outbox');

/** Takes what handlers say through the filters and the checks, and on to the right outbox. */
export class SendPipeline {
  /** By place, the messages that are in the filters or wait behind one that is, so that none overtakes another. */
  readonly #queues = new Map<string, Queued[]>();
  /** At the start, messages wait here until the handlers have registered their filters. */
  #held: (() => void)[] | undefined = [];
  #closed = false;

  constructor(private readonly parts: SendPipelineParts) {}

  send(request: SendRequest): void {
    const { environment } = this.parts;
    const { handler, packet, options } = request;
    const place =
      typeof request.place === 'string' ? (environment.locate(request.place) ?? request.place) : request.place;
    const call = currentCall();
    // What a filter sends passes no filters, or one that reports each message would never end.
    const fromFilter = call?.isFilter === true && call.instance.name === handler;
    const noFilters = !this.#held && this.#queues.size === 0 && environment.registry.filters.for('any').length === 0;
    if (fromFilter || noFilters || this.#closed) {
      this.#post(request, place, packet, options);
      return;
    }
    const id = typeof place === 'string' ? place : place.id;
    const queued: Queued = { request, place };
    const queue = this.#queues.get(id) ?? [];
    this.#queues.set(id, queue);
    queue.push(queued);
    const filter = (): void =>
      void applyFilters(environment, { place: id, packet, options, handler }, (draft) => {
        queued.draft = draft;
        while (queue[0]?.draft !== undefined) {
          const next = queue.shift() as Required<Queued>;
          if (queue.length === 0) this.#queues.delete(id);
          this.#postFiltered(next);
        }
      });
    if (this.#held) this.#held.push(filter);
    else filter();
  }

  /** The handlers are set up, so messages can pass their filters. */
  open(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const filter of held) filter();
  }

  /** The bot has stopped. A message that has not passed the filters cannot be stored either. */
  close(): void {
    this.#closed = true;
    for (const [id, queue] of this.#queues) {
      for (const { request } of queue.splice(0)) this.#refuse(request, id, tooLate());
    }
  }

  #postFiltered({ request, place, draft }: Required<Queued>): void {
    const id = typeof place === 'string' ? place : place.id;
    if (draft === null) {
      this.parts.stopped(request, id);
      request.waiter?.delivered(new Receipt(id, [], true));
    } else if (draft.place === id) this.#post(request, place, draft.packet, draft.options);
    else {
      const { replyTo: _, ...options } = draft.options;
      const elsewhere = this.parts.environment.locate(draft.place) ?? draft.place;
      this.#post({ ...request, address: undefined }, elsewhere, draft.packet, options);
    }
  }

  #refuse(request: SendRequest, place: string, error: DeliveryError): void {
    this.parts.stopped(request, place, error);
    request.waiter?.failed(error);
  }

  #post(request: SendRequest, place: Place | string, packet: MessagePacket, options: SendOptions): void {
    const id = typeof place === 'string' ? place : place.id;
    let message: OutboxMessage;
    try {
      // A reload or the stop may have removed the adapter since the place was looked up.
      if (typeof place === 'string' || place.target === undefined || !this.parts.has(place.label)) {
        if (this.parts.stopping()) throw tooLate();
        throw new DeliveryError(
          'unknown-place',
          `'${id}' is no place of a running adapter; write it as <adapter label>/<channel>`,
        );
      }
      if (!VISIBLE.test(packet.text)) {
        request.waiter?.delivered(new Receipt(id, [], true));
        return;
      }
      message = this.#write(request, place, place.target, packet, options);
    } catch (cause) {
      const error =
        cause instanceof DeliveryError ? cause : new DeliveryError('invalid', describeError(cause), { cause });
      this.#refuse(request, id, error);
      return;
    }
    this.parts.post(place, message);
  }

  #write(
    { handler, event, address, job, waiter }: SendRequest,
    place: Place,
    target: string,
    packet: MessagePacket,
    options: SendOptions,
  ): OutboxMessage {
    const { settings, clock, triggers } = this.parts.environment;
    const { messageLength, chunks } = settings.limits;
    const { length } = packet.text;
    if (length > messageLength)
      throw new DeliveryError('invalid', `${length} characters are past limits.messageLength (${messageLength})`);
    if (length > chunks && packet.chunks.length > chunks) {
      throw new DeliveryError('invalid', `${packet.chunks.length} chunks are past limits.chunks (${chunks})`);
    }
    // A tag that is no JSON must fail now, and not on the day that the message has to wait.
    if (options.tag !== undefined) JSON.stringify(options.tag);
    const lifetime =
      options.expires ?? (event?.depth === 0 ? settings.outbox.replyExpires : settings.outbox.sendExpires);
    const created = clock.now();
    const answers = event?.depth === 0 && event.place.label === place.label ? event : undefined;
    const id = answers?.record?.id;
    const fields = {
      adapter: place.label,
      target,
      packet: this.parts.masking.maskPacket(packet),
      options: packet.action && options.action === undefined ? { ...options, action: true } : options,
      handler,
      ownLines: triggers.ownLines(handler, packet.text, options.verbatim, event?.text),
      address,
      cause: id !== undefined && answers?.place.target ? { id, target: answers.place.target } : undefined,
      job,
      created,
      expires: created + toMilliseconds(lifetime),
      event,
      waiter,
    };
    return createMessage(fields, clock);
  }
}
