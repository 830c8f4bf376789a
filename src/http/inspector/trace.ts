import type { DeliveryStatus } from '../../delivery/outcomes.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Outcome } from '../../dispatch/environment.js';
import type { ListenerEntry, RegistryEntry } from '../../dispatch/registry.js';

/** One call of a listener, or an observer's failure. */
export interface Step {
  readonly entry: RegistryEntry;
  /** It belongs to a command that another handler ran. */
  readonly nested: boolean;
  readonly observer: boolean;
  outcome: Outcome | 'running';
  milliseconds?: number | undefined;
  reason?: string | undefined;
}

export interface Reply {
  readonly handler: string;
  readonly place: string;
  /** Kept only where it is certain to be public. */
  readonly text: string | undefined;
  /** It is a reply to the event, and not another message that was sent while handling it. */
  readonly direct: boolean;
  readonly since: number;
  fate: DeliveryStatus | 'waiting';
  reason?: string | undefined;
  milliseconds?: number | undefined;
}

/** What the recorder has seen of one event. Without an `event` it is a message that no event led to. */
export interface Trace {
  readonly id: number;
  readonly time: number;
  readonly event: ChatEvent | undefined;
  /** The listeners for its kind; none if handlers were swapped while it was in the chain. */
  chain: readonly ListenerEntry[];
  readonly generation: number;
  /** The command that the text names, whether or not it ran. `null` is a prefix without a known name. */
  readonly command: { readonly name: string; readonly offered: boolean } | null | undefined;
  readonly steps: Step[];
  readonly replies: Reply[];
  cut: boolean;
}
