import type { Member, SeatId, View } from '../membership/cluster-state.js';

/** A node that has missed its beats for this long may be dead, so it is offered no seat. */
const SUSPECT_AFTER = 2000;
/** Nobody gives up a seat for a younger node, so that one which crashes as it starts disturbs no connection. */
export const SETTLED_AFTER = 10_000;

/** One node's part in sharing out the seats. */
export interface Plan {
  readonly take: SeatId[];
  readonly give: SeatId | undefined;
}

function freeSeats({ adapters, seats }: View): SeatId[] {
  return adapters.flatMap(({ label, shards, away }) => {
    const held = seats.filter(({ adapter }) => adapter === label);
    // Shards of two counts overlap, so all of the old ones must go first.
    if (away !== null || held.some(({ count }) => count !== shards)) return [];
    const taken = new Set(held.map(({ shard }) => shard));
    const all = Array.from({ length: shards }, (_, shard) => ({ adapter: label, shard, count: shards }));
    return all.filter(({ shard }) => !taken.has(shard));
  });
}

/**
 * Every node works this out from the same view. A free seat goes to the node with the fewest. Once none is free, the
 * node with the most gives up one if another has at least two fewer, so each move evens the loads and none is undone.
 */
export function plan(view: View, me: string): Plan {
  const loads = new Map<string, number>();
  const load = ({ id }: Member): number => loads.get(id) ?? 0;
  for (const { holder } of view.seats) loads.set(holder, (loads.get(holder) ?? 0) + 1);
  const awake = view.members.filter(({ silence }) => silence < SUSPECT_AFTER);
  const idlest = ({ adapter }: SeatId): Member | undefined =>
    awake.filter(({ serves }) => serves.includes(adapter)).sort((one, other) => load(one) - load(other))[0];

  const take: SeatId[] = [];
  let calm = awake.length === view.members.length;
  for (const seat of freeSeats(view)) {
    const taker = idlest(seat);
    if (taker === undefined) continue;
    calm = false;
    loads.set(taker.id, load(taker) + 1);
    if (taker.id === me) take.push(seat);
  }
  if (!calm) return { take, give: undefined };

  for (const giver of awake.toSorted((one, other) => load(other) - load(one))) {
    const movable = view.seats.filter((seat) => {
      const taker = seat.holder === giver.id ? idlest(seat) : undefined;
      return taker !== undefined && taker.age >= SETTLED_AFTER && load(taker) + 2 <= load(giver);
    });
    const [seat] = movable.sort((one, other) => other.shard - one.shard);
    if (seat !== undefined) return { take, give: giver.id === me ? seat : undefined };
  }
  return { take, give: undefined };
}
