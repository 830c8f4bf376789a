import type { Probe } from '../../daemon/assemble-engine.js';
import type { OutboxMessage } from '../../delivery/outbox/message.js';
import type { DeliveryResult } from '../../delivery/outcomes.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Outcome } from '../../dispatch/environment.js';
import type { HandlerCall } from '../../dispatch/handler-call.js';
import type { RegistryEntry } from '../../dispatch/registry.js';
import type { Clock } from '../../time/clock.js';
import type { HttpContext } from '../context.js';
import { Histogram } from './histogram.js';

/** How long a message has been in the outbox. It follows from the deadline, which no step of the wall clock moves. */
export function ageOf({ created, expires, deadline }: OutboxMessage, clock: Clock): number {
  return Math.max(0, Math.round(expires - created - (deadline - clock.monotonic())));
}

/** What has happened since the charts took their last sample. */
export class PeriodTotals {
  received = 0;
  delivered = 0;
  calls = 0;
  handlerTime = 0;
  handlerPeak = 0;
  deliveryPeak = 0;
}

class HandlerMetrics {
  readonly timing = new Histogram();
  refused = 0;
  /** The last failure of a listener or observer, and whether it may quote a private message. */
  failure: { readonly error: string | undefined; readonly title: string; readonly confidential: boolean } | undefined;
}

/** Measures what the engine's own counters leave out. It sees every message, so it only adds up numbers. */
export class MetricsCollector implements Probe {
  readonly handlers = new Map<string, HandlerMetrics>();
  /** By adapter, the time from the outbox to the platform's confirmation. */
  readonly deliveries = new Map<string, Histogram>();
  period = new PeriodTotals();
  /** Set while someone watches the inspector. */
  recorder: Omit<Probe, 'observing'> | undefined;
  /** Channel events that got a private reply. The handler may since have read private text, through `ask`. */
  readonly #answeredInPrivate = new WeakSet<ChatEvent>();
  readonly #events = new WeakMap<HandlerCall, ChatEvent>();

  constructor(private readonly clock: Clock) {}

  received(event: ChatEvent): void {
    this.period.received++;
    this.recorder?.received(event);
  }

  entered(event: ChatEvent, entry: RegistryEntry, call: HandlerCall): void {
    this.#events.set(call, event);
    this.recorder?.entered(event, entry, call);
  }

  visited(event: ChatEvent, entry: RegistryEntry, outcome: Outcome, milliseconds: number, reason?: string): void {
    const metrics = this.#metricsOf(entry);
    if (outcome === 'refused') metrics.refused++;
    // A listener that outlasts its event has been waiting for a person's answer, which says nothing of its speed.
    else if (!event.released) {
      const { period } = this;
      metrics.timing.add(milliseconds);
      period.calls++;
      period.handlerTime += milliseconds;
      if (milliseconds > period.handlerPeak) period.handlerPeak = milliseconds;
    }
    if (outcome === 'failed') this.#failed(event, entry);
    this.recorder?.visited(event, entry, outcome, milliseconds, reason);
  }

  observing(event: ChatEvent, call: HandlerCall): void {
    this.#events.set(call, event);
  }

  observerFailed(event: ChatEvent, entry: RegistryEntry): void {
    this.#failed(event, entry);
    this.recorder?.observerFailed(event, entry);
  }

  released(event: ChatEvent): void {
    this.recorder?.released(event);
  }

  posted(message: OutboxMessage): void {
    if (message.event?.place.private === false && message.target.startsWith('@'))
      this.#answeredInPrivate.add(message.event);
    this.recorder?.posted(message);
  }

  ended(ending: DeliveryResult): void {
    const { label, message, fate } = ending;
    if (fate === 'delivered' && message !== undefined) {
      const { period } = this;
      const milliseconds = ageOf(message, this.clock);
      const timing = this.deliveries.get(label) ?? new Histogram();
      this.deliveries.set(label, timing);
      timing.add(milliseconds);
      period.delivered++;
      if (milliseconds > period.deliveryPeak) period.deliveryPeak = milliseconds;
    }
    this.recorder?.ended(ending);
  }

  /** The event that a listener, command or observer was called with. */
  eventOf(call: HandlerCall): ChatEvent | undefined {
    return this.#events.get(call);
  }

  /** Whether an error in the handling of this event may quote something private. */
  isConfidential(event: ChatEvent): boolean {
    const hidden = event.place.private || event.confidential || event.origin.hidden === true;
    return hidden || this.#answeredInPrivate.has(event.root);
  }

  /** Forgets the handlers and adapters that are gone. */
  retain({ handlers, adapters }: HttpContext): void {
    for (const name of this.handlers.keys()) if (!handlers.has(name)) this.handlers.delete(name);
    for (const label of this.deliveries.keys()) if (!adapters.byLabel.has(label)) this.deliveries.delete(label);
  }

  #failed(event: ChatEvent, entry: RegistryEntry): void {
    const { instance, title } = entry;
    this.#metricsOf(entry).failure = {
      error: instance.counts.lastError,
      title,
      confidential: this.isConfidential(event),
    };
  }

  #metricsOf({ instance: { name } }: RegistryEntry): HandlerMetrics {
    const metrics = this.handlers.get(name) ?? new HandlerMetrics();
    this.handlers.set(name, metrics);
    return metrics;
  }
}
