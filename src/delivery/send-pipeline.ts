import { DeliveryError } from '../api/errors.js';
import { type Draft, Receipt } from '../api/messages.js';
import type { AdapterEnvironment } from '../connections/adapter-environment.js';
import type { Adapters } from '../daemon/adapters.js';
import type { SendRequest } from '../dispatch/environment.js';
import { currentCall, type HandlerCall, outsideHandlers } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import { MessagePacket } from '../packet/index.js';
import { TextStream } from '../packet/stream.js';
import type { Place } from '../roles/places.js';
import { applyFilters } from './filters.js';
import { createMessage, type OutboxMessage } from './outbox/message.js';
import { withoutReplyTo } from './outbox/pieces.js';
import type { DeliveryOutcomes, DeliveryProbe } from './outcomes.js';
import { hasFile, storeFiles, withPrefix } from './rich-chunks.js';
import type { StreamPipeline, StreamRequest } from './streams/writer.js';

interface Queued {
  readonly request: SendRequest;
  /** What the filters have made of it, once they are through: `null` if they drop it, `false` if it was refused. */
  draft?: Draft | null | false;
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
    private readonly environment: AdapterEnvironment & { readonly probe: DeliveryProbe | undefined },
    private readonly adapters: Adapters,
    private readonly outcomes: DeliveryOutcomes,
  ) {}

  send(request: SendRequest): void {
    const { packet } = request;
    if (packet instanceof TextStream) this.#stream({ ...request, packet }, currentCall());
    else this.#send(request, currentCall());
  }

  #send(request: SendRequest, call: HandlerCall | undefined): void {
    const { handler, options } = request;
    const { settings, registry } = this.environment;
    const place = this.#locate(request, request.place)?.id ?? request.place;
    const packet = withPrefix(request.packet, settings.prefix);
    const draft = { place, packet, options, handler };
    const filtered = registry.filters.for('any').length > 0;
    // What a filter sends passes no filters, or one that reports each message would never end.
    if (this.#closed || (call?.isFilter && call.instance.name === handler))
      this.#storeFiles(request, draft, (stored) => stored && this.#post(request, stored));
    else if (this.#held || this.#queues.size > 0 || filtered || hasFile(packet, 'content'))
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
    const postFinished = (result: Draft | null | false): void => {
      queued.draft = result;
      while (queue[0]?.draft !== undefined) {
        const { request, draft } = queue.shift() as Required<Queued>;
        if (queue.length === 0) this.#queues.delete(place);
        if (draft === false) continue;
        if (draft === null) this.outcomes.dropped(request, place);
        else if (draft.place === place) this.#post(request, draft);
        else this.#redirect(request, draft);
      }
    };
    const start = (): void =>
      void applyFilters(this.environment, first, (draft) => {
        if (draft === null) postFinished(null);
        else this.#storeFiles(request, draft, postFinished);
      });
    if (this.#held) this.#held.push(start);
    else start();
  }

  /** Goes on at once unless the draft has files to store. If they are refused, it says so and goes on with `false`. */
  #storeFiles(request: SendRequest, draft: Draft, next: (draft: Draft | false) => void): void {
    const refuse = (error: DeliveryError): void => {
      this.outcomes.dropped(request, draft.place, error);
      // No handler hears of the refusal of what it has returned, so the person who waits for the file is told.
      if (request.event && !request.waiter)
        this.#post(request, { ...draft, packet: new MessagePacket(`Sorry, ${error.message}.`) });
      next(false);
    };
    if (!hasFile(draft.packet, 'content')) next(draft);
    else if (this.#closed) refuse(tooLate());
    else {
      const stored = storeFiles(draft.packet, this.environment.files, this.environment.secrets);
      void this.environment.activity.track(stored.then((packet) => next({ ...draft, packet }), refuse));
    }
  }

  #stream(request: StreamRequest, call: HandlerCall | undefined): void {
    const start = async (): Promise<void> => {
      const { sendStream } = await import('./streams/send-stream.js');
      const place = this.#locate(request, request.place);
      const adapter = place && this.adapters.byLabel.get(place.label);
      const { packet, options, handler } = request;
      // An empty message gets the error for a place that does not exist.
      if (!adapter || place.target === undefined)
        return this.#post(request, { place: request.place, packet, options, handler });
      const steps: StreamPipeline = {
        adapter,
        target: place.target,
        send: (part) => this.#send(part, call),
        redirect: (part, draft) => this.#redirect(part, draft),
        announce: (message) => this.outcomes.announce(message),
      };
      void sendStream(steps, { ...request, place: place.id }, call);
    };
    const begin = (): void => void outsideHandlers(() => this.environment.activity.track(start()));
    if (this.#held) this.#held.push(begin);
    else begin();
  }

  /** In the place that a filter has sent it to, a message is no reply and addresses nobody. */
  #redirect(request: SendRequest, draft: Draft): void {
    this.#post({ ...request, address: undefined }, { ...draft, options: withoutReplyTo(draft.options) });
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
      message = createMessage(this.environment, request, draft, adapter.label, place.target);
    } catch (cause) {
      const error =
        cause instanceof DeliveryError ? cause : new DeliveryError('invalid', describeError(cause), { cause });
      this.outcomes.dropped(request, draft.place, error);
      return;
    }
    this.environment.probe?.posted(message);
    adapter.outbox.add(message);
  }
}
