import type { ClusterMember, ClusterState, ShardId } from '../membership/cluster-state.js';

/** A node that has missed its heartbeats for this long may be dead, so it is offered no shard. */
const SUSPECT_AFTER = 2000;
/** Nobody gives up a shard for a younger node, so that one which crashes as it starts disturbs no connection. */
export const LEAST_AGE_TO_RECEIVE = 10_000;

/** One node's part in sharing out the shards. */
export interface Plan {
  readonly take: ShardId[];
  readonly give: ShardId | undefined;
}

function freeShards({ adapters, assignments }: ClusterState): ShardId[] {
  return adapters.flatMap(({ label, shards, quitReason }) => {
    const held = assignments.filter(({ adapter }) => adapter === label);
    // Shards of two counts overlap, so all of the old ones must go first.
    if (quitReason !== null || held.some(({ count }) => count !== shards)) return [];
    const taken = new Set(held.map(({ shard }) => shard));
    const all = Array.from({ length: shards }, (_, shard) => ({ adapter: label, shard, count: shards }));
    return all.filter(({ shard }) => !taken.has(shard));
  });
}

/**
 * Every node works this out from the same state. A free shard goes to the node with the fewest. Once none is free, the
 * node with the most gives up one if another has at least two fewer, so each move evens the loads and none is undone.
 */
export function plan(state: ClusterState, me: string): Plan {
  const loads = new Map<string, number>();
  const load = ({ id }: ClusterMember): number => loads.get(id) ?? 0;
  for (const { holder } of state.assignments) loads.set(holder, (loads.get(holder) ?? 0) + 1);
  const responsive = state.members.filter(({ sinceRenewal }) => sinceRenewal < SUSPECT_AFTER);
  const leastLoaded = ({ adapter }: ShardId): ClusterMember | undefined =>
    responsive.filter(({ serves }) => serves.includes(adapter)).sort((one, other) => load(one) - load(other))[0];

  const take: ShardId[] = [];
  let stable = responsive.length === state.members.length;
  for (const shard of freeShards(state)) {
    const taker = leastLoaded(shard);
    if (taker === undefined) continue;
    stable = false;
    loads.set(taker.id, load(taker) + 1);
    if (taker.id === me) take.push(shard);
  }
  if (!stable) return { take, give: undefined };

  for (const giver of responsive.toSorted((one, other) => load(other) - load(one))) {
    const movable = state.assignments.filter((shard) => {
      const taker = shard.holder === giver.id ? leastLoaded(shard) : undefined;
      return taker !== undefined && taker.age >= LEAST_AGE_TO_RECEIVE && load(taker) + 2 <= load(giver);
    });
    const [shard] = movable.sort((one, other) => other.shard - one.shard);
    if (shard !== undefined) return { take, give: giver.id === me ? shard : undefined };
  }
  return { take, give: undefined };
}
