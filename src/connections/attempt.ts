import type { Connection } from '../api/connection.js';
import type { TokenBucket } from '../delivery/pacer.js';

/** One try at connecting, and the life of its connection. */
export interface Attempt {
  readonly abort: AbortController;
  connection: Connection | undefined;
  readonly bucket: TokenBucket;
  /** Its library is mending the link. */
  interrupted: boolean;
  /** The engine has moved on; it may still be saying goodbye. */
  over: boolean;
}
