import type { Incoming } from '../api/adapter.js';
import type { DeliveryError } from '../api/errors.js';
import type { Store } from '../api/store.js';
import type { RoleMap } from '../config/settings.js';
import type { Masking } from '../delivery/masking.js';
import type { OutboxMessage } from '../delivery/outbox/message.js';
import type { OutboxTable } from '../delivery/outbox/store-writer.js';
import type { ChatEvent, SourceAdapter } from '../dispatch/chat-event.js';
import type { Environment } from '../dispatch/environment.js';
import type { Place } from '../roles/places.js';

/** All that a link needs from the rest of the daemon. */
export interface AdapterServices {
  readonly environment: Environment;
  readonly dispatcher: {
    receive(event: Incoming, source: SourceAdapter, place: Place): void;
    offer(event: ChatEvent): void;
  };
  readonly storage: { scope(owner: string): Store; readonly outbox: OutboxTable };
  readonly masking: Masking;
  /** The roles granted at run time on an adapter. */
  granted(label: string): RoleMap;
  /** A message has ended on this node. */
  settled(label: string, message: OutboxMessage, error?: DeliveryError): void;
  /** One of this node's messages has ended on another, which has counted and announced it. */
  reportOutcome(label: string, message: OutboxMessage, error?: DeliveryError): void;
  secret(value: string): void;
  announce(line: string): void;
}
