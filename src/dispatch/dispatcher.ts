import type { Incoming } from '../api/adapter.js';
import type { AskOptions } from '../api/events.js';
import type { Receipt, ReplyOptions } from '../api/messages.js';
import type { Content, MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import { ignorable } from './awaiting.js';
import { Chain, type ChainHost } from './chain.js';
import { ChatEvent, type SourceAdapter } from './chat-event.js';
import { ANSWER_LINE, Choices } from './choices.js';
import type { Environment } from './environment.js';
import { type EventTest, EventView, type WaitOptions } from './event-view.js';
import { HandlerCall, isThenable, startFor } from './handler-call.js';
import { blame, serves } from './handler-instance.js';
import { toEvent } from './incoming.js';
import { OpenQuestions } from './open-questions.js';
import { OpenWaits } from './open-waits.js';
import { matchesKind, type RegistryEntry } from './registry.js';
import { ENGINE, Replies, toPacket } from './replies.js';
import { SenderQueues } from './sender-queues.js';

const ASK_TIMEOUT = 60_000;
const DEEPEST_RUN = 8;
const LONGEST_CAPTURE = 100_000;

/** The event for a line that a handler runs as the sender of `caller`. */
function eventFrom(caller: ChatEvent): ChatEvent {
  const { source, place, sender, claims, origin, root, record, blocked, depth, confidential, capture } = caller;
  const event = new ChatEvent('message', source, place, { sender, claims, raw: origin.raw }, caller);
  return Object.assign(event, { root, record, blocked, depth, confidential, capture });
}

/** Takes events from the adapters through the chain and on to the observers, and serves the events' methods. */
export class Dispatcher implements ChainHost {
  readonly replies: Replies;
  readonly queues: SenderQueues;
  /** Events refused because too many were waiting, or because they were too long. */
  refused = 0;
  readonly #chain: Chain;
  readonly #questions: OpenQuestions;
  readonly #waits: OpenWaits;
  #closed = false;

  constructor(private readonly environment: Environment) {
    this.replies = new Replies(environment);
    this.queues = new SenderQueues(environment.clock, (event) => this.#start(event));
    this.#chain = new Chain(environment, this);
    this.#questions = new OpenQuestions(environment.clock);
    this.#waits = new OpenWaits(environment.clock, (event, call) => new EventView(event, call, this));
  }

  receive(incoming: Incoming, source: SourceAdapter, place: Place): void {
    const { messageLength } = this.environment.settings.limits;
    const length = 'packet' in incoming ? incoming.packet.text.length : 0;
    // An adapter that echoes the bot's own words must not start a conversation with itself.
    const own = length > 0 && incoming.sender?.id === source.self.sender.id;
    if (this.#closed || own) incoming.done?.({ handled: false, replied: false });
    else if (length <= messageLength) this.offer(toEvent(incoming, source, place, this.environment.clock.now()));
    else {
      const event = new ChatEvent(incoming.kind, source, place, incoming);
      this.environment.probe?.received(event);
      this.#refuse(event, 'limits.messageLength', `That is too long for me: at most ${messageLength} characters.`);
    }
  }

  offer(event: ChatEvent): void {
    if (this.#closed) return;
    this.environment.probe?.received(event);
    const verdict = this.queues.offer(event, this.environment.settings.limits);
    if (verdict === 'taken') return;
    const text = 'I am still busy with your earlier messages, and must skip some.';
    this.#refuse(event, 'the limit on waiting events', verdict === 'full' ? text : undefined);
  }

  /** Offers a message that has passed another node's chain to the calls of `waitFor` here. */
  overhear(event: ChatEvent): void {
    Object.assign(event, { released: true, unobserved: undefined });
    this.#waits.mark(event);
    event.offerToWaiters?.();
  }

  /** Takes no more events, and ends the open questions. */
  close(): void {
    this.#closed = true;
    this.#questions.endAll();
    this.#waits.endAll();
  }

  #refuse(event: ChatEvent, limit: string, text: string | undefined): void {
    const { place, sender } = event;
    this.refused++;
    event.unobserved = undefined;
    event.note = `refused: past ${limit}`;
    if (text !== undefined) {
      this.environment.log.warn({ place: place.id, sender: sender.name }, `event refused: past ${limit}`);
      if (event.kind === 'message' && event.role !== ROLES.banned && !sender.bot)
        this.replies.send(event, ENGINE, text, { refusal: true });
    }
    this.release(event);
  }

  #start(event: ChatEvent): void {
    const banned = event.role === ROLES.banned;
    if (banned || event.origin.history) {
      event.blocked ||= banned;
      event.muted ||= banned;
      event.note = banned ? 'the sender is banned' : 'it is history';
      this.release(event);
      return;
    }
    this.#waits.mark(event);
    const asker = this.#questions.answer(event);
    if (asker) this.#passAnswer(event, asker);
    else if (event.pressed && event.text.startsWith(ANSWER_LINE)) {
      this.#chain.refuse(event, this.#questions.explain(event));
    } else {
      const running = this.#chain.run(event);
      running?.catch((err: unknown) => this.environment.log.error({ err }, 'an event could not be dispatched'));
    }
  }

  /** A message that answers a question skips the chain, as the call that asked handles it. */
  #passAnswer(event: ChatEvent, asker: HandlerCall): void {
    event.handledBy = asker.instance.name;
    event.note = `the answer to a question of ${asker.instance.name}`;
    this.observe(event);
    // The sender's next message may be meant for the next question, so it waits as it would for any listener.
    asker.answerHandled();
    if (asker.underWay) asker.afterAnswer = () => this.release(event);
    else this.release(event);
  }

  /** Shows an event to the observers, once. One that has a `cause` is shown after that. */
  observe(event: ChatEvent, cause?: ChatEvent): void {
    const { unobserved } = event;
    if (unobserved === undefined || cause?.unobserved?.push(event)) return;
    event.unobserved = undefined;
    // A platform shows a native command only together with a public answer.
    if (cause?.blocksAnswers || (event.native && !event.answeredHere)) event.blocked = true;
    event.updateHistory();
    for (const entry of this.environment.registry.observers.for(event.kind)) {
      if (serves(entry.instance, event.place) && matchesKind(entry, event)) void this.#notify(entry, event);
    }
    for (const sent of unobserved) this.observe(sent, event);
    if (!event.blocked) event.offerToWaiters?.();
  }

  async #notify(observer: RegistryEntry, event: ChatEvent): Promise<void> {
    const call = new HandlerCall(observer.instance, this.environment);
    this.environment.probe?.observing(event, call);
    try {
      const result = call.invoke(observer.callback, new EventView(event, call, this) as never);
      if (isThenable(result)) await call.wait(result);
    } catch (error) {
      blame(observer.instance, observer.title, error, call);
      this.environment.probe?.observerFailed(event, observer);
    }
    call.end();
  }

  /** Ends an event for its adapter, and lets its sender's next one start. */
  release(event: ChatEvent): void {
    if (event.released) return;
    event.released = true;
    this.observe(event);
    this.environment.probe?.released(event);
    try {
      event.origin.done?.({ handled: event.handledBy !== undefined, replied: event.replied });
    } catch (error) {
      this.environment.log.error({ err: error, adapter: event.place.label }, "an adapter's done callback failed");
    }
    this.queues.release(event);
  }

  reply(event: ChatEvent, call: HandlerCall, content: Content, options?: ReplyOptions): Promise<Receipt> {
    const packet = toPacket(content);
    const send = (): Promise<Receipt> =>
      new Promise((delivered, failed) =>
        this.replies.send(event, call.instance.name, packet, options, { delivered, failed }),
      );
    const receipt = ignorable(startFor(call.instance, call, send));
    call.lastReply = receipt;
    return receipt;
  }

  ask(event: ChatEvent, call: HandlerCall, question: Content, given: AskOptions = {}): Promise<MessagePacket | null> {
    const { timeout = ASK_TIMEOUT, choices: texts, ...rest } = given;
    const choices = texts === undefined ? undefined : new Choices(texts);
    const options = this.replies.optionsFor(event, rest);
    const { root } = event;
    const packet = choices?.offer(toPacket(question)) ?? toPacket(question);
    const asked = this.replies.placeOf(root, options);
    const place = this.environment.locate(asked)?.id ?? asked;
    const milliseconds = toMilliseconds(timeout);
    const seen = this.reply(root, call, packet, choices ? options : { ...options, question: true }).then(
      ({ dropped }) => !dropped || packet.length === 0,
      () => false,
    );
    const answer = this.#questions.expect(place, root, call, milliseconds, seen, choices);
    if (this.#closed) this.#questions.endAll();
    event.replied ||= root.replied;
    this.#unblockSender(root, call);
    return call.exempt(answer);
  }

  waitFor(event: ChatEvent, call: HandlerCall, test: EventTest, options?: WaitOptions): Promise<EventView | null> {
    if (typeof test !== 'function') throw new TypeError("waitFor takes a test, as in ({ text }) => text === 'yes'");
    const found = this.#waits.expect(event.place.id, call, test, toMilliseconds(options?.timeout ?? ASK_TIMEOUT));
    if (this.#closed) this.#waits.endAll();
    return call.exempt(found, () => this.#unblockSender(event.root, call));
  }

  /** Releases the event that asks, and any earlier answer, or the sender's next message would queue behind them. */
  #unblockSender(root: ChatEvent, call: HandlerCall): void {
    if (!root.released) root.handledBy ??= call.instance.name;
    call.answerHandled();
    if (root.depth === 0) this.release(root);
  }

  /** Runs a command line as an event's sender. */
  run(caller: ChatEvent, call: HandlerCall, line: Content): Promise<boolean> {
    return ignorable(startFor(call.instance, call, () => this.runLine(eventFrom(caller), line)));
  }

  /** Runs a command line as an event's sender, and gives its answers as text. */
  capture(caller: ChatEvent, call: HandlerCall, line: Content): Promise<string | null> {
    const event = eventFrom(caller);
    let text = '';
    let open = true;
    event.capture = (packet) => {
      if (open && text.length < LONGEST_CAPTURE) text += text === '' ? packet.text : `\n${packet.text}`;
      // This ends a command that would answer for ever.
      event.muted ||= text.length >= LONGEST_CAPTURE;
      return open;
    };
    const run = async (): Promise<string | null> => {
      try {
        return (await this.runLine(event, line)) ? this.environment.secrets.mask(text) : null;
      } finally {
        open = false;
      }
    };
    return ignorable(startFor(call.instance, call, run));
  }

  /** Runs a command line that nobody has said, and tells whether it names a command. Observers do not see it. */
  async runLine(event: ChatEvent, line: Content): Promise<boolean> {
    const packet = toPacket(line).trim();
    if (++event.depth > DEEPEST_RUN)
      throw new RangeError(`commands have run each other ${DEEPEST_RUN} times over; this looks like a loop`);
    event.unobserved = undefined;
    event.setContent(packet);
    if (event.root === event) event.addRecord(packet, this.environment.clock.now());
    const known = this.#chain.namesCommand(event);
    if (known && event.role !== ROLES.banned) await this.#chain.run(event);
    return known;
  }
}
