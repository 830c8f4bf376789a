import type { Incoming } from '../api/adapter.js';
import type { Receipt, ReplyOptions, Sender } from '../api/messages.js';
import type { Content, MessagePacket } from '../packet/index.js';
import type { Place } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import { toMilliseconds } from '../time/duration.js';
import { ignorable } from './awaiting.js';
import { type ChainParts, ENGINE, fits, Walk } from './chain.js';
import { CommandGate } from './command-gate.js';
import { Conversations } from './conversations.js';
import type { Environment } from './environment.js';
import { type AskOptions, EventView } from './event.js';
import { admit } from './intake.js';
import { blame, serves } from './owner.js';
import type { Entry } from './registry.js';
import { Replies, toPacket } from './replies.js';
import { isThenable, Run } from './run.js';
import { SenderQueues } from './sender-queues.js';
import { type Source, Turn } from './turn.js';

const ASK_TIMEOUT = 60_000;
const DEEPEST_RUN = 8;

/** Takes events from the adapters through the chain and on to the observers. */
export class Dispatcher {
  readonly #parts: ChainParts;
  readonly #queues: SenderQueues;
  readonly #conversations: Conversations;
  /** What waits for a line that a handler runs. */
  readonly #running = new WeakMap<Turn, () => void>();
  #closed = false;
  /** Events refused because too many were waiting, or because they were too long. */
  refused = 0;

  constructor(private readonly environment: Environment) {
    this.#queues = new SenderQueues(environment.clock, (turn) => this.#start(turn));
    this.#conversations = new Conversations(environment.clock);
    this.#parts = {
      environment,
      gate: new CommandGate(environment),
      replies: new Replies(environment),
      receipts: new WeakSet(),
      actions: {
        reply: (turn, run, content, options) => this.#reply(turn, run, content, options),
        ask: (turn, run, question, options) => this.#ask(turn, run, question, options),
        run: (turn, run, line) => {
          const { source, place, sender, claims, raw } = turn;
          const refusal = run.owner.refusal(run);
          if (refusal) return ignorable(Promise.reject(refusal));
          const inner = new Turn('message', source, place, { sender, claims, raw }, turn);
          return ignorable(run.exempt(this.#runLine(inner, line, turn)));
        },
      },
      decided: (turn) => this.#observe(turn),
      release: (turn) => this.#release(turn),
    };
  }

  /** Events that wait behind earlier ones of their sender. */
  get waiting(): number {
    return this.#queues.waiting;
  }

  receive(event: Incoming, source: Source, place: Place): void {
    const { clock, settings } = this.environment;
    const length = 'packet' in event ? event.packet.text.length : 0;
    // A link that echoes the bot's own words must not start a conversation with itself.
    const own = length > 0 && event.sender?.id === source.self.sender.id;
    if (this.#closed || own) event.done?.({ handled: false, replied: false });
    else if (length <= settings.limits.messageLength) this.offer(admit(event, source, place, clock.now()));
    else {
      const turn = new Turn(event.kind, source, place, event);
      this.environment.probe?.received(turn);
      this.#refuse(
        turn,
        'limits.messageLength',
        `That is too long for me: at most ${settings.limits.messageLength} characters.`,
      );
    }
  }

  offer(turn: Turn): void {
    if (this.#closed) return;
    this.environment.probe?.received(turn);
    const verdict = this.#queues.offer(turn, this.environment.settings.limits);
    if (verdict === 'taken') return;
    const text = 'I am still busy with your earlier messages, and must skip some.';
    this.#refuse(turn, 'the limit on waiting events', verdict === 'full' ? text : undefined);
  }

  /** Shows observers that a message went out; for a reply, once they have seen what it answers. */
  announce(sent: Turn, cause: Turn | undefined): void {
    if (cause === undefined || cause.observed) {
      sent.blocked = cause?.blocked ?? false;
      this.#observe(sent);
    } else {
      cause.held ??= [];
      cause.held.push(() => this.announce(sent, cause));
    }
  }

  delivered(cause: Turn): void {
    this.#parts.replies.delivered(cause);
  }

  /** Runs a command line that no message brought. */
  run(source: Source, place: Place, line: Content, sender: Sender | undefined, role: number): Promise<boolean> {
    return this.#runLine(new Turn('message', source, place, { sender }, { role, claim: undefined }), line, undefined);
  }

  /** Takes no more events, and ends the open questions. */
  close(): void {
    this.#closed = true;
    this.#conversations.endAll();
  }

  /** Starts the events that still wait for their sender's earlier ones. */
  flush(): void {
    this.#queues.flush();
  }

  #refuse(turn: Turn, limit: string, text: string | undefined): void {
    this.refused++;
    turn.note = `refused: past ${limit}`;
    if (text !== undefined) {
      this.environment.log.warn({ place: turn.place.id, sender: turn.sender.name }, `event refused: past ${limit}`);
      const answerable = turn.kind === 'message' && turn.role !== ROLES.banned && !turn.sender.bot;
      if (answerable) this.#parts.replies.send(turn, ENGINE, text);
    }
    turn.observed = true;
    this.#release(turn);
  }

  #start(turn: Turn): void {
    if (turn.role === ROLES.banned) {
      turn.blocked = true;
      turn.muted = true;
      turn.note = 'the sender is banned';
      this.#release(turn);
      return;
    }
    if (turn.history) {
      turn.note = 'it is history';
      this.#release(turn);
      return;
    }
    const asker = this.#conversations.answer(turn);
    if (asker === undefined) {
      new Walk(this.#parts, turn).proceed();
      return;
    }
    turn.handledBy = asker.owner.name;
    turn.note = `the answer to a question of ${asker.owner.name}`;
    this.#observe(turn);
    // The sender's next message may be meant for the next question, so it waits as it would for any listener.
    asker.whenAtRest(() => this.#release(turn));
  }

  #observe(turn: Turn): void {
    if (turn.observed) return;
    turn.observed = true;
    // A platform shows a native command only together with a public answer.
    if (turn.native && !turn.answeredHere) turn.blocked = true;
    const { environment, actions } = this.#parts;
    for (const entry of environment.registry.observers.for(turn.kind)) {
      if (!serves(entry.owner, turn.place) || !fits(entry, turn)) continue;
      const run = new Run(entry.owner, environment);
      environment.probe?.observing(turn, run);
      try {
        const result = run.call(entry.call, new EventView(turn, run, actions) as never);
        if (isThenable(result)) run.watch(result, ignore, (error) => this.#observerFailed(turn, entry, error));
      } catch (error) {
        this.#observerFailed(turn, entry, error);
      }
    }
    const { held } = turn;
    turn.held = undefined;
    if (held !== undefined) for (const announce of held) announce();
  }

  #observerFailed(turn: Turn, entry: Entry, error: unknown): void {
    blame(entry.owner, entry.title, error);
    this.environment.probe?.observerFailed(turn, entry);
  }

  #release(turn: Turn): void {
    if (turn.depth > 0) this.#running.get(turn)?.();
    if (turn.released) return;
    turn.released = true;
    this.#observe(turn);
    this.environment.probe?.released(turn);
    try {
      turn.done?.({ handled: turn.handledBy !== undefined, replied: turn.replied });
    } catch (error) {
      this.environment.log.error({ err: error, adapter: turn.place.label }, "an adapter's done callback failed");
    }
    this.#queues.release(turn);
  }

  #reply(turn: Turn, run: Run, content: Content, options?: ReplyOptions): Promise<Receipt> {
    const packet = toPacket(content);
    const delivery = new Promise<Receipt>((delivered, failed) => {
      const refusal = run.owner.refusal(run);
      if (refusal) throw refusal;
      this.#parts.replies.send(turn, run.owner.name, packet, options, { delivered, failed });
    });
    const receipt = ignorable(run.exempt(delivery));
    this.#parts.receipts.add(receipt);
    return receipt;
  }

  #ask(
    turn: Turn,
    run: Run,
    question: Content,
    { timeout = ASK_TIMEOUT, ...options }: AskOptions = {},
  ): Promise<MessagePacket | null> {
    const packet = toPacket(question);
    const first = turn.origin ?? turn;
    const asked = this.#parts.replies.placeOf(first, options);
    const place = this.environment.locate(asked)?.id ?? asked;
    const { answer, giveUp } = this.#conversations.expect(place, first, run, toMilliseconds(timeout));
    this.#reply(turn, run, packet, options).then(({ dropped }) => dropped && packet.length > 0 && giveUp(), giveUp);
    if (this.#closed) giveUp();
    // The answer must not wait behind the event that asks for it.
    first.handledBy ??= run.owner.name;
    run.rest();
    if (first.depth === 0) this.#release(first);
    return run.exempt(answer);
  }

  async #runLine(turn: Turn, line: Content, caller: Turn | undefined): Promise<boolean> {
    const packet = toPacket(line).trim();
    turn.depth = (caller?.depth ?? 0) + 1;
    if (turn.depth > DEEPEST_RUN)
      throw new RangeError(`commands have run each other ${DEEPEST_RUN} times over; this looks like a loop`);
    turn.origin = caller?.origin ?? caller;
    turn.observed = true;
    turn.blocked = caller?.blocked ?? false;
    turn.content = packet;
    turn.text = packet.text;
    if (caller) turn.record = caller.record;
    else turn.post(packet, undefined, this.environment.clock.now());
    const walk = new Walk(this.#parts, turn);
    if (!walk.namesCommand || turn.role === ROLES.banned) return walk.namesCommand;
    await new Promise<void>((resolve) => {
      this.#running.set(turn, resolve);
      walk.proceed();
    });
    return true;
  }
}

function ignore(): void {}
