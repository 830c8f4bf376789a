import type { AdapterControl } from '../api/adapter-control.js';
import type { DeliveryError } from '../api/errors.js';
import type { RoleMap } from '../config/settings.js';
import type { FileStore } from '../delivery/file-store.js';
import type { OutboxMessage } from '../delivery/outbox/message.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Environment } from '../dispatch/environment.js';
import type { Storage } from '../store/index.js';

/** All that running adapters and their outboxes need from the rest of the daemon. */
export interface AdapterEnvironment extends Environment {
  readonly dispatcher: Dispatcher;
  readonly storage: Storage;
  readonly files: FileStore;
  control(label: string): AdapterControl;
  /** The roles granted at run time on an adapter. */
  granted(label: string): RoleMap;
  /** Counts and logs a message that has been delivered or has failed, and tells its sender and the observers. */
  settled(message: OutboxMessage, error?: DeliveryError): void;
  /** Tells only the sender, for a message that has been counted already, such as by another node. */
  reportOutcome(message: OutboxMessage, error?: DeliveryError): void;
  announce(line: string): void;
}
