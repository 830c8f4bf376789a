import type { AdapterControl, AdapterStatus } from '../api/adapter-control.js';
import type { Awaitable, Log } from '../api/common-types.js';
import type { Connection } from '../api/connection.js';
import type { AdapterSettings } from '../config/settings.js';
import { JobDuplicates } from '../delivery/outbox/job-duplicates.js';
import type { OutboxMessage } from '../delivery/outbox/message.js';
import { createSelf, type Self } from '../dispatch/address.js';
import type { SourceAdapter } from '../dispatch/chat-event.js';
import { MessageCache } from '../dispatch/message-cache.js';
import type { Chunk } from '../packet/index.js';
import { type Place, PlaceResolver } from '../roles/places.js';
import type { AdapterEnvironment } from './adapter-environment.js';
import { download } from './download.js';

/** One configured adapter, with all that its connections share. It is a `LocalAdapter` or a `ClusterAdapter`. */
export abstract class RunningAdapter implements SourceAdapter {
  readonly label: string;
  readonly log: Log;
  readonly control: AdapterControl;
  readonly messages: MessageCache;
  readonly duplicates = new JobDuplicates();
  readonly counts = { received: 0, reconnects: 0 };
  self: Self;
  places!: PlaceResolver;

  abstract readonly connection: Connection | undefined;
  /** The latest connection, live or not, which tells what the platform can do. */
  abstract readonly latest: Connection | undefined;
  abstract readonly outbox: { size: number; messages(): Iterable<OutboxMessage>; add(message: OutboxMessage): void };

  constructor(
    public settings: AdapterSettings,
    readonly environment: AdapterEnvironment,
  ) {
    const { name, limits } = environment.settings;
    this.label = settings.label;
    this.log = environment.log.child({ adapter: this.label });
    this.control = environment.control(this.label);
    this.messages = new MessageCache(limits.cachedMessages, () => this.connection);
    this.self = createSelf({ id: name, name });
    this.updateRoles();
  }

  /** Its state in this process. */
  abstract status(): AdapterStatus;
  /** Makes it ready to take messages, and then begins to connect. */
  abstract open(): Promise<void>;
  abstract start(): void;
  /** Ends this process's connections for good, and then leaves the waiting messages to the store. */
  abstract stop(reason: string): Promise<void>;
  abstract closeOutbox(): Promise<void>;
  /** Connects again now, or disconnects and stays away, on whichever node has the connection. */
  abstract reconnect(): Awaitable<void>;
  abstract quit(reason: string): Promise<void>;
  /** Brings the connections in line with new settings. */
  protected abstract settingsChanged(before: AdapterSettings): void;

  /** Its state on all nodes together. */
  overallStatus(): AdapterStatus {
    return this.status();
  }

  /** The place for a target as someone wrote it. */
  locate(written: string): Place {
    const target = this.places.normalize(written);
    const known = this.places.known(target);
    if (known?.group !== undefined) return known;
    return this.places.at({ ...known, ...this.connection?.locate?.(target), target });
  }

  /** This process's own connection for a target, with the members that no other node can call. */
  localConnection(_target: string): Connection | undefined {
    return this.connection;
  }

  download(target: string, chunk: Chunk): Promise<Uint8Array> {
    return download(this, this.localConnection(target), target, chunk);
  }

  /** Makes `locate` right for a target that only another node knows. */
  async search(_written: string): Promise<void> {}

  /** Applies changed grants. */
  updateRoles(): void {
    const { settings, granted } = this.environment;
    this.places = new PlaceResolver(this.settings, settings.spaces, granted(this.label));
  }

  /** Role maps take effect at once, whatever becomes of the connections. */
  reconfigure(settings: AdapterSettings): void {
    const before = this.settings;
    this.settings = settings;
    this.updateRoles();
    this.settingsChanged(before);
  }
}
