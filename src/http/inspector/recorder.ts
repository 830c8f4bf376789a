import { prefixLength } from '../../commands/prefix-and-address.js';
import type { Probe } from '../../daemon/assemble-engine.js';
import type { OutboxMessage } from '../../delivery/outbox/message.js';
import type { DeliveryResult } from '../../delivery/outcomes.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Environment, Outcome } from '../../dispatch/environment.js';
import { currentCall } from '../../dispatch/handler-call.js';
import { offered, type RegistryEntry } from '../../dispatch/registry.js';
import type { MetricsCollector } from '../metrics/collector.js';
import type { Reply, Step, Trace } from './trace.js';

/** Messages and other events have separate limits, so that a netsplit's joins do not push them out. */
const KEPT = { messages: 200, others: 50 };
const MOST_STEPS = 100;
const MOST_REPLIES = 25;

/** Whether an event's text may be shown. One without a target, such as a server's notice, is for the bot alone. */
export function isPublic({ place }: ChatEvent): boolean {
  return !place.private && place.target !== undefined;
}

/** Notes what becomes of recent events. It exists only while someone watches. */
export class Recorder implements Omit<Probe, 'observing'> {
  readonly traces = new Map<number, Trace>();
  /** The ids of the traces that have changed since the inspector last cleared this. */
  readonly changed = new Set<number>();
  readonly #idsByKind = { messages: [] as number[], others: [] as number[] };
  // These hold ids, so that a long wait in the outbox keeps no forgotten trace alive.
  readonly #byEvent = new WeakMap<ChatEvent, number>();
  readonly #byMessage = new WeakMap<OutboxMessage, { readonly id: number; readonly index: number }>();
  #lastId = 0;

  constructor(
    private readonly environment: Environment,
    private readonly collector: MetricsCollector,
  ) {}

  received(event: ChatEvent): void {
    this.#byEvent.set(event, this.#open(event).id);
  }

  entered(event: ChatEvent, entry: RegistryEntry): void {
    const trace = this.#touch(event);
    if (trace) this.#step(trace, event, entry, false);
  }

  visited(event: ChatEvent, entry: RegistryEntry, outcome: Outcome, milliseconds: number, reason?: string): void {
    const trace = this.#touch(event);
    if (trace === undefined) return;
    const running = trace.steps.findLast((step) => step.entry === entry && step.outcome === 'running');
    const step = running ?? this.#step(trace, event, entry, false);
    Object.assign(step, { outcome, reason, milliseconds: running && milliseconds });
  }

  observerFailed(event: ChatEvent, entry: RegistryEntry): void {
    const trace = this.#touch(event);
    const failure = { outcome: 'failed', reason: entry.instance.counts.lastError };
    if (trace) Object.assign(this.#step(trace, event, entry, true), failure);
  }

  released(event: ChatEvent): void {
    const trace = this.#touch(event);
    if (trace && trace.generation !== this.environment.registry.generation) trace.chain = [];
  }

  posted(message: OutboxMessage): void {
    const { adapter, handler, event, target, packet } = message;
    const place = `${adapter}/${target}`;
    const trace = this.#causeOf(handler, event);
    const shown = event && trace?.event && isPublic(event) && this.environment.locate(place)?.private === false;
    if (trace && this.#reply(trace, handler, place, event, shown ? packet.text : undefined)) {
      this.#byMessage.set(message, { id: trace.id, index: trace.replies.length - 1 });
    }
  }

  ended({ place, handler, event, message, fate, reason }: DeliveryResult): void {
    const known = message && this.#byMessage.get(message);
    const trace = message ? known && this.traces.get(known.id) : this.#causeOf(handler, event);
    const reply = trace && (known ? trace.replies[known.index] : this.#reply(trace, handler, place, event));
    if (!trace || !reply) return;
    Object.assign(reply, { fate, reason, milliseconds: known && performance.now() - reply.since });
    this.changed.add(trace.id);
  }

  #open(event: ChatEvent | undefined): Trace {
    const { registry, clock } = this.environment;
    const trace: Trace = {
      id: ++this.#lastId,
      time: clock.now(),
      event,
      chain: event ? registry.listeners.for(event.kind) : [],
      generation: registry.generation,
      command: event && this.#commandIn(event),
      steps: [],
      replies: [],
      cut: false,
    };
    const kind = event?.kind === 'message' ? 'messages' : 'others';
    const ids = this.#idsByKind[kind];
    this.traces.set(trace.id, trace);
    this.changed.add(trace.id);
    if (ids.push(trace.id) > KEPT[kind]) {
      const oldest = ids.shift() as number;
      this.traces.delete(oldest);
      this.changed.delete(oldest);
    }
    return trace;
  }

  #commandIn({ kind, content, native, text, addressed, place }: ChatEvent): Trace['command'] {
    const { registry, settings } = this.environment;
    const prefixEnd = prefixLength(text, settings.prefix);
    const prefixed = prefixEnd > 0;
    if (kind !== 'message' || !content || !(native || prefixed || addressed || place.private)) return undefined;
    const match = registry.commands.find(native?.name ?? text, native ? 0 : prefixEnd, () => true);
    if (!match?.commands.length) return prefixed || native ? null : undefined;
    return { name: match.name, offered: match.commands.some((command) => offered(command, place)) };
  }

  #touch(event: ChatEvent): Trace | undefined {
    const trace = this.traces.get(this.#byEvent.get(event.root) ?? 0);
    if (trace) this.changed.add(trace.id);
    return trace;
  }

  /** The trace that an outgoing message belongs to: its event's, the one whose listener sends it, or a new one. */
  #causeOf(handler: string, event: ChatEvent | undefined): Trace | undefined {
    if (event?.depth === 0) return this.#touch(event);
    const call = currentCall();
    const cause = call?.instance.name === handler ? this.collector.eventOf(call) : undefined;
    return (cause && this.#touch(cause)) ?? this.#open(undefined);
  }

  #step(trace: Trace, { depth }: ChatEvent, entry: RegistryEntry, observer: boolean): Step {
    const step: Step = { entry, nested: depth > 0, observer, outcome: 'running' };
    // The last step decides the verdict, so the one before it is dropped.
    if (trace.steps.push(step) > MOST_STEPS) {
      trace.steps.splice(-2, 1);
      trace.cut = true;
    }
    return step;
  }

  #reply(trace: Trace, handler: string, place: string, event?: ChatEvent, text?: string): Reply | undefined {
    if (trace.replies.length === MOST_REPLIES) {
      trace.cut = true;
      return undefined;
    }
    const direct = trace.event === undefined || event !== undefined;
    const reply: Reply = { handler, place, text, direct, since: performance.now(), fate: 'waiting' };
    trace.replies.push(reply);
    return reply;
  }
}
