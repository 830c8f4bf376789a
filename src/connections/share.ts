import type { AdapterContext } from '../api/adapter.js';
import type { AdapterControl } from '../api/control.js';
import type { Keeping } from '../delivery/outbox/store-writer.js';
import type { MessageCache } from '../dispatch/message-cache.js';

/** What makes a link one part of an adapter that the nodes of a cluster share. */
export interface Share {
  /** These three belong to the whole adapter. */
  readonly control: AdapterControl;
  readonly messages: MessageCache;
  readonly counts: { received: number; reconnects: number };
  readonly keeper: Keeping;
  readonly shard: AdapterContext['shard'];
  peers(signal: AbortSignal): AdapterContext['peers'];
  /** Asked for each event and each piece, since another node may have taken over at any moment. */
  mayHear(): boolean;
  maySend(): boolean;
  /** The link has entered another state. */
  changed(): void;
}
