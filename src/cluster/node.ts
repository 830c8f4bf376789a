import type { SharedDatabase } from '../store/index.js';
import type { Query } from '../store/postgres/connections.js';
import type { Calls } from './calls.js';
import type { Mail } from './mail.js';
import type { Membership } from './membership.js';
import type { Request } from './remote.js';

/** This process as a member of the cluster: what all of its adapters share. */
export interface Node {
  readonly cluster: SharedDatabase;
  readonly query: Query;
  readonly membership: Membership;
  readonly mail: Mail;
  readonly calls: Calls<Request>;
}
