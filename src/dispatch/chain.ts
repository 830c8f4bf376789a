import { StoreError, UsageError } from '../api/errors.js';
import { NEXT } from '../api/handler.js';
import { Receipt } from '../api/messages.js';
import type { Content } from '../packet/index.js';
import { mentionsSelf } from './address.js';
import type { ChatEvent } from './chat-event.js';
import type { Call, CommandGate, Refusal } from './command-gate.js';
import type { Environment, Outcome } from './environment.js';
import { type EventActions, EventView } from './event-view.js';
import { HandlerCall, isThenable } from './handler-call.js';
import { blame, serves } from './handler-instance.js';
import { type CommandEntry, chainOrder, type Entry, type ListenerEntry } from './registry.js';
import { type Replies, toPacket } from './replies.js';
import { isStream, relayStream } from './stream.js';

/** The name under which the engine's own remarks are sent. */
export const ENGINE = 'natterd';
const STORE_DOWN = 'my storage is not working';
const NO_LISTENERS: readonly ListenerEntry[] = [];

export interface ChainParts {
  readonly environment: Environment;
  readonly gate: CommandGate;
  readonly replies: Replies;
  readonly actions: EventActions;
  /** The promises that `event.reply` has given out. Returning one needs no wait for the delivery. */
  readonly receipts: WeakSet<object>;
  /** The outcome is known, though the listener goes on. */
  decided(event: ChatEvent): void;
  release(event: ChatEvent): void;
}

/** Whether an event is of a listener's narrower form of `message`. */
export function matchesKind({ kind }: ListenerEntry, event: ChatEvent): boolean {
  switch (kind) {
    case 'action':
      return event.content?.action === true;
    case 'addressed':
      return event.addressed;
    case 'private':
      return event.place.private;
    case 'toMe':
      return event.addressed || event.place.private;
    case 'mentioned':
      return event.addressed || (event.content !== undefined && mentionsSelf(event.content, event.source.self));
    default:
      return true;
  }
}

/** One event's walk along the listeners. It stays synchronous until a listener returns a promise. */
export class Walk {
  #listeners = NO_LISTENERS;
  #nextListener = 0;
  #call: Call | undefined;
  #nextCommand = 0;
  #generation = 0;
  /** A command whose arguments did not fit a line without the prefix. It gets its turn if nothing else answers. */
  #postponed: CommandEntry | undefined;
  #began = 0;

  constructor(
    private readonly parts: ChainParts,
    private readonly event: ChatEvent,
  ) {
    this.#plan();
  }

  get namesCommand(): boolean {
    return (this.#call?.commands.length ?? 0) > 0;
  }

  /** Visits listeners until one handles the event or must be waited for. */
  proceed(): void {
    const { event } = this;
    for (;;) {
      const listener = this.#listeners[this.#nextListener];
      const command = this.#call?.commands[this.#nextCommand];
      if (command !== undefined && (listener === undefined || chainOrder(command, listener) < 0)) {
        this.#nextCommand++;
        if (this.#command(command, this.#call as Call)) return;
      } else if (listener !== undefined) {
        this.#nextListener++;
        const match = listener.pattern === undefined ? undefined : listener.pattern.exec(event.text);
        if (match === null || (event.sender.bot && !listener.bots && event.sender !== event.source.self.sender))
          continue;
        if (serves(listener.instance, event.place) && matchesKind(listener, event) && this.#visit(listener, match))
          return;
      } else {
        this.#unhandled();
        return;
      }
    }
  }

  #plan(): void {
    const { registry } = this.parts.environment;
    this.#generation = registry.generation;
    this.#listeners = this.event.depth > 0 ? NO_LISTENERS : registry.listeners.for(this.event.kind);
    this.#call = this.parts.gate.find(this.event);
  }

  /** Goes on after a wait. If handlers were swapped meanwhile, it does so in the new chain. */
  #resume(after: Entry): void {
    if (this.#generation !== this.parts.environment.registry.generation) {
      const passed = (entries: readonly Entry[]): number =>
        entries.filter((entry) => chainOrder(entry, after) <= 0).length;
      this.#plan();
      this.#nextListener = passed(this.#listeners);
      this.#nextCommand = passed(this.#call?.commands ?? []);
    }
    this.proceed();
  }

  /** Like the other steps, it gives `true` when the walk has ended or will go on later. */
  #command(command: CommandEntry, call: Call): boolean {
    const { gate } = this.parts;
    const reading = gate.read(this.event, call, command);
    if ('fault' in reading && !call.explicit) {
      this.#postponed ??= command;
      return false;
    }
    const refusal = gate.check(this.event, command, reading);
    if (refusal === undefined) return this.#visit(command, undefined, 'args' in reading ? reading.args : undefined);
    this.parts.environment.probe?.visited(this.event, command, 'refused', 0, refusal.reason);
    this.#refuse(command.instance.name, refusal);
    return true;
  }

  #refuse(handler: string, { text }: Refusal): void {
    this.event.handledBy = handler;
    if (text !== undefined) this.parts.replies.send(this.event, handler, text);
    this.parts.release(this.event);
  }

  #visit(entry: Entry, match?: RegExpExecArray, args?: Record<string, unknown>): boolean {
    const { environment, actions, receipts } = this.parts;
    const run = new HandlerCall(entry.instance, environment);
    const view = new EventView(this.event, run, actions);
    if (match !== undefined) view.match = match;
    if (args !== undefined) {
      view.args = args;
      view.command = (entry as CommandEntry).info.name;
    }
    entry.instance.counts.calls++;
    if (environment.probe !== undefined) {
      environment.probe.entered(this.event, entry, run);
      this.#began = performance.now();
    }
    let result: unknown;
    try {
      result = run.invoke(entry.call, view as never);
    } catch (error) {
      return this.#failed(entry, error);
    }
    if (!isThenable(result)) return this.#returned(entry, run, result);
    if (receipts.has(result)) return this.#returned(entry, run, undefined);
    run.watch(
      result,
      (value) => this.#returned(entry, run, value) || this.#resume(entry),
      (error) => this.#failed(entry, error) || this.#resume(entry),
    );
    return true;
  }

  #returned(entry: Entry, run: HandlerCall, result: unknown): boolean {
    const { event, parts } = this;
    // After `ask` the event counts as handled, and later events have already gone ahead of it.
    if (result === NEXT) return this.#report(entry, 'next', event.released);
    const { name } = entry.instance;
    if (isStream(result)) {
      event.handledBy = name;
      event.answeredHere ??= true;
      parts.decided(event);
      relayStream(result, run, parts.replies, event, (failure) => {
        if (failure) this.#failed(entry, failure.error);
        else this.#report(entry, 'replied', true);
        parts.release(event);
      });
      return true;
    }
    try {
      this.#say(name, result);
    } catch (error) {
      return this.#failed(entry, error);
    }
    event.handledBy = name;
    this.#report(entry, event.replied ? 'replied' : 'handled', true);
    parts.release(event);
    return true;
  }

  #say(handler: string, result: unknown): void {
    const { replies, environment } = this.parts;
    if (result === undefined || result === null || result instanceof Receipt) return;
    if (typeof result === 'boolean')
      replies.send(this.event, handler, environment.settings.replies[result ? 'yes' : 'no']);
    else if (!Array.isArray(result)) replies.send(this.event, handler, result as Content);
    else {
      const packets = result
        .filter((item) => item !== null && item !== undefined && !(item instanceof Receipt))
        .map(toPacket);
      for (const packet of packets) replies.send(this.event, handler, packet);
    }
  }

  #failed(entry: Entry, error: unknown): boolean {
    const command = 'info' in entry ? (entry as CommandEntry) : undefined;
    const { gate, environment } = this.parts;
    if (command && error instanceof UsageError) {
      this.#report(entry, 'refused', true, 'bad arguments');
      this.#refuse(entry.instance.name, { reason: 'bad arguments', text: gate.usage(command, error.message) });
      return true;
    }
    blame(entry.instance, entry.title, error);
    this.#report(entry, 'failed', true, entry.instance.counts.lastError);
    const unsaved = error instanceof StoreError && error.code !== 'invalid' && error.code !== 'too-large';
    if (command === undefined) {
      if (unsaved && this.#wasMeantForBot(entry as ListenerEntry) && gate.limit(this.event) === undefined) {
        this.parts.replies.send(this.event, entry.instance.name, `Sorry, that was not saved: ${STORE_DOWN}.`);
      }
      return this.event.released;
    }
    const cause = unsaved ? `: ${STORE_DOWN}, so it was not saved` : '';
    const text = `Sorry, ${environment.settings.prefix}${command.info.name} failed${cause}.`;
    this.#refuse(entry.instance.name, { reason: 'failed', text });
    return true;
  }

  /** A listener that counts every line of chat must not answer each with an excuse. */
  #wasMeantForBot({ pattern }: ListenerEntry): boolean {
    const { kind, addressed, place, replied } = this.event;
    return kind === 'message' && !replied && (addressed || place.private || pattern !== undefined);
  }

  #report(entry: Entry, outcome: Outcome, ends: boolean, reason?: string): boolean {
    this.parts.environment.probe?.visited(this.event, entry, outcome, performance.now() - this.#began, reason);
    return ends;
  }

  #unhandled(): void {
    const { event, parts } = this;
    const call = this.#call;
    if (call !== undefined && !event.replied) {
      const postponed = this.#postponed;
      this.#postponed = undefined;
      if (postponed && this.#command(postponed, { ...call, explicit: true })) return;
      const hint = parts.gate.hint(event, call);
      if (hint !== undefined) {
        event.note = 'no such command';
        const text = (parts.gate.limit(event) ?? { text: hint }).text;
        if (text !== undefined) parts.replies.send(event, ENGINE, text);
      }
    }
    parts.release(event);
  }
}
