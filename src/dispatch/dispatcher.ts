import type { Incoming } from '../api/adapter.js';
import type { Receipt, ReplyOptions, Sender } from '../api/messages.js';
import type { Content, MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import { ignorable } from './awaiting.js';
import { type ChainParts, ENGINE, matchesKind, Walk } from './chain.js';
import { ChatEvent, type SourceAdapter } from './chat-event.js';
import { CommandGate } from './command-gate.js';
import type { Environment } from './environment.js';
import { type AskOptions, EventView } from './event-view.js';
import { HandlerCall, isThenable } from './handler-call.js';
import { blame, serves } from './handler-instance.js';
import { admit } from './intake.js';
import { OpenQuestions } from './open-questions.js';
import type { Entry } from './registry.js';
import { Replies, toPacket } from './replies.js';
import { SenderQueues } from './sender-queues.js';

const ASK_TIMEOUT = 60_000;
const DEEPEST_RUN = 8;

/** Takes events from the adapters through the chain and on to the observers. */
export class Dispatcher {
  readonly #parts: ChainParts;
  readonly #queues: SenderQueues;
  readonly #questions: OpenQuestions;
  /** What waits for a line that a handler runs. */
  readonly #running = new WeakMap<ChatEvent, () => void>();
  #closed = false;
  /** Events refused because too many were waiting, or because they were too long. */
  refused = 0;

  constructor(private readonly environment: Environment) {
    this.#queues = new SenderQueues(environment.clock, (event) => this.#start(event));
    this.#questions = new OpenQuestions(environment.clock);
    this.#parts = {
      environment,
      gate: new CommandGate(environment),
      replies: new Replies(environment),
      receipts: new WeakSet(),
      actions: {
        reply: (event, run, content, options) => this.#reply(event, run, content, options),
        ask: (event, run, question, options) => this.#ask(event, run, question, options),
        run: (event, run, line) => {
          const { source, place, sender, claims, raw } = event;
          const refusal = run.instance.refusal(run);
          if (refusal) return ignorable(Promise.reject(refusal));
          const inner = new ChatEvent('message', source, place, { sender, claims, raw }, event);
          return ignorable(run.exempt(this.#runLine(inner, line, event)));
        },
      },
      decided: (event) => this.#observe(event),
      release: (event) => this.#release(event),
    };
  }

  /** Events that wait behind earlier ones of their sender. */
  get waiting(): number {
    return this.#queues.waiting;
  }

  receive(incoming: Incoming, source: SourceAdapter, place: Place): void {
    const { clock, settings } = this.environment;
    const length = 'packet' in incoming ? incoming.packet.text.length : 0;
    // A link that echoes the bot's own words must not start a conversation with itself.
    const own = length > 0 && incoming.sender?.id === source.self.sender.id;
    if (this.#closed || own) incoming.done?.({ handled: false, replied: false });
    else if (length <= settings.limits.messageLength) this.offer(admit(incoming, source, place, clock.now()));
    else {
      const event = new ChatEvent(incoming.kind, source, place, incoming);
      this.environment.probe?.received(event);
      this.#refuse(
        event,
        'limits.messageLength',
        `That is too long for me: at most ${settings.limits.messageLength} characters.`,
      );
    }
  }

  offer(event: ChatEvent): void {
    if (this.#closed) return;
    this.environment.probe?.received(event);
    const verdict = this.#queues.offer(event, this.environment.settings.limits);
    if (verdict === 'taken') return;
    const text = 'I am still busy with your earlier messages, and must skip some.';
    this.#refuse(event, 'the limit on waiting events', verdict === 'full' ? text : undefined);
  }

  /** Shows observers that a message went out; for a reply, once they have seen what it answers. */
  announce(sent: ChatEvent, cause: ChatEvent | undefined): void {
    if (cause === undefined || cause.observed) {
      sent.blocked = cause?.blocked ?? false;
      this.#observe(sent);
    } else {
      cause.held ??= [];
      cause.held.push(() => this.announce(sent, cause));
    }
  }

  delivered(cause: ChatEvent): void {
    this.#parts.replies.delivered(cause);
  }

  /** Runs a command line that no message brought. */
  run(source: SourceAdapter, place: Place, line: Content, sender: Sender | undefined, role: number): Promise<boolean> {
    return this.#runLine(
      new ChatEvent('message', source, place, { sender }, { role, claim: undefined }),
      line,
      undefined,
    );
  }

  /** Takes no more events, and ends the open questions. */
  close(): void {
    this.#closed = true;
    this.#questions.endAll();
  }

  /** Starts the events that still wait for their sender's earlier ones. */
  flush(): void {
    this.#queues.flush();
  }

  #refuse(event: ChatEvent, limit: string, text: string | undefined): void {
    this.refused++;
    event.note = `refused: past ${limit}`;
    if (text !== undefined) {
      this.environment.log.warn(
        { place: event.place.id, sender: event.sender.name },
        `incoming refused: past ${limit}`,
      );
      const answerable = event.kind === 'message' && event.role !== ROLES.banned && !event.sender.bot;
      if (answerable) this.#parts.replies.send(event, ENGINE, text);
    }
    event.observed = true;
    this.#release(event);
  }

  #start(event: ChatEvent): void {
    if (event.role === ROLES.banned) {
      event.blocked = true;
      event.muted = true;
      event.note = 'the sender is banned';
      this.#release(event);
      return;
    }
    if (event.history) {
      event.note = 'it is history';
      this.#release(event);
      return;
    }
    const asker = this.#questions.answer(event);
    if (asker === undefined) {
      new Walk(this.#parts, event).proceed();
      return;
    }
    event.handledBy = asker.instance.name;
    event.note = `the answer to a question of ${asker.instance.name}`;
    this.#observe(event);
    // The sender's next message may be meant for the next question, so it waits as it would for any listener.
    asker.whenAtRest(() => this.#release(event));
  }

  #observe(event: ChatEvent): void {
    if (event.observed) return;
    event.observed = true;
    // A platform shows a native command only together with a public answer.
    if (event.native && !event.answeredHere) event.blocked = true;
    const { environment, actions } = this.#parts;
    for (const entry of environment.registry.observers.for(event.kind)) {
      if (!serves(entry.instance, event.place) || !matchesKind(entry, event)) continue;
      const run = new HandlerCall(entry.instance, environment);
      environment.probe?.observing(event, run);
      try {
        const result = run.invoke(entry.call, new EventView(event, run, actions) as never);
        if (isThenable(result)) run.watch(result, ignore, (error) => this.#observerFailed(event, entry, error));
      } catch (error) {
        this.#observerFailed(event, entry, error);
      }
    }
    const { held } = event;
    event.held = undefined;
    if (held !== undefined) for (const announce of held) announce();
  }

  #observerFailed(event: ChatEvent, entry: Entry, error: unknown): void {
    blame(entry.instance, entry.title, error);
    this.environment.probe?.observerFailed(event, entry);
  }

  #release(event: ChatEvent): void {
    if (event.depth > 0) this.#running.get(event)?.();
    if (event.released) return;
    event.released = true;
    this.#observe(event);
    this.environment.probe?.released(event);
    try {
      event.done?.({ handled: event.handledBy !== undefined, replied: event.replied });
    } catch (error) {
      this.environment.log.error({ err: error, adapter: event.place.label }, "an adapter's done callback failed");
    }
    this.#queues.release(event);
  }

  #reply(event: ChatEvent, run: HandlerCall, content: Content, options?: ReplyOptions): Promise<Receipt> {
    const packet = toPacket(content);
    const delivery = new Promise<Receipt>((delivered, failed) => {
      const refusal = run.instance.refusal(run);
      if (refusal) throw refusal;
      this.#parts.replies.send(event, run.instance.name, packet, options, { delivered, failed });
    });
    const receipt = ignorable(run.exempt(delivery));
    this.#parts.receipts.add(receipt);
    return receipt;
  }

  #ask(
    event: ChatEvent,
    run: HandlerCall,
    question: Content,
    { timeout = ASK_TIMEOUT, ...options }: AskOptions = {},
  ): Promise<MessagePacket | null> {
    const packet = toPacket(question);
    const first = event.origin ?? event;
    const asked = this.#parts.replies.placeOf(first, options);
    const place = this.environment.locate(asked)?.id ?? asked;
    const { answer, giveUp } = this.#questions.expect(place, first, run, toMilliseconds(timeout));
    this.#reply(event, run, packet, options).then(({ dropped }) => dropped && packet.length > 0 && giveUp(), giveUp);
    if (this.#closed) giveUp();
    // The answer must not wait behind the event that asks for it.
    first.handledBy ??= run.instance.name;
    run.rest();
    if (first.depth === 0) this.#release(first);
    return run.exempt(answer);
  }

  async #runLine(event: ChatEvent, line: Content, caller: ChatEvent | undefined): Promise<boolean> {
    const packet = toPacket(line).trim();
    event.depth = (caller?.depth ?? 0) + 1;
    if (event.depth > DEEPEST_RUN)
      throw new RangeError(`commands have run each other ${DEEPEST_RUN} times over; this looks like a loop`);
    event.origin = caller?.origin ?? caller;
    event.observed = true;
    event.blocked = caller?.blocked ?? false;
    event.content = packet;
    event.text = packet.text;
    if (caller) event.record = caller.record;
    else event.post(packet, undefined, this.environment.clock.now());
    const walk = new Walk(this.#parts, event);
    if (!walk.namesCommand || event.role === ROLES.banned) return walk.namesCommand;
    await new Promise<void>((resolve) => {
      this.#running.set(event, resolve);
      walk.proceed();
    });
    return true;
  }
}

function ignore(): void {}
