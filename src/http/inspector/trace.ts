import type { Fate } from '../../daemon/switchboard.js';
import type { Outcome } from '../../dispatch/environment.js';
import type { Entry, ListenerEntry } from '../../dispatch/registry.js';
import type { Turn } from '../../dispatch/turn.js';

/** One listener's visit, or an observer's failure. */
export interface Step {
  readonly entry: Entry;
  /** It belongs to a line that a handler ran. */
  readonly nested: boolean;
  readonly observer: boolean;
  outcome: Outcome | 'running';
  milliseconds: number | undefined;
  reason: string | undefined;
}

export interface Reply {
  readonly handler: string;
  readonly place: string;
  /** Kept only where it is certain to be public. */
  readonly text: string | undefined;
  /** It answers the event, and is not just sent in its course. */
  readonly direct: boolean;
  readonly since: number;
  fate: Fate | 'waiting';
  reason: string | undefined;
  milliseconds: number | undefined;
}

/** What the recorder has seen of one event. Without a `turn` it is a message that no event led to. */
export interface Trace {
  readonly id: number;
  readonly time: number;
  readonly turn: Turn | undefined;
  /** The listeners for its kind; none if handlers were swapped while it was in the chain. */
  chain: readonly ListenerEntry[];
  readonly generation: number;
  /** What it would have called, had nothing kept it from that. `null` is a prefix without a known name. */
  readonly command: { readonly name: string; readonly offered: boolean } | null | undefined;
  readonly steps: Step[];
  readonly replies: Reply[];
  cut: boolean;
}
