import type { AdapterControl } from '../api/adapter-control.js';
import type { AdapterSettings } from '../config/settings.js';
import { createControl } from '../connections/adapter-control.js';
import type { AdapterEnvironment } from '../connections/adapter-environment.js';
import type { ClusterCoordinator } from '../connections/cluster-coordinator.js';
import { LocalAdapter } from '../connections/local-adapter.js';
import type { RunningAdapter } from '../connections/running-adapter.js';
import { OrphanSweeper } from '../delivery/outbox/orphan-sweeper.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { type Place, splitPlace } from '../roles/places.js';

/** The running adapters. It adds and removes them as the config changes, and finds the one for a place. */
export class Adapters {
  readonly byLabel = new Map<string, RunningAdapter>();
  /** In a cluster, it makes the adapters. */
  coordinator: ClusterCoordinator | undefined;
  /** A stop has begun, so a reload that is under way connects nothing more. */
  stopping = false;
  readonly #orphans: OrphanSweeper;
  readonly #removals = new Map<RunningAdapter, Promise<void>>();
  #notifying: NodeJS.Immediate | undefined;

  constructor(private readonly environment: AdapterEnvironment) {
    this.#orphans = new OrphanSweeper(environment.storage.outbox, environment);
  }

  locate(place: string): Place | undefined {
    const parts = splitPlace(place);
    return parts && this.byLabel.get(parts.label)?.locate(parts.target);
  }

  /** Like `locate`, and right also for a place that only another node knows. */
  async search(place: string): Promise<Place | undefined> {
    const parts = splitPlace(place);
    if (parts) await this.byLabel.get(parts.label)?.search(parts.target);
    return this.locate(place);
  }

  control(label: string): AdapterControl {
    return createControl(label, () => this.byLabel.get(label), this.environment.secrets);
  }

  /** Opens the outboxes of the adapters that are new, without connecting, and gives them. */
  async add(adapters: readonly AdapterSettings[]): Promise<RunningAdapter[]> {
    const added = adapters
      .filter(({ label }) => !this.byLabel.has(label))
      .map((adapter) => this.coordinator?.createAdapter(adapter) ?? new LocalAdapter(adapter, this.environment));
    await Promise.all(added.map((adapter) => adapter.open()));
    if (this.stopping) {
      await Promise.all(added.map((adapter) => adapter.closeOutbox()));
      return [];
    }
    for (const adapter of added) this.byLabel.set(adapter.label, adapter);
    void this.#orphans.sweep();
    return added;
  }

  /** Brings the adapters in line with a reloaded config. Removed ones go first, as a new one may want the same port. */
  async apply(adapters: readonly AdapterSettings[]): Promise<void> {
    const gone = [...this.byLabel.values()].filter(({ label }) => !adapters.some((adapter) => adapter.label === label));
    await Promise.all(gone.map((adapter) => this.#remove(adapter, 'Goodbye')));
    if (this.stopping) return;
    for (const adapter of adapters) this.byLabel.get(adapter.label)?.reconfigure(adapter);
    for (const adapter of await this.add(adapters)) adapter.start();
  }

  beginStop(): void {
    this.stopping = true;
    this.coordinator?.beginStop();
    this.#orphans.close();
  }

  /** Tells the adapters, once for all the changes of one tick. */
  commandsChanged(): void {
    const notify = (): void => {
      this.#notifying = undefined;
      for (const { connection, log } of this.byLabel.values()) {
        try {
          connection?.commandsChanged?.();
        } catch (error) {
          log.error({ err: error }, 'the adapter could not take the changed commands');
        }
      }
    };
    this.#notifying ??= outsideHandlers(() => setImmediate(notify));
  }

  async removeAll(): Promise<void> {
    for (const adapter of this.byLabel.values()) void this.#remove(adapter, 'Shutting down');
    await Promise.all(this.#removals.values());
  }

  /** Says goodbye, and leaves what still waits in the store. */
  #remove(adapter: RunningAdapter, reason: string): Promise<void> {
    const remove = async (): Promise<void> => {
      await adapter.stop(reason);
      this.byLabel.delete(adapter.label);
      await adapter.closeOutbox();
      this.#removals.delete(adapter);
    };
    const removal = this.#removals.get(adapter) ?? remove();
    this.#removals.set(adapter, removal);
    return removal;
  }
}
