import { DeliveryError } from '../api/errors.js';
import { type Draft, Receipt } from '../api/messages.js';
import type { Adapters } from '../daemon/adapters.js';
import type { Environment, SendRequest } from '../dispatch/environment.js';
import { currentCall } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import type { Place } from '../roles/places.js';
import { toMilliseconds } from '../time/duration.js';
import { applyFilters } from './filters.js';
import type { Masking } from './masking.js';
import { createMessage, type OutboxMessage } from './outbox/message.js';
import type { DeliveryOutcomes, DeliveryProbe } from './outcomes.js';

interface Queued {
  readonly request: SendRequest;
  /** What the filters have made of it, once they are through. */
  draft?: Draft | null;
}

const tooLate = (): DeliveryError =>
  new DeliveryError('aborted', 'the bot stopped before the message reached an outbox');

/** Takes what handlers say through the filters and the checks, and on to the right outbox. */
export class SendPipeline {
  /** By place, the messages that are in the filters or wait behind one that is, so that none overtakes another. */
  readonly #queues = new Map<string, Queued[]>();
  /** At the start, messages wait here until the handlers have registered their filters. */
  #held: (() => void)[] | undefined = [];
  #closed = false;

  constructor(
    private readonly environment: Environment & { readonly probe: DeliveryProbe | undefined },
    private readonly adapters: Adapters,
    private readonly outcomes: DeliveryOutcomes,
    private readonly masking: Masking,
  ) {}

  send(request: SendRequest): void {
    const { handler, packet, options } = request;
    const place = this.#locate(request, request.place)?.id ?? request.place;
    const draft = { place, packet, options, handler };
    const call = currentCall();
    // What a filter sends passes no filters, or one that reports each message would never end.
    if (this.#closed || (call?.isFilter && call.instance.name === handler)) this.#post(request, draft);
    else if (this.#held || this.#queues.size > 0 || this.environment.registry.filters.for('any').length > 0)
      this.#filter(request, draft);
    else this.#post(request, draft);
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
    for (const [place, queue] of this.#queues) {
      for (const { request } of queue.splice(0)) this.outcomes.dropped(request, place, tooLate());
    }
  }

  #locate({ event }: SendRequest, place: string): Place | undefined {
    return event?.place.id === place ? event.place : this.adapters.locate(place);
  }

  #filter(request: SendRequest, first: Draft): void {
    const { place } = first;
    const queued: Queued = { request };
    const queue = this.#queues.get(place) ?? [];
    this.#queues.set(place, queue);
    queue.push(queued);
    const postFinished = (result: Draft | null): void => {
      queued.draft = result;
      while (queue[0]?.draft !== undefined) {
        const { request, draft } = queue.shift() as Required<Queued>;
        if (queue.length === 0) this.#queues.delete(place);
        if (draft === null) this.outcomes.dropped(request, place);
        else if (draft.place === place) this.#post(request, draft);
        else {
          // In another place it answers nobody.
          const { replyTo: _, ...options } = draft.options;
          this.#post({ ...request, address: undefined }, { ...draft, options });
        }
      }
    };
    const start = (): void => void applyFilters(this.environment, first, postFinished);
    if (this.#held) this.#held.push(start);
    else start();
  }

  #post(request: SendRequest, draft: Draft): void {
    const place = this.#locate(request, draft.place);
    const adapter = place && this.adapters.byLabel.get(place.label);
    let message: OutboxMessage;
    try {
      if (adapter === undefined && this.adapters.stopping) throw tooLate();
      if (adapter === undefined || place?.target === undefined) {
        const mend = 'write it as <adapter label>/<channel>';
        throw new DeliveryError('unknown-place', `'${draft.place}' is no place of a running adapter; ${mend}`);
      }
      if (!/\S/.test(draft.packet.text)) {
        request.waiter?.delivered(new Receipt(place.id, [], true));
        return;
      }
      message = this.#createMessage(request, draft, adapter.label, place.target);
    } catch (cause) {
      const error =
        cause instanceof DeliveryError ? cause : new DeliveryError('invalid', describeError(cause), { cause });
      this.outcomes.dropped(request, draft.place, error);
      return;
    }
    this.environment.probe?.posted(adapter.label, message);
    adapter.outbox.add(message);
  }

  /** Throws if the message is past a limit. */
  #createMessage(request: SendRequest, { packet, options }: Draft, adapter: string, target: string): OutboxMessage {
    const { handler, event, address, job, waiter } = request;
    const { settings, clock, triggers } = this.environment;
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
    const answers = event?.depth === 0 && event.place.label === adapter ? event : undefined;
    const id = answers?.record?.id;
    const fields = {
      adapter,
      target,
      packet: this.masking.maskPacket(packet),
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
