import type { Registration } from '../../api/basics.js';
import type { OutboxMessage } from './message.js';

/** The messages for one place, in order. */
export interface Lane {
  readonly target: string;
  readonly messages: OutboxMessage[];
  flying: number;
  /** Rises when the pieces in flight are written off, so that their late results are ignored. */
  round: number;
  failures: number;
  retry: Registration | undefined;
  /** It is in the queue for a turn. */
  queued: boolean;
}

const FIRST_SWEEP = 256;

/**
 * An outbox's lanes, and whose turn it is. Most messages come and go within one call, so an empty lane is kept for the
 * next: adding to and deleting from a long-lived map for each reply fills the old heap with its discarded tables.
 */
export class Lanes {
  readonly #byTarget = new Map<string, Lane>();
  readonly #turns: Lane[] = [];
  #sweepAt = FIRST_SWEEP;

  /** The lane whose turn it is. */
  get first(): Lane | undefined {
    return this.#turns[0];
  }

  /** Those that hold messages. */
  inUse(): Lane[] {
    return [...this.#byTarget.values()].filter(({ messages }) => messages.length > 0);
  }

  depth(target: string): number {
    return this.#byTarget.get(target)?.messages.length ?? 0;
  }

  file(message: OutboxMessage): void {
    const lane = this.#byTarget.get(message.target) ?? this.#open(message.target);
    // It goes ahead of the background messages that have not begun.
    const after = lane.messages.findLastIndex(
      ({ options, flying, confirmed }) => message.options.background || !options.background || flying + confirmed > 0,
    );
    lane.messages.splice(after + 1, 0, message);
    this.queue(lane);
  }

  /** Gives a lane that may have something to send a turn after the others. */
  queue(lane: Lane): void {
    if (lane.queued || lane.messages.length === 0) return;
    lane.queued = true;
    this.#turns.push(lane);
  }

  /** Ends the turn of `first`. */
  pass(): void {
    const lane = this.#turns.shift();
    if (lane) lane.queued = false;
  }

  clear(): void {
    this.#byTarget.clear();
    this.#turns.length = 0;
  }

  #open(target: string): Lane {
    if (this.#byTarget.size >= this.#sweepAt) {
      for (const [other, { messages }] of this.#byTarget) if (messages.length === 0) this.#byTarget.delete(other);
      this.#sweepAt = Math.max(FIRST_SWEEP, this.#byTarget.size * 2);
    }
    const lane = { target, messages: [], flying: 0, round: 0, failures: 0, retry: undefined, queued: false };
    this.#byTarget.set(target, lane);
    return lane;
  }
}
