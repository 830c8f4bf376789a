import type { Awaitable, Log } from '../api/basics.js';
import type { Connection } from '../api/connection.js';
import type { AdapterControl, AdapterStatus } from '../api/control.js';
import type { AdapterSettings } from '../config/settings.js';
import type { Letter } from '../delivery/letter.js';
import type { SourceAdapter } from '../dispatch/chat-event.js';
import type { Place, PlaceResolver } from '../roles/places.js';

/** One configured adapter, as the rest of the daemon knows it. In a single process it is a `Link`. */
export interface Station extends SourceAdapter {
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
    letters(): Iterable<Letter>;
    add(letter: Letter): void;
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
  remap(): void;
  reconfigure(settings: AdapterSettings): void;
}

/** All that the daemon asks of a cluster. A single process has none. */
export interface Coordinator {
  station(settings: AdapterSettings): Station;
  /** Whether this node is the one to run an occurrence of a timer that every node has. */
  isMine(timer: string, due: number): Promise<boolean>;
  /** Reloads every node. */
  reload(handler?: string): Promise<void>;
  /** Takes on nothing more, as this node is about to stop. */
  retire(): void;
  /** Leaves the cluster. It never rejects. */
  close(): Promise<void>;
}
