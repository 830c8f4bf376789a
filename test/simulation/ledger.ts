/** The bot may not speak in this channel. */
export const MUTED = '#muted';
/** The marks that the two filters add, in their order. */
const FILTER_MARKS = 'stamp censor';

export interface Message {
  readonly id: string;
  readonly place: string;
  /** When it was handed over, on the monotonic clock. */
  readonly time: number;
  readonly lifetime: number | undefined;
  /** `pending`, `resolved`, or the code of its rejection. */
  outcome: string;
  /** Set once the platform has it. */
  nonce: string | undefined;
}

/** What the bot was asked to say and what the platforms got, with the promises about single messages. */
export class Ledger {
  readonly messages = new Map<string, Message>();
  /** By place, the number of the latest message that has arrived. */
  readonly #latest = new Map<string, number>();

  constructor(
    private readonly monotonic: () => number,
    private readonly check: (holds: boolean, promise: string, detail: string) => void,
  ) {}

  /** Notes a new message. Its id is also its text. */
  accept(place: string, lifetime?: number): Message {
    const id = `m${this.messages.size}`;
    const message = { id, place, time: this.monotonic(), lifetime, outcome: 'pending', nonce: undefined };
    this.messages.set(id, message);
    return message;
  }

  arrived(place: string, text: string, nonce: string) {
    const [id, ...marks] = text.split(' ');
    this.check(marks.slice(-2).join(' ') === FILTER_MARKS, 'each filter once', `'${text}' missed a filter`);
    const message = this.messages.get(id);
    // The engine's own remarks have no id.
    if (message === undefined) return;
    this.check(marks.length <= 2, 'each filter once', `'${text}' passed a filter twice`);
    this.check(place === message.place, 'delivered in order', `${id} went to ${place}`);
    if (message.nonce !== undefined) {
      this.check(nonce === message.nonce, 'delivered in order', `${id} came again under another nonce`);
      return;
    }
    // If the store could not remove it, it comes after a restart.
    if (message.outcome === 'expired') return;
    const number = Number(id.slice(1));
    const latest = this.#latest.get(place) ?? -1;
    this.check(number > latest, 'delivered in order', `${id} came after m${latest} in ${place}`);
    this.#latest.set(place, number);
    message.nonce = nonce;
  }

  rejected(message: Message, code: string) {
    const { id, time, lifetime = Number.POSITIVE_INFINITY } = message;
    message.outcome = code;
    const age = this.monotonic() - time;
    this.check(code !== 'expired' || age >= lifetime, 'intervals are monotonic', `${id} expired after ${age} ms`);
  }

  /** The messages that must still arrive. One that may expire or be refused after its sender has gone need not. */
  owed(messages: Iterable<Message> = this.messages.values()): Message[] {
    return [...messages].filter(({ nonce, outcome, lifetime, place }) => {
      const promised = outcome === 'resolved' || outcome === 'stopped';
      return nonce === undefined && (outcome === 'pending' || (promised && !lifetime && !place.endsWith(MUTED)));
    });
  }
}
