import { setTimeout as sleep } from 'node:timers/promises';
import { AdapterError } from '../api/errors.js';
import { ConfigError } from '../config/index.js';
import type { AdapterSettings } from '../config/settings.js';
import type { AdapterEnvironment } from '../connections/adapter-environment.js';
import type { ClusterCoordinator } from '../connections/cluster-coordinator.js';
import { describeError } from '../log/describe-error.js';
import type { SharedDatabase } from '../store/index.js';
import type { Query } from '../store/postgres/connections.js';
import { ClusterAdapter } from './adapter/cluster-adapter.js';
import { claimOccurrence } from './cron-occurrences.js';
import type { ClusterState, NodeReport, ShardId } from './membership/cluster-state.js';
import { Membership } from './membership/membership.js';
import { deleteOldRows } from './membership/queries.js';
import type { NodeServices } from './node-services.js';
import { SharedOutbox } from './outbox/shared-outbox.js';
import { type Request, unpack } from './rpc/requests.js';
import { Rpc } from './rpc/rpc.js';
import { plan } from './shards/balancing.js';
import { assignShard, unassignShard } from './shards/queries.js';

/** The least time between two hand-overs, so that connections move one by one. */
const MOVE_EVERY = 2000;
const EXPIRE_EVERY = 500;
const CLEAN_UP_EVERY = 3_600_000;

const keyOf = ({ adapter, shard }: ShardId): string => `${adapter}/${shard}`;

/** Makes this process one of the nodes that act as one bot. */
export class ClusterNode implements ClusterCoordinator {
  readonly #node: NodeServices;
  readonly #adapters = new Map<string, ClusterAdapter>();
  /** Shards whose connection has closed. Each stays assigned until its messages are stored for the next holder. */
  readonly #closedShards = new Map<string, { flushed: boolean }>();
  #timers: NodeJS.Timeout[] = [];
  #nextMove = 0;
  #stopping = false;

  /** `reloadHere` reloads this node alone. */
  constructor(
    shared: SharedDatabase,
    private readonly environment: AdapterEnvironment,
    private readonly reloadHere: (handler?: string) => Promise<void>,
  ) {
    const membership = new Membership(shared, environment.log, {
      report: () => this.#report(),
      reconcile: (state, lease, query) => this.#reconcile(state, lease, query),
      leaseExpired: () => this.#leaseExpired(),
    });
    const outbox = new SharedOutbox({
      environment,
      shared,
      membership,
      claiming: () => [...this.#adapters.values()].flatMap(({ label, outbox }) => (outbox.claimsRows ? label : [])),
      accept: (message) => this.#adapters.get(message.adapter)?.outbox.accept(message) ?? false,
    });
    this.#node = { ...shared, membership, outbox, rpc: new Rpc(shared, membership, (request) => this.#serve(request)) };
  }

  async join(): Promise<void> {
    const { membership, outbox, database } = this.#node;
    await membership.start();
    const cleanUp = (): void => void deleteOldRows(database.query).catch(() => {});
    this.#timers = [setInterval(() => outbox.expire(), EXPIRE_EVERY), setInterval(cleanUp, CLEAN_UP_EVERY)];
    cleanUp();
  }

  createAdapter(settings: AdapterSettings): ClusterAdapter {
    const adapter = new ClusterAdapter(settings, this.environment, this.#node, (shard) => this.#shardClosed(shard));
    this.#adapters.set(adapter.label, adapter);
    return adapter;
  }

  claimOccurrence(timer: string, due: number): Promise<boolean> {
    return claimOccurrence(this.#node, timer, due, () => this.#stopping);
  }

  async reload(handler?: string): Promise<void> {
    const { membership, rpc } = this.#node;
    const others = membership.state.members.filter(({ id }) => id !== membership.lease);
    const faults = others.map(({ id, name }) =>
      rpc.call(id, { kind: 'reload', handler }).then(
        () => [],
        (error: unknown) => `on the node ${name}: ${describeError(error)}`,
      ),
    );
    await this.reloadHere(handler);
    const found = (await Promise.all(faults)).flat();
    if (found.length > 0) throw new ConfigError(found);
  }

  beginStop(): void {
    const { state, lease } = this.#node.membership;
    this.#stopping = true;
    // A stopping node takes no events, so it hands over at once each shard that another node can have.
    for (const shard of state.assignments) {
      const wanted = state.members.some(({ id, serves }) => id !== lease && serves.includes(shard.adapter));
      if (shard.holder === lease && wanted) this.#adapters.get(shard.adapter)?.handOver(shard);
    }
    void this.#node.membership.announce();
  }

  async close(): Promise<void> {
    this.#stopping = true;
    for (const timer of this.#timers) clearInterval(timer);
    this.#node.rpc.failPending('this node has stopped');
    await this.#node.outbox.close();
    await this.#node.membership.close();
    this.#closedShards.clear();
  }

  #report(): NodeReport {
    const adapters = [...this.#adapters.values()];
    return {
      serves: this.#stopping ? [] : adapters.flatMap(({ label, wantsShards }) => (wantsShards ? label : [])),
      links: adapters.flatMap((adapter) => adapter.report()),
    };
  }

  async #reconcile(state: ClusterState, lease: string, query: Query): Promise<boolean> {
    this.#node.rpc.failPending('the node that was asked has left the cluster', state.members);
    void this.#node.outbox.writer.flush();
    for (const adapter of this.#adapters.values()) adapter.reconcile();
    const mine = state.assignments.filter(({ holder }) => holder === lease);
    // A shard is given back once it has closed and its messages are stored, or if this node cannot open it.
    const unused = mine.filter((shard) => {
      const closed = this.#closedShards.get(keyOf(shard));
      return closed ? closed.flushed : !this.#adapters.get(shard.adapter)?.openShard(shard);
    });
    for (const key of this.#closedShards.keys())
      if (!mine.some((shard) => keyOf(shard) === key)) this.#closedShards.delete(key);
    for (const shard of unused) await unassignShard(query, lease, shard);
    if (unused.length > 0) return true;

    const { take, give } = plan(state, lease);
    const wanted = this.#stopping ? [] : take.filter(({ adapter }) => this.#adapters.get(adapter)?.wantsShards);
    for (const shard of wanted) await assignShard(query, lease, shard);
    if (give && this.#closedShards.size === 0 && performance.now() >= this.#nextMove) {
      this.#nextMove = performance.now() + MOVE_EVERY;
      this.#adapters.get(give.adapter)?.handOver(give);
    }
    return wanted.length > 0;
  }

  async #shardClosed(shard: ShardId): Promise<void> {
    const closed = { flushed: false };
    this.#closedShards.set(keyOf(shard), closed);
    while (this.#closedShards.get(keyOf(shard)) === closed) {
      closed.flushed = await this.#node.outbox.writer.flush();
      if (closed.flushed) return void this.#node.membership.announce();
      await sleep(250, undefined, { ref: false });
    }
  }

  async #leaseExpired(): Promise<void> {
    this.#node.rpc.failPending('this node has lost its place in the cluster');
    await Promise.all([...this.#adapters.values()].map((adapter) => adapter.leaseExpired()));
    this.#closedShards.clear();
  }

  async #serve(request: Request): Promise<unknown> {
    if (request.kind === 'reload') return this.reloadHere(request.handler);
    const proxy = this.#adapters.get(request.label)?.proxy;
    if (proxy === undefined) throw new AdapterError('disconnected', `${request.label} has left that node`);
    if (request.kind === 'locate') return proxy.locateHere(request.target);
    return proxy.actHere(request.shard, request.action, request.parameters.map(unpack));
  }
}
