import type { Probe } from '../daemon/assembly.js';
import type { Letter } from '../delivery/letter.js';
import type { Outcome } from '../dispatch/environment.js';
import type { Entry } from '../dispatch/registry.js';
import type { Run } from '../dispatch/run.js';
import type { Turn } from '../dispatch/turn.js';
import type { Clock } from '../time/clock.js';
import { Timing } from './timing.js';

export type Ending = Parameters<Probe['ended']>[0];

/** What has happened since the charts took their last sample. */
export class Period {
  received = 0;
  delivered = 0;
  calls = 0;
  handlerTime = 0;
  handlerPeak = 0;
  deliveryPeak = 0;
}

class HandlerMeasures {
  readonly timing = new Timing();
  refused = 0;
  /** The last failure of a listener or observer, and whether it may quote a private message. */
  failure: { readonly error: string | undefined; readonly title: string; readonly confidential: boolean } | undefined;
}

/** Measures what the engine's own counters leave out. It sees every message, so it only adds up numbers. */
export class Meter implements Probe {
  readonly handlers = new Map<string, HandlerMeasures>();
  /** By adapter, the time from the outbox to the platform's confirmation. */
  readonly deliveries = new Map<string, Timing>();
  period = new Period();
  /** Set while someone watches the inspector. */
  recorder: Probe | undefined;
  /** Events in a channel that were answered in private, where a question may have had its answer too. */
  readonly #confided = new WeakSet<Turn>();

  constructor(private readonly clock: Clock) {}

  received(turn: Turn): void {
    this.period.received++;
    this.recorder?.received(turn);
  }

  entered(turn: Turn, entry: Entry, run: Run): void {
    this.recorder?.entered(turn, entry, run);
  }

  visited(turn: Turn, entry: Entry, outcome: Outcome, milliseconds: number, reason?: string): void {
    const measures = this.#measuresOf(entry);
    if (outcome === 'refused') measures.refused++;
    // A listener that outlasts its event has been waiting for a person's answer, which says nothing of its speed.
    else if (!turn.released) {
      const { period } = this;
      measures.timing.add(milliseconds);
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
    if (letter.turn?.place.private === false && letter.target.startsWith('@')) this.#confided.add(letter.turn);
    this.recorder?.posted(label, letter);
  }

  ended(ending: Ending): void {
    const { label, letter, fate } = ending;
    if (fate === 'delivered' && letter !== undefined) {
      const { period } = this;
      const milliseconds = Math.max(0, this.clock.now() - letter.created);
      let timing = this.deliveries.get(label);
      if (timing === undefined) {
        timing = new Timing();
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
    return turn.place.private || this.#confided.has(turn.origin ?? turn);
  }

  /** Forgets the handlers and adapters that are gone. */
  retain(hasHandler: (name: string) => boolean, hasAdapter: (label: string) => boolean): void {
    for (const name of this.handlers.keys()) if (!hasHandler(name)) this.handlers.delete(name);
    for (const label of this.deliveries.keys()) if (!hasAdapter(label)) this.deliveries.delete(label);
  }

  #failed(turn: Turn, entry: Entry): void {
    const { owner, title } = entry;
    this.#measuresOf(entry).failure = { error: owner.counts.lastError, title, confidential: this.isConfidential(turn) };
  }

  #measuresOf({ owner: { name } }: Entry): HandlerMeasures {
    let measures = this.handlers.get(name);
    if (measures === undefined) {
      measures = new HandlerMeasures();
      this.handlers.set(name, measures);
    }
    return measures;
  }
}
