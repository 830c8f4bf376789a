import { setImmediate as nextTick } from 'node:timers/promises';
import { StoreError, UsageError } from '../api/errors.js';
import { NEXT } from '../api/handler.js';
import { Receipt } from '../api/messages.js';
import type { ChatEvent } from './chat-event.js';
import { CommandGate, type CommandLine, type Refusal } from './command-gate.js';
import type { Environment, Outcome } from './environment.js';
import { type EventActions, EventView } from './event-view.js';
import { HandlerCall, isThenable } from './handler-call.js';
import { blame, serves } from './handler-instance.js';
import { type CommandEntry, chainOrder, type ListenerEntry, matchesKind } from './registry.js';
import { ENGINE, isStream, type Replies, toPacket } from './replies.js';

const STORE_DOWN = 'my storage is not working';

/** What the chain needs of the dispatcher. */
export interface ChainHost extends EventActions {
  readonly replies: Replies;
  observe(event: ChatEvent): void;
  release(event: ChatEvent): void;
}

type ChainEntry = ListenerEntry | CommandEntry;

/** A listener or a command that an event reaches. */
interface Step {
  readonly entry: ChainEntry;
  /** What its event has besides the usual: `match`, or `command` and `args`. */
  readonly fields?: object | undefined;
  readonly refusal?: Refusal | undefined;
}

/** Offers an event to the listeners and commands in their order, until one handles it. */
export class Chain {
  readonly #gate: CommandGate;

  constructor(
    private readonly environment: Environment,
    private readonly host: ChainHost,
  ) {
    this.#gate = new CommandGate(environment);
  }

  namesCommand(event: ChatEvent): boolean {
    return Boolean(this.#gate.find(event)?.commands.length);
  }

  /** It awaits only what a listener gives it, so without a promise from one the event is released at once. */
  async run(event: ChatEvent): Promise<void> {
    const { environment, host } = this;
    for (const { entry, fields, refusal } of this.#steps(event)) {
      if (refusal) {
        environment.probe?.visited(event, entry, 'refused', 0, refusal.reason);
        this.#finish(event, entry, refusal.text);
        break;
      }
      const call = new HandlerCall(entry.instance, environment);
      const began = performance.now();
      let outcome: Outcome = 'next';
      let reason: string | undefined;
      entry.instance.counts.calls++;
      environment.probe?.entered(event, entry, call);
      try {
        let result = call.invoke(entry.callback, Object.assign(new EventView(event, call, host), fields) as never);
        if (isThenable(result)) result = result === call.lastReply ? undefined : await call.wait(result);
        if (isStream(result)) await this.#stream(event, call, result);
        else if (result !== NEXT) this.#finish(event, entry, result);
        if (result !== NEXT) outcome = event.replied ? 'replied' : 'handled';
      } catch (error) {
        [outcome, reason] = this.#fail(event, entry, error);
      }
      environment.probe?.visited(event, entry, outcome, performance.now() - began, reason);
      // A listener that has asked a question has handled the event too, whatever it returns.
      if (event.handledBy !== undefined) break;
    }
    if (event.handledBy === undefined && !event.replied) this.#hint(event);
    host.release(event);
  }

  *#steps(event: ChatEvent): Generator<Step> {
    const { registry } = this.environment;
    let line = this.#gate.find(event);
    let entries = this.#entries(event, line);
    // Words to the bot whose arguments do not fit may be a sentence, so that command waits until nothing else answers.
    let postponed: CommandEntry | undefined;
    for (let index = 0; index < entries.length; index++) {
      const entry = entries[index] as ChainEntry;
      const { generation } = registry;
      if ('info' in entry) {
        const step = this.#gate.admit(event, line as CommandLine, entry);
        if (step) yield { entry, ...step };
        else postponed ??= entry;
      } else {
        const match = entry.pattern?.exec(event.text);
        if (match !== null && hears(entry, event)) yield { entry, fields: match && { match } };
      }
      // If handlers were reloaded meanwhile, the event goes on at the same position among the new ones.
      if (generation !== registry.generation) {
        line = this.#gate.find(event);
        entries = this.#entries(event, line).filter((other) => chainOrder(other, entry) > 0);
        index = -1;
      }
    }
    if (line && postponed && !event.replied)
      yield { entry: postponed, ...this.#gate.admit(event, { ...line, explicit: true }, postponed) };
  }

  #entries(event: ChatEvent, line: CommandLine | undefined): readonly ChainEntry[] {
    const listeners = event.depth > 0 ? [] : this.environment.registry.listeners.for(event.kind);
    return line?.commands.length ? [...listeners, ...line.commands].sort(chainOrder) : listeners;
  }

  /** Says what a listener has returned, and marks the event as handled. */
  #finish(event: ChatEvent, { instance }: ChainEntry, result: unknown): void {
    const { yes, no } = this.environment.settings.replies;
    const items: unknown[] =
      typeof result === 'boolean' ? [result ? yes : no] : Array.isArray(result) ? result : [result];
    const packets = items
      .filter((item) => item !== null && item !== undefined && !(item instanceof Receipt))
      .map(toPacket);
    for (const packet of packets) this.host.replies.send(event, instance.name, packet);
    event.handledBy = instance.name;
  }

  /**
   * Sends each item as a reply, with a time-out for each. The next is asked for once the one before is delivered or
   * stored, and after other traffic has had a turn, so that an endless stream holds up nobody.
   */
  async #stream(event: ChatEvent, call: HandlerCall, stream: AsyncIterable<unknown>): Promise<void> {
    event.handledBy = call.instance.name;
    event.answeredHere ??= true;
    this.host.observe(event);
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
  #fail(event: ChatEvent, entry: ChainEntry, error: unknown): [Outcome, string | undefined] {
    if ('info' in entry && error instanceof UsageError) {
      this.#finish(event, entry, this.#gate.usage(entry, error.message));
      return ['refused', 'bad arguments'];
    }
    blame(entry.instance, entry.title, error);
    const unsaved = error instanceof StoreError && error.code !== 'invalid' && error.code !== 'too-large';
    if ('info' in entry) {
      const cause = unsaved ? `: ${STORE_DOWN}, so it was not saved` : '';
      this.#finish(event, entry, `Sorry, ${this.environment.settings.prefix}${entry.info.name} failed${cause}.`);
    } else if (unsaved && wasMeantForBot(entry, event) && this.#gate.limit(event) === undefined) {
      this.host.replies.send(event, entry.instance.name, `Sorry, that was not saved: ${STORE_DOWN}.`);
    }
    return ['failed', entry.instance.counts.lastError];
  }

  #hint(event: ChatEvent): void {
    const hint = this.#gate.hint(event);
    if (hint === undefined) return;
    event.note = 'no such command';
    const { text } = this.#gate.limit(event) ?? { text: hint };
    if (text !== undefined) this.host.replies.send(event, ENGINE, text);
  }
}

function hears(listener: ListenerEntry, event: ChatEvent): boolean {
  const otherBot = event.sender.bot && event.sender !== event.source.self.sender;
  return (listener.bots || !otherBot) && serves(listener.instance, event.place) && matchesKind(listener, event);
}

/** A listener that counts every line of chat must not answer each with an excuse. */
function wasMeantForBot({ pattern }: ListenerEntry, { kind, addressed, place, replied }: ChatEvent): boolean {
  return kind === 'message' && !replied && (addressed || place.private || pattern !== undefined);
}
