import type { Database } from './connections.js';
import type { Bus } from './notifications/bus.js';

/** What the nodes on one database coordinate through. The store closes it. */
export interface SharedDatabase {
  /** This node's id, new at each start. */
  readonly node: string;
  readonly database: Database;
  readonly bus: Bus;
}
