import type { AdapterSettings } from '../config/settings.js';
import type { RunningAdapter } from './running-adapter.js';

/** All that the daemon asks of a cluster. A single process has none. */
export interface ClusterCoordinator {
  createAdapter(settings: AdapterSettings): RunningAdapter;
  /** Tells whether this node is the one to run an occurrence of a timer that every node has. */
  claimOccurrence(timer: string, due: number): Promise<boolean>;
  /** Reloads every node. */
  reload(handler?: string): Promise<void>;
  /** Takes on no more work, as this node is about to stop. */
  beginStop(): void;
  /** Leaves the cluster. It never rejects. */
  close(): Promise<void>;
}
