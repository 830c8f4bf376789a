import { DeliveryError } from '../api/errors.js';
import { type Draft, Receipt, type SendOptions } from '../api/messages.js';
import type { Environment, Utterance } from '../dispatch/environment.js';
import { describeError } from '../dispatch/owner.js';
import { currentRun } from '../dispatch/run.js';
import type { MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import { toMilliseconds } from '../time/duration.js';
import { applyFilters } from './filters.js';
import { type Letter, nextLetterId } from './letter.js';
import type { Masking } from './masking.js';

export interface CourierParts {
  readonly environment: Environment;
  readonly masking: Masking;
  /** Puts a letter into the outbox of a place's adapter. */
  post(place: Place, letter: Letter): void;
  /** A message ends before it reaches an outbox: refused, or without an error dropped by a filter. */
  stopped(utterance: Utterance, place: string, error?: DeliveryError): void;
}

/** A message in the filters. `result` is set when they are through with it. */
interface Passage {
  readonly utterance: Utterance;
  result?: Draft | null;
}

const VISIBLE = /\S/;

/** Takes what handlers say through the filters and the checks, and on to the right outbox. */
export class Courier {
  /** By place, so that a slow filter lets no message overtake another. */
  readonly #passing = new Map<string, Passage[]>();

  constructor(private readonly parts: CourierParts) {}

  send(utterance: Utterance): void {
    const { environment } = this.parts;
    const { handler, packet, options } = utterance;
    const place =
      typeof utterance.place === 'string' ? (environment.locate(utterance.place) ?? utterance.place) : utterance.place;
    const filters = environment.registry.filters.for('any');
    // What a filter sends passes no filters, or one that reports each message would never end.
    if ((filters.length === 0 && this.#passing.size === 0) || currentRun()?.filtering) {
      this.#post(utterance, place, packet, options);
      return;
    }
    const id = typeof place === 'string' ? place : place.id;
    const passage: Passage = { utterance };
    const queue = this.#passing.get(id) ?? [];
    this.#passing.set(id, queue);
    queue.push(passage);
    applyFilters(environment, filters, { place: id, packet, options, handler }, (result) => {
      passage.result = result;
      while (queue[0]?.result !== undefined) {
        const { utterance: first, result: draft } = queue.shift() as Required<Passage>;
        if (queue.length === 0) this.#passing.delete(id);
        if (draft === null) {
          this.parts.stopped(first, id);
          first.waiter?.delivered(new Receipt(id, [], true));
        } else if (draft.place === id) this.#post(first, place, draft.packet, draft.options);
        else {
          const { replyTo: _, ...rest } = draft.options;
          this.#post(
            { ...first, address: undefined },
            environment.locate(draft.place) ?? draft.place,
            draft.packet,
            rest,
          );
        }
      }
    });
  }

  #post(utterance: Utterance, place: Place | string, packet: MessagePacket, options: SendOptions): void {
    const id = typeof place === 'string' ? place : place.id;
    let letter: Letter;
    try {
      if (typeof place === 'string' || place.target === undefined) {
        throw new DeliveryError(
          'unknown-place',
          `'${id}' is no place of a running adapter; write it as <adapter label>/<channel>`,
        );
      }
      if (!VISIBLE.test(packet.text)) {
        utterance.waiter?.delivered(new Receipt(id, [], true));
        return;
      }
      letter = this.#write(utterance, place, place.target, packet, options);
    } catch (cause) {
      const error =
        cause instanceof DeliveryError ? cause : new DeliveryError('invalid', describeError(cause), { cause });
      this.parts.stopped(utterance, id, error);
      utterance.waiter?.failed(error);
      return;
    }
    this.parts.post(place, letter);
  }

  #write(
    { handler, turn, address, job, waiter }: Utterance,
    place: Place,
    target: string,
    packet: MessagePacket,
    options: SendOptions,
  ): Letter {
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
      options.expires ?? (turn?.depth === 0 ? settings.outbox.replyExpires : settings.outbox.sendExpires);
    const created = clock.now();
    const answers = turn?.depth === 0 && turn.place.label === place.label ? turn : undefined;
    const id = answers?.messageId;
    return {
      id: nextLetterId(),
      target,
      packet: this.parts.masking.maskPacket(packet),
      options: packet.action && options.action === undefined ? { ...options, action: true } : options,
      handler,
      ownLines: triggers.ownLines(handler, packet.text, options.verbatim, turn?.text),
      address,
      cause: id !== undefined && answers?.place.target ? { id, target: answers.place.target } : undefined,
      job,
      created,
      expires: created + toMilliseconds(lifetime),
      pieces: undefined,
      confirmed: 0,
      ids: [],
      turn,
      waiter,
      fitted: false,
      flying: 0,
      stored: false,
      storeTimer: undefined,
      settled: false,
    };
  }
}
