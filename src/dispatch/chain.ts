import { setImmediate as nextTick } from 'node:timers/promises';
import { StoreError, UsageError } from '../api/errors.js';
import { NEXT } from '../api/handler.js';
import type { ReplyOptions } from '../api/messages.js';
import { TextStream } from '../packet/stream.js';
import type { ChatEvent } from './chat-event.js';
import { CommandGate, type CommandMatch } from './command-gate.js';
import type { Environment, Outcome } from './environment.js';
import { type EventActions, EventView } from './event-view.js';
import { HandlerCall, isThenable } from './handler-call.js';
import { blame, serves } from './handler-instance.js';
import { type CommandEntry, chainOrder, type ListenerEntry, matchesKind } from './registry.js';
import { ENGINE, isStream, type Replies, replyItems, toPacket } from './replies.js';

const REFUSAL: ReplyOptions = { refusal: true };
const STORE_DOWN = 'my storage is not working';

/** What the chain needs of the dispatcher. */
export interface ChainHost extends EventActions {
  readonly replies: Replies;
  observe(event: ChatEvent): void;
  release(event: ChatEvent): void;
}

type ChainEntry = ListenerEntry | CommandEntry;

/** A listener that an event matches, or a command that it names. */
type Step = { entry: ListenerEntry; match: RegExpExecArray | undefined } | CommandMatch;

const isPostponed = (step: Step): boolean => 'postponed' in step && step.postponed;

/** Offers an event to the listeners and commands in their order, until one handles it. */
export class Chain {
  readonly #gate: CommandGate;
  /** The listeners of which the log has said that they keep commands from running. */
  readonly #swallowers = new WeakSet<ChainEntry>();

  constructor(
    private readonly environment: Environment,
    private readonly host: ChainHost,
  ) {
    this.#gate = new CommandGate(environment);
  }

  namesCommand(event: ChatEvent): boolean {
    return this.#gate.read(event).length > 0;
  }

  /** The event is released at once, unless a listener returns a promise. Most chatter matches nothing at all. */
  run(event: ChatEvent): Promise<void> | undefined {
    const steps = this.#steps(event);
    if (steps.length > 0) return this.#callEach(event, steps);
    this.#end(event);
    return undefined;
  }

  #steps(event: ChatEvent): Step[] {
    const steps: Step[] = [];
    for (const entry of event.depth > 0 ? [] : this.environment.registry.listeners.for(event.kind)) {
      const match = entry.pattern?.exec(event.text);
      if (match !== null && hears(entry, event)) steps.push({ entry, match });
    }
    const commands = this.#gate.read(event);
    if (commands.length === 0) return steps;
    if (commands.some(({ entry, postponed }) => entry.info.private && !postponed)) conceal(event);
    return [...steps, ...commands].sort(
      (one, other) => Number(isPostponed(one)) - Number(isPostponed(other)) || chainOrder(one.entry, other.entry),
    );
  }

  async #callEach(event: ChatEvent, steps: Step[]): Promise<void> {
    const { environment, host } = this;
    // A listener that has asked a question has handled the event too, whatever it returns.
    for (let step = steps.shift(); step && event.handledBy === undefined; step = steps.shift()) {
      if (isPostponed(step) && event.replied) break;
      const { entry } = step;
      if ('info' in entry && entry.info.private) conceal(event);
      const refusal = 'reading' in step && this.#gate.check(event, step.entry, step.reading);
      if (refusal) {
        environment.probe?.visited(event, entry, 'refused', 0, refusal.reason);
        this.#finish(event, entry, refusal.text, REFUSAL);
        break;
      }
      const { generation } = environment.registry;
      const call = new HandlerCall(entry.instance, environment, entry.timeout);
      const view = new EventView(event, call, host);
      if ('reading' in step) {
        view.args = 'args' in step.reading ? step.reading.args : {};
        view.command = step.entry.info.name;
      } else if (step.match) view.match = step.match;
      const began = performance.now();
      let outcome: Outcome = 'next';
      let reason: string | undefined;
      entry.instance.counts.calls++;
      environment.probe?.entered(event, entry, call);
      try {
        let result = call.invoke(entry.callback, view as never);
        if (isThenable(result)) result = result === call.lastReply ? undefined : await call.wait(result);
        if (isStream(result) || holdsTextStream(result)) await this.#answerOverTime(event, call, result);
        else if (result !== NEXT) this.#finish(event, entry, result);
        if (result !== NEXT) outcome = event.replied ? 'replied' : 'handled';
      } catch (error) {
        [outcome, reason] = this.#fail(event, entry, call, error);
      }
      call.end();
      if (steps.length > 0 && event.handledBy !== undefined) this.#reportSwallowed(event, entry, steps);
      environment.probe?.visited(event, entry, outcome, performance.now() - began, reason);
      // If handlers were reloaded meanwhile, the event goes on at the same position among the new ones.
      if (generation !== environment.registry.generation && !isPostponed(step))
        steps = this.#steps(event).filter((other) => isPostponed(other) || chainOrder(other.entry, entry) > 0);
    }
    this.#end(event);
  }

  /** A listener that forgets `NEXT` silences the commands after it. One that blocks the event means to. */
  #reportSwallowed(event: ChatEvent, entry: ChainEntry, rest: readonly Step[]): void {
    if ('info' in entry || (event.blocked && !event.confidential) || this.#swallowers.has(entry)) return;
    const command = rest.find((step): step is CommandMatch => 'reading' in step && !step.postponed);
    if (command === undefined) return;
    this.#swallowers.add(entry);
    entry.instance.log.warn(
      { place: event.place.id },
      `${entry.title} swallowed the command ${this.environment.settings.prefix}${command.entry.info.name}, which did not run. ` +
        'Return NEXT to pass a message on, or use bot.observe',
    );
  }

  /** Says what a listener has returned, and marks the event as handled. */
  #finish(event: ChatEvent, { instance }: ChainEntry, result: unknown, options?: ReplyOptions): void {
    const { yes, no } = this.environment.settings.replies;
    const packets = replyItems(typeof result === 'boolean' ? (result ? yes : no) : result).map(toPacket);
    for (const packet of packets) this.host.replies.send(event, instance.name, packet, options);
    event.handledBy = instance.name;
  }

  /** Sends an answer that takes a while, as a part of the call. Observers see the event before the answer begins. */
  async #answerOverTime(event: ChatEvent, call: HandlerCall, result: unknown): Promise<void> {
    const { name } = call.instance;
    event.handledBy = name;
    event.answeredHere ??= true;
    this.host.observe(event);
    if (isStream(result)) await this.#sendEach(event, call, result);
    else for (const item of replyItems(result)) await call.invoke(() => this.host.replies.post(event, name, item));
  }

  /**
   * Sends each item as a reply, with a time-out for each. The next is asked for once the one before is delivered or
   * stored, and after other traffic has had a turn, so that an endless stream holds up nobody.
   */
  async #sendEach(event: ChatEvent, call: HandlerCall, stream: AsyncIterable<unknown>): Promise<void> {
    const iterator = call.invoke(() => stream[Symbol.asyncIterator]());
    try {
      do {
        const { done, value } = await call.wait(call.invoke(async () => iterator.next()));
        if (done || call.instance.state === 'unloaded') break;
        const sent = value === null || value === undefined || this.host.replies.post(event, call.instance.name, value);
        await call.wait(Promise.resolve(sent).then(() => nextTick()));
      } while (!event.muted);
    } finally {
      call.invoke(async () => iterator.return?.()).catch(() => {});
    }
  }

  /** A command that fails tells its caller. After any other listener, the event goes on. */
  #fail(event: ChatEvent, entry: ChainEntry, call: HandlerCall, error: unknown): [Outcome, string | undefined] {
    if ('info' in entry && error instanceof UsageError) {
      this.#finish(event, entry, this.#gate.usage(entry, error.message), REFUSAL);
      return ['refused', 'bad arguments'];
    }
    blame(entry.instance, entry.title, error, call);
    const unsaved = error instanceof StoreError && error.code !== 'invalid' && error.code !== 'too-large';
    if ('info' in entry) {
      const cause = unsaved ? `: ${STORE_DOWN}, so it was not saved` : '';
      this.#finish(event, entry, `Sorry, ${this.environment.settings.prefix}${entry.info.name} failed${cause}.`);
    } else if (unsaved && wasMeantForBot(entry, event) && this.#gate.limit(event) === undefined) {
      this.host.replies.send(event, entry.instance.name, `Sorry, that was not saved: ${STORE_DOWN}.`);
    }
    return ['failed', entry.instance.counts.lastError];
  }

  #end(event: ChatEvent): void {
    const hint = event.handledBy === undefined && !event.replied ? this.#gate.hint(event) : undefined;
    if (hint === undefined) this.host.release(event);
    else {
      event.note = 'no such command';
      this.refuse(event, hint);
    }
  }

  /** Ends an event with a word on why nothing came of it, within its sender's rate limit. */
  refuse(event: ChatEvent, why: string): void {
    const { text } = this.#gate.limit(event) ?? { text: why };
    if (text !== undefined) this.host.replies.send(event, ENGINE, text, REFUSAL);
    this.host.release(event);
  }
}

/** Keeps the call of a private command from relays and archives, and its answers from all but the caller. */
function conceal(event: ChatEvent): void {
  event.confidential = true;
  event.blocked = true;
  event.capture = undefined;
}

function holdsTextStream(result: unknown): boolean {
  return result instanceof TextStream || (Array.isArray(result) && result.some(holdsTextStream));
}

function hears(listener: ListenerEntry, event: ChatEvent): boolean {
  const otherBot = event.sender.bot && event.sender !== event.source.self.sender;
  return (listener.bots || !otherBot) && serves(listener.instance, event.place) && matchesKind(listener, event);
}

/** A listener that counts every line of chat must not answer each with an excuse. */
function wasMeantForBot({ pattern }: ListenerEntry, { kind, addressed, place, replied }: ChatEvent): boolean {
  return kind === 'message' && !replied && (addressed || place.private || pattern !== undefined);
}
