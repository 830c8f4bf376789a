import type { AdapterStatus } from '../../api/control.js';
import type { Sender } from '../../api/messages.js';

/** One connection that only one node may hold: an adapter's only one, or one of its `count` shards. */
export interface SeatId {
  readonly adapter: string;
  readonly shard: number;
  readonly count: number;
}

/** What a node tells the others about a connection that it holds. */
export interface LinkReport {
  readonly status: AdapterStatus;
  readonly self: Sender;
  /** The members of its `Connection`, once it has had one. */
  readonly can: readonly string[] | undefined;
}

export interface Report {
  /** The labels of the adapters whose seats it would take. */
  readonly serves: readonly string[];
  readonly links: readonly LinkReport[];
}

export interface Member extends Report {
  /** Names one term of a node. A node whose lease has run out comes back under a new id. */
  readonly id: string;
  /** Its host and process, for people. */
  readonly name: string;
  /** The milliseconds since it joined, and since it last renewed its lease, by the database's clock. */
  readonly age: number;
  readonly silence: number;
}

/** What the nodes have agreed about an adapter. */
export interface Agreement {
  readonly label: string;
  readonly shards: number;
  /** After `quit`, its reason. */
  readonly away: string | null;
  /** Rises with each `reconnect`. */
  readonly round: number;
}

/** The whole cluster at one instant. */
export interface View {
  /** The oldest first. */
  readonly members: readonly Member[];
  readonly seats: readonly (SeatId & { readonly holder: string })[];
  readonly adapters: readonly Agreement[];
}
