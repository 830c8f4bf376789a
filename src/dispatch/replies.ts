import { Receipt, type ReplyOptions, type SendOptions } from '../api/messages.js';
import { type Content, isContent, MessagePacket } from '../packet/index.js';
import type { Environment, Waiter } from './environment.js';
import { LoopGuard } from './loop-guard.js';
import type { Turn } from './turn.js';

const NO_OPTIONS: ReplyOptions = Object.freeze({});

/** Checks what a handler wants to say, since a plain JavaScript one can pass anything. */
export function toPacket(content: unknown): MessagePacket {
  if (isContent(content)) return MessagePacket.from(content);
  const got = content === null || content === undefined ? String(content) : `a value of type ${typeof content}`;
  throw new TypeError(`a message is a string, a chunk or a packet, but this is ${got}; turn it into a string first`);
}

/** Works out where an answer goes and whom it addresses. */
export class Replies {
  readonly #loops = new LoopGuard();

  constructor(private readonly environment: Environment) {}

  send(asked: Turn, handler: string, content: Content, options: ReplyOptions = NO_OPTIONS, waiter?: Waiter): void {
    const packet = toPacket(content);
    const turn = asked.origin ?? asked;
    if (this.#silenced(turn)) {
      waiter?.delivered(new Receipt(turn.place.id, [], true));
      return;
    }
    turn.replied = true;
    asked.replied = true;
    const elsewhere = this.placeOf(turn, options);
    const here = elsewhere === turn.place.id;
    turn.answeredHere ??= here;
    const addressing = here && (options.address ?? (turn.addressed && !turn.place.private));
    let sendOptions: SendOptions = options;
    if (options !== NO_OPTIONS || addressing) {
      const { to: _to, private: _private, address: _address, ...rest } = options;
      const replyTo = rest.replyTo ?? (addressing && turn.content ? turn.messageId : undefined);
      sendOptions = replyTo === undefined ? rest : { ...rest, replyTo };
    }
    this.environment.speak({
      handler,
      place: here ? turn.place : elsewhere,
      packet,
      options: sendOptions,
      turn,
      address: addressing ? (turn.renamed ?? turn.sender).name : undefined,
      waiter,
    });
  }

  placeOf({ place, sender, renamed }: Turn, options: ReplyOptions): string {
    if (!options.private && (options.to !== undefined || !place.private)) return options.to ?? place.id;
    return place.private && renamed === undefined ? place.id : `${place.label}/@${(renamed ?? sender).id}`;
  }

  delivered(turn: Turn): void {
    if (this.environment.settings.rateLimit) this.#loops.delivered(turn, this.environment.clock.monotonic());
  }

  #silenced(turn: Turn): boolean {
    const { settings, clock, log } = this.environment;
    // A moderation warning is no conversation, and a line that a handler runs has no one at the other end.
    const judged =
      !turn.muted && !turn.replied && (turn.hidden || !turn.blocked) && turn.kind === 'message' && turn.depth === 0;
    if (!judged || !settings.rateLimit) return turn.muted;
    const verdict = this.#loops.check(turn, clock.monotonic());
    if (verdict === 'allow') return false;
    if (verdict === 'end') {
      log.warn(
        { place: turn.place.id, sender: turn.sender.name },
        'loop guard: not answering until this sender pauses',
      );
    }
    turn.muted = true;
    turn.note = 'the loop guard dropped the reply';
    return true;
  }
}
