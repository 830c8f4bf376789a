import type { AdapterStatus } from '../../api/adapter-control.js';
import type { Sender } from '../../api/messages.js';

/** A connection that only one node may hold: one of an adapter's `count` shards. Most adapters have one. */
export interface ShardId {
  readonly adapter: string;
  readonly shard: number;
  readonly count: number;
}

/** A shard and the id of the member that holds it. */
export type Assignment = ShardId & { readonly holder: string };

/** What a node tells the others about one of its connections. */
export interface ConnectionReport {
  readonly status: AdapterStatus;
  readonly self: Sender;
  /** The names of its capabilities, once it has been connected. */
  readonly can: readonly string[] | undefined;
}

/** It is stored as JSON and read by nodes of other versions, so its keys never change. */
export interface NodeReport {
  /** The labels of the adapters whose shards it would accept. */
  readonly serves: readonly string[];
  readonly links: readonly ConnectionReport[];
}

export interface ClusterMember extends NodeReport {
  /** The id of its lease. A node whose lease has expired comes back under a new one. */
  readonly id: string;
  /** Its host and process, for people. */
  readonly name: string;
  /** The milliseconds since it joined, and since it last renewed its lease, by the database's clock. */
  readonly age: number;
  readonly sinceRenewal: number;
}

/** The state of an adapter that all nodes share. */
export interface AdapterRecord {
  readonly label: string;
  readonly shards: number;
  /** Set by `quit`, and cleared by `reconnect`. */
  readonly quitReason: string | null;
  /** Rises with each `reconnect`. */
  readonly reconnects: number;
}

/** The whole cluster at one instant. */
export interface ClusterState {
  /** The oldest first. */
  readonly members: readonly ClusterMember[];
  readonly assignments: readonly Assignment[];
  readonly adapters: readonly AdapterRecord[];
}
