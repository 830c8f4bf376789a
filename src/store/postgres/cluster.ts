import type { Bus } from './bus.js';
import type { Database } from './database.js';

/** What the nodes on one database coordinate through. The store closes it. */
export interface Cluster {
  /** This node's id, new at each start. */
  readonly node: string;
  readonly database: Database;
  readonly bus: Bus;
}
