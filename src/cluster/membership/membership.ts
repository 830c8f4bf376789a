import { hostname, uptime } from 'node:os';
import type { Log } from '../../api/common-types.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';
import type { DedicatedConnection, Query } from '../../store/postgres/connections.js';
import { SerialTask } from '../../time/serial-task.js';
import type { ClusterState, NodeReport } from './cluster-state.js';
import {
  createLease,
  deleteExpiredLeases,
  deleteLeases,
  LEASE_DURATION,
  readState,
  renewLease,
  resetIfFirstNode,
} from './queries.js';

const HEARTBEAT = 500;
/** Counted from before a renewal is sent, so a node always stops using its lease before the others take over. */
const TRUSTED_FOR = LEASE_DURATION - 500;
/** A statement that takes longer is abandoned with its connection, which leaves time to renew on a new one. */
const QUERY_TIMEOUT = 2500;
const CHANGED = 'cluster:changed';

export interface MembershipEvents {
  report(): NodeReport;
  /** Acts on the cluster's latest state. Tells whether it has changed the tables, in which case it is called again. */
  reconcile(state: ClusterState, lease: string, query: Query): Promise<boolean>;
  /** Resolves when the node holds nothing any more. */
  leaseExpired(): Promise<void>;
}

interface Lease {
  readonly id: string;
  /** When it ends by the monotonic clock, by the date, and by the machine's uptime in seconds. */
  monotonicEnd: number;
  dateEnd: number;
  uptimeEnd: number;
  timer?: NodeJS.Timeout;
  /** Set from when it has run out, while the node closes its connections. */
  ending?: Promise<void>;
}

/**
 * Renews this node's lease and reads the cluster's state, twice a second. An advisory lock would not do for a lease:
 * PostgreSQL keeps the session of a frozen node, and its locks.
 */
export class Membership {
  state: ClusterState = { members: [], assignments: [], adapters: [] };
  readonly #name = `${hostname()}:${process.pid}`;
  readonly #heartbeats = new SerialTask(() => this.#heartbeat());
  #lease: Lease | undefined;
  #leases = 0;
  /** A connection of its own, so that no queue of store work delays a renewal. */
  #connection: DedicatedConnection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #mustNotify = false;
  #closed = false;

  constructor(
    private readonly shared: SharedDatabase,
    private readonly log: Log,
    private readonly events: MembershipEvents,
  ) {}

  /**
   * The lease has run out, and the node has yet to close its connections. It reads the clocks, because a resumed
   * process may read its sockets before any timer fires.
   */
  get expired(): boolean {
    const lease = this.#lease;
    if (lease === undefined) return false;
    if (lease.ending !== undefined || performance.now() >= lease.monotonicEnd) return true;
    // The monotonic clock misses a suspend. The date shows one cheaply, and the uptime tells it from a step of the date.
    return Date.now() >= lease.dateEnd && uptime() >= lease.uptimeEnd;
  }

  /** The id under which this node holds things, while its lease is good. */
  get lease(): string | undefined {
    return this.expired ? undefined : this.#lease?.id;
  }

  async start(): Promise<void> {
    const { database, bus } = this.shared;
    await resetIfFirstNode(database.query);
    const sendHeartbeat = (): void => void this.#heartbeats.run();
    bus.subscribeToOthers(CHANGED, sendHeartbeat);
    bus.listener.on('restored', sendHeartbeat);
    this.#timer = setInterval(sendHeartbeat, HEARTBEAT);
    await this.announce();
  }

  /** Sends a heartbeat now, and has the other nodes do so too. Tells whether the database was reached. */
  announce(): Promise<boolean> {
    this.#mustNotify = true;
    return this.#heartbeats.run();
  }

  /** Ends the lease, which frees all that the node holds at once. */
  async close(): Promise<void> {
    const { database, node } = this.shared;
    this.#closed = true;
    clearInterval(this.#timer);
    await this.#heartbeats.run();
    clearTimeout(this.#lease?.timer);
    this.#lease = undefined;
    this.#connection?.destroy();
    try {
      await deleteLeases(database.query, node);
      await this.shared.bus.publish(CHANGED, null);
    } catch (error) {
      this.log.warn(`the other nodes take over only when this one's lease ends: ${describeError(error)}`);
    }
  }

  async #heartbeat(): Promise<boolean> {
    try {
      if (this.expired) await this.#endLease();
      if (this.#closed) return false;
      this.#connection ??= await this.shared.database.connect({ timeout: QUERY_TIMEOUT });
      const { query } = this.#connection;
      const lease = await this.#renewLease(query);
      for (let changed = true; changed; ) {
        const state = await readState(query);
        if (this.lease !== lease || this.#closed) return false;
        this.state = state;
        const gone = state.members.some(({ sinceRenewal }) => sinceRenewal > LEASE_DURATION)
          ? await deleteExpiredLeases(query)
          : [];
        for (const node of gone) this.log.warn({ node }, 'a node has gone silent, so the others take over its work');
        changed = gone.length > 0 || (await this.events.reconcile(state, lease, query));
        this.#mustNotify ||= changed;
      }
      // If this is lost, the others see the change at their next heartbeat.
      if (this.#mustNotify) this.shared.bus.publish(CHANGED, null).catch(() => {});
      this.#mustNotify = false;
      return true;
    } catch (error) {
      this.log.debug(`cannot reach the cluster: ${describeError(error)}`);
      this.#connection?.destroy();
      this.#connection = undefined;
      return false;
    }
  }

  async #renewLease(query: Query): Promise<string> {
    const { node } = this.shared;
    const ends = {
      monotonicEnd: performance.now() + TRUSTED_FOR,
      dateEnd: Date.now() + TRUSTED_FOR,
      uptimeEnd: uptime() + TRUSTED_FOR / 1000,
    };
    let lease = this.#lease;
    if (lease === undefined) {
      lease = { id: `${node}:${++this.#leases}`, ...ends };
      await createLease(query, node, { id: lease.id, name: this.#name, report: this.events.report() });
      this.#lease = lease;
      this.#mustNotify = true;
      this.log.info({ node: this.#name }, 'joined the cluster');
    } else {
      const exists = await renewLease(query, lease.id, this.events.report());
      // Events may have been turned away meanwhile, so a lease that has expired here never comes back.
      if (!exists || this.lease !== lease.id) {
        await this.#endLease();
        return lease.id;
      }
      Object.assign(lease, ends);
    }
    clearTimeout(lease.timer);
    lease.timer = setTimeout(() => void this.#endLease(), lease.monotonicEnd - performance.now());
    return lease.id;
  }

  async #endLease(): Promise<void> {
    const lease = this.#lease;
    if (lease === undefined) return;
    lease.ending ??= Promise.resolve().then(async () => {
      clearTimeout(lease.timer);
      this.log.warn('lease lost: this node was cut off from the database or stood still, so it disconnects');
      await this.events.leaseExpired();
      this.#lease = undefined;
    });
    await lease.ending;
  }
}
