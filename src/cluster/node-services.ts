import type { SharedDatabase } from '../store/index.js';
import type { Query } from '../store/postgres/connections.js';
import type { Membership } from './membership/membership.js';
import type { Mail } from './outbox/shared-outbox.js';
import type { Request } from './rpc/requests.js';
import type { Calls } from './rpc/rpc.js';

/** This process as a member of the cluster: what all of its adapters share. */
export interface Node {
  readonly cluster: SharedDatabase;
  readonly query: Query;
  readonly membership: Membership;
  readonly mail: Mail;
  readonly calls: Calls<Request>;
}
