import type { SharedDatabase } from '../store/index.js';
import type { Membership } from './membership/membership.js';
import type { SharedOutbox } from './outbox/shared-outbox.js';
import type { Rpc } from './rpc/rpc.js';

/** The parts of this node that all of its adapters share. */
export interface NodeServices extends SharedDatabase {
  readonly membership: Membership;
  readonly outbox: SharedOutbox;
  readonly rpc: Rpc;
}
