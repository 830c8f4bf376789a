import type { Probe } from '../../daemon/assembly.js';
import type { Letter } from '../../delivery/letter.js';
import type { Outcome } from '../../dispatch/environment.js';
import type { Entry } from '../../dispatch/registry.js';
import type { Run } from '../../dispatch/run.js';
import type { Turn } from '../../dispatch/turn.js';
import type { Clock } from '../../time/clock.js';
import { Histogram } from './histogram.js';

export type Ending = Parameters<Probe['ended']>[0];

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
  recorder: Probe | undefined;
  /** Channel events that got a private reply. The handler may since have read private text, through `ask`. */
  readonly #answeredInPrivate = new WeakSet<Turn>();

  constructor(private readonly clock: Clock) {}

  received(turn: Turn): void {
    this.period.received++;
    this.recorder?.received(turn);
  }

  entered(turn: Turn, entry: Entry, run: Run): void {
    this.recorder?.entered(turn, entry, run);
  }

  visited(turn: Turn, entry: Entry, outcome: Outcome, milliseconds: number, reason?: string): void {
    const metrics = this.#metricsOf(entry);
    if (outcome === 'refused') metrics.refused++;
    // A listener that outlasts its event has been waiting for a person's answer, which says nothing of its speed.
    else if (!turn.released) {
      const { period } = this;
      metrics.timing.add(milliseconds);
      period.calls++;
      period.handlerTime += milliseconds;
      if (milliseconds > period.handlerPeak) period.handlerPeak = milliseconds;
    }
    if (outcome === 'failed') this.#failed(turn, entry);
    this.recorder?.visited(turn, entry, outcome, milliseconds, reason);
  }

  observing(turn: Turn, run: Run): void {
    this.recorder?.observing(turn, run);
  }

  observerFailed(turn: Turn, entry: Entry): void {
    this.#failed(turn, entry);
    this.recorder?.observerFailed(turn, entry);
  }

  released(turn: Turn): void {
    this.recorder?.released(turn);
  }

  posted(label: string, letter: Letter): void {
    if (letter.turn?.place.private === false && letter.target.startsWith('@')) this.#answeredInPrivate.add(letter.turn);
    this.recorder?.posted(label, letter);
  }

  ended(ending: Ending): void {
    const { label, letter, fate } = ending;
    if (fate === 'delivered' && letter !== undefined) {
      const { period } = this;
      const milliseconds = Math.max(0, this.clock.now() - letter.created);
      let timing = this.deliveries.get(label);
      if (timing === undefined) {
        timing = new Histogram();
        this.deliveries.set(label, timing);
      }
      timing.add(milliseconds);
      period.delivered++;
      if (milliseconds > period.deliveryPeak) period.deliveryPeak = milliseconds;
    }
    this.recorder?.ended(ending);
  }

  /** Whether an error in the handling of this event may quote something private. */
  isConfidential(turn: Turn): boolean {
    return turn.place.private || this.#answeredInPrivate.has(turn.origin ?? turn);
  }

  /** Forgets the handlers and adapters that are gone. */
  retain(hasHandler: (name: string) => boolean, hasAdapter: (label: string) => boolean): void {
    for (const name of this.handlers.keys()) if (!hasHandler(name)) this.handlers.delete(name);
    for (const label of this.deliveries.keys()) if (!hasAdapter(label)) this.deliveries.delete(label);
  }

  #failed(turn: Turn, entry: Entry): void {
    const { owner, title } = entry;
    this.#metricsOf(entry).failure = { error: owner.counts.lastError, title, confidential: this.isConfidential(turn) };
  }

  #metricsOf({ owner: { name } }: Entry): HandlerMetrics {
    let metrics = this.handlers.get(name);
    if (metrics === undefined) {
      metrics = new HandlerMetrics();
      this.handlers.set(name, metrics);
    }
    return metrics;
  }
}
