import type { Awaitable, Log } from '../api/basics.js';
import type { Connection } from '../api/connection.js';
import type { AdapterControl, AdapterStatus } from '../api/control.js';
import type { AdapterSettings } from '../config/settings.js';
import type { OutboxMessage } from '../delivery/outbox/message.js';
import type { SourceAdapter } from '../dispatch/chat-event.js';
import type { Place, PlaceResolver } from '../roles/places.js';

/** One configured adapter, as the rest of the daemon knows it. In a single process it is a `ConnectionSupervisor`. */
export interface RunningAdapter extends SourceAdapter {
  readonly settings: AdapterSettings;
  readonly log: Log;
  readonly places: PlaceResolver;
  readonly control: AdapterControl;
  readonly counts: { readonly received: number; readonly reconnects: number };
  readonly connection: Connection | undefined;
  /** The latest connection, live or not, which tells what the platform can do. */
  readonly latest: Connection | undefined;
  readonly outbox: {
    readonly size: number;
    messages(): Iterable<OutboxMessage>;
    add(message: OutboxMessage): void;
    close(): Promise<void>;
  };
  /** How it fares in this process, and if that may differ, in the whole cluster. */
  status(): AdapterStatus;
  overallStatus?(): AdapterStatus;
  /** The place for a target as someone wrote it. */
  locate(written: string): Place;
  /** Learns where a target lies, if only another node knows. */
  search?(written: string): Promise<void>;
  /** Makes it ready to take messages. */
  open(): Promise<void>;
  /** Begins and ends this process's part in it. */
  start(): void;
  leave(reason: string): Promise<void>;
  /** Starts a new attempt now, or says goodbye and stays away, on whichever node holds it. */
  connect(): Awaitable<void>;
  quit(reason: string): Promise<void>;
  /** Applies changed grants. */
  updateRoles(): void;
  reconfigure(settings: AdapterSettings): void;
}
