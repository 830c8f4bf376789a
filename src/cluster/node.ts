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

/** Makes this process one of the nodes that act as one bot. `reloadHere` reloads this node alone. */
export async function joinCluster(
  shared: SharedDatabase,
  environment: AdapterEnvironment,
  reloadHere: (handler?: string) => Promise<void>,
): Promise<ClusterCoordinator> {
  const adapters = new Map<string, ClusterAdapter>();
  /** Shards whose connection has closed. Each stays assigned until its messages are stored for the next holder. */
  const closedShards = new Map<string, { flushed: boolean }>();
  let nextMove = 0;
  let stopping = false;
  const membership = new Membership(shared, environment.log, { report, reconcile, leaseExpired });
  const outbox = new SharedOutbox({
    environment,
    shared,
    membership,
    claiming: () => [...adapters.values()].flatMap(({ label, outbox }) => (outbox.claimsRows ? label : [])),
    accept: (message) => adapters.get(message.adapter)?.outbox.accept(message) ?? false,
  });
  const rpc = new Rpc(shared, membership, serve);

  function createAdapter(settings: AdapterSettings): ClusterAdapter {
    const adapter = new ClusterAdapter(settings, environment, { ...shared, membership, outbox, rpc }, shardClosed);
    adapters.set(adapter.label, adapter);
    return adapter;
  }

  async function reload(handler?: string): Promise<void> {
    const others = membership.state.members.filter(({ id }) => id !== membership.lease);
    const faults = others.map(({ id, name }) =>
      rpc.call(id, { kind: 'reload', handler }).then(
        () => [],
        (error: unknown) => `on the node ${name}: ${describeError(error)}`,
      ),
    );
    await reloadHere(handler);
    const found = (await Promise.all(faults)).flat();
    if (found.length > 0) throw new ConfigError(found);
  }

  function beginStop(): void {
    const { state, lease } = membership;
    stopping = true;
    // A stopping node takes no events, so it hands over at once each shard that another node can have.
    for (const shard of state.assignments) {
      const wanted = state.members.some(({ id, serves }) => id !== lease && serves.includes(shard.adapter));
      if (shard.holder === lease && wanted) adapters.get(shard.adapter)?.handOver(shard);
    }
    void membership.announce();
  }

  async function close(): Promise<void> {
    stopping = true;
    for (const timer of timers) clearInterval(timer);
    rpc.failPending('this node has stopped');
    await outbox.close();
    await membership.close();
    closedShards.clear();
  }

  function report(): NodeReport {
    const all = [...adapters.values()];
    return {
      serves: stopping ? [] : all.flatMap(({ label, wantsShards }) => (wantsShards ? label : [])),
      links: all.flatMap((adapter) => adapter.report()),
    };
  }

  async function reconcile(state: ClusterState, lease: string, query: Query): Promise<boolean> {
    rpc.failPending('the node that was asked has left the cluster', state.members);
    void outbox.writer.flush();
    for (const adapter of adapters.values()) adapter.reconcile();
    const mine = state.assignments.filter(({ holder }) => holder === lease);
    // A shard is given back once it has closed and its messages are stored, or if this node cannot open it.
    const unused = mine.filter((shard) => {
      const closed = closedShards.get(keyOf(shard));
      return closed ? closed.flushed : !adapters.get(shard.adapter)?.openShard(shard);
    });
    for (const key of closedShards.keys()) if (!mine.some((shard) => keyOf(shard) === key)) closedShards.delete(key);
    for (const shard of unused) await unassignShard(query, lease, shard);
    if (unused.length > 0) return true;

    const { take, give } = plan(state, lease);
    const wanted = stopping ? [] : take.filter(({ adapter }) => adapters.get(adapter)?.wantsShards);
    for (const shard of wanted) await assignShard(query, lease, shard);
    if (give && closedShards.size === 0 && performance.now() >= nextMove) {
      nextMove = performance.now() + MOVE_EVERY;
      adapters.get(give.adapter)?.handOver(give);
    }
    return wanted.length > 0;
  }

  async function shardClosed(shard: ShardId): Promise<void> {
    const closed = { flushed: false };
    closedShards.set(keyOf(shard), closed);
    while (closedShards.get(keyOf(shard)) === closed) {
      closed.flushed = await outbox.writer.flush();
      if (closed.flushed) return void membership.announce();
      await sleep(250, undefined, { ref: false });
    }
  }

  async function leaseExpired(): Promise<void> {
    rpc.failPending('this node has lost its place in the cluster');
    await Promise.all([...adapters.values()].map((adapter) => adapter.leaseExpired()));
    closedShards.clear();
  }

  async function serve(request: Request): Promise<unknown> {
    if (request.kind === 'reload') return reloadHere(request.handler);
    const proxy = adapters.get(request.label)?.proxy;
    if (proxy === undefined) throw new AdapterError('disconnected', `${request.label} has left that node`);
    if (request.kind === 'locate') return proxy.locateHere(request.target);
    return proxy.actHere(request.shard, request.action, request.parameters.map(unpack));
  }

  await membership.start();
  const cleanUp = (): void => void deleteOldRows(shared.database.query).catch(() => {});
  const timers = [setInterval(() => outbox.expire(), EXPIRE_EVERY), setInterval(cleanUp, CLEAN_UP_EVERY)];
  cleanUp();
  const claim = (timer: string, due: number): Promise<boolean> => claimOccurrence(shared, timer, due, () => stopping);
  return { createAdapter, claimOccurrence: claim, reload, beginStop, close };
}
