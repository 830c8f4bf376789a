import type { Incoming } from '../api/adapter.js';
import type { DeliveryError } from '../api/errors.js';
import type { Store } from '../api/store.js';
import type { RoleMap } from '../config/settings.js';
import type { OutboxTable } from '../delivery/keeper.js';
import type { Letter } from '../delivery/letter.js';
import type { Masking } from '../delivery/masking.js';
import type { ChatEvent, SourceAdapter } from '../dispatch/chat-event.js';
import type { Environment } from '../dispatch/environment.js';
import type { Place } from '../roles/places.js';

/** All that a link needs from the rest of the daemon. */
export interface Surroundings {
  readonly environment: Environment;
  readonly dispatcher: {
    receive(event: Incoming, source: SourceAdapter, place: Place): void;
    offer(event: ChatEvent): void;
  };
  readonly storage: { scope(owner: string): Store; readonly outbox: OutboxTable };
  readonly masking: Masking;
  /** The roles granted at run time on an adapter. */
  granted(label: string): RoleMap;
  /** A letter has ended on this node. */
  settled(label: string, letter: Letter, error?: DeliveryError): void;
  /** One of this node's letters has ended on another, which has counted and announced it. */
  concluded(label: string, letter: Letter, error?: DeliveryError): void;
  secret(value: string): void;
  announce(line: string): void;
}
