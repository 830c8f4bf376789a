import { Receipt, type ReplyOptions } from '../api/messages.js';
import { isContent, MessagePacket } from '../packet/index.js';
import { TextStream } from '../packet/stream.js';
import type { ChatEvent } from './chat-event.js';
import type { Environment, Waiter } from './environment.js';
import { currentCall } from './handler-call.js';
import { LoopGuard } from './loop-guard.js';
import { collectStream } from './read-stream.js';

/** The name under which the engine's own remarks are sent. */
export const ENGINE = 'natterd';

export function isStream(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** Checks what a handler wants to say, since a plain JavaScript one can pass anything. */
export function toPacket(content: unknown): MessagePacket {
  if (isContent(content)) return MessagePacket.from(content);
  const got = content === null || content === undefined ? String(content) : `a value of type ${typeof content}`;
  throw new TypeError(`a message is a string, a chunk or a packet, but this is ${got}; turn it into a string first`);
}

/** The messages in what a listener has returned. A receipt stands for one that it has sent already. */
export function replyItems(result: unknown): unknown[] {
  const items: unknown[] = Array.isArray(result) ? result : [result];
  return items.filter((item) => item !== null && item !== undefined && !(item instanceof Receipt));
}

/** Works out where an answer goes and whom it addresses. */
export class Replies {
  readonly #loops = new LoopGuard();

  constructor(private readonly environment: Environment) {}

  send(asked: ChatEvent, handler: string, content: unknown, given: ReplyOptions = {}, waiter?: Waiter): void {
    const packet = toPacket(content);
    const event = asked.root;
    if (asked.capture && packet instanceof TextStream) {
      collectStream(packet, currentCall(), this.environment).then(
        (whole) => this.send(asked, handler, whole, given, waiter),
        (error: Error) => waiter?.failed(error),
      );
      return;
    }
    if (!given.private && this.placeOf(event, given) === event.place.id && asked.capture?.(packet)) {
      asked.replied = true;
      waiter?.delivered(new Receipt(event.place.id, []));
      return;
    }
    const options = this.optionsFor(asked, given);
    if (this.#silenced(event)) {
      waiter?.delivered(new Receipt(event.place.id, [], true));
      return;
    }
    event.replied = true;
    asked.replied = true;
    const place = this.placeOf(event, options);
    const here = place === event.place.id;
    event.answeredHere ??= here && !(options.refusal && event.native);
    const addressing = here && (options.address ?? (event.addressed && !event.place.private));
    const { to: _to, private: _private, address: _address, ...sendOptions } = options;
    if (addressing && event.content && event.record) sendOptions.replyTo ??= event.record.id;
    const address = addressing ? (event.renamed ?? event.sender).name : undefined;
    this.environment.send({ handler, place, packet, options: sendOptions, event, address, waiter });
  }

  /** Resolves once the reply is delivered or stored. */
  post(event: ChatEvent, handler: string, content: unknown): Promise<unknown> {
    return new Promise((resolve, failed) =>
      this.send(event, handler, content, {}, { delivered: resolve, stored: () => resolve(true), failed }),
    );
  }

  /** A private command answers in private, unless the reply itself says where it goes. */
  optionsFor({ confidential }: ChatEvent, options: ReplyOptions): ReplyOptions {
    return confidential && options.to === undefined ? { ...options, private: options.private ?? true } : options;
  }

  placeOf({ place, sender, renamed }: ChatEvent, options: ReplyOptions): string {
    if (!options.private && (options.to !== undefined || !place.private)) return options.to ?? place.id;
    return place.private && renamed === undefined ? place.id : `${place.label}/@${(renamed ?? sender).id}`;
  }

  delivered(event: ChatEvent): void {
    if (this.environment.settings.rateLimit) this.#loops.delivered(event, this.environment.clock.monotonic());
  }

  #silenced(event: ChatEvent): boolean {
    const { settings, clock, log } = this.environment;
    // A moderation warning is no conversation, and a line that a handler runs has no one at the other end.
    const checkForLoop =
      !event.muted &&
      !event.replied &&
      (event.origin.hidden || event.confidential || !event.blocked) &&
      event.kind === 'message' &&
      event.depth === 0;
    if (!checkForLoop || !settings.rateLimit) return event.muted;
    const verdict = this.#loops.check(event, clock.monotonic());
    if (verdict === 'allow') return false;
    if (verdict === 'end') {
      log.warn(
        { place: event.place.id, sender: event.sender.name },
        'loop guard: not answering until this sender pauses',
      );
    }
    event.muted = true;
    event.note = 'the loop guard dropped the reply';
    return true;
  }
}
