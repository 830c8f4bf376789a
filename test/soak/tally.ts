import { type Order, PLATFORMS, type PlatformName } from './plan.js';

/** A piece of a numbered message, as a witness saw it. */
export interface Arrival {
  readonly platform: PlatformName;
  readonly lane: number;
  readonly number: number;
  readonly piece: number;
}

export interface Tally {
  accepted: number;
  /** The numbers of the messages of which a piece never reached their place. */
  readonly lost: number[];
  /** Likewise, but a kill came within the window that the docs leave open. */
  readonly inCrashWindow: number[];
  /** A number for each further copy of a piece. */
  readonly repeated: number[];
  /** A number for each piece that first came after one that was accepted later for the same place. */
  readonly outOfOrder: number[];
  /** A number for each piece that was never meant for the place where it came. */
  readonly stray: number[];
}

/** Compares what the bot accepted, in that order, with what the platforms showed. */
export function tally(
  accepted: readonly Order[],
  arrivals: readonly Arrival[],
  unsafeAtKill: ReadonlySet<number>,
): Record<PlatformName, Tally> {
  const blank = (): Tally => ({ accepted: 0, lost: [], inCrashWindow: [], repeated: [], outOfOrder: [], stray: [] });
  const result = Object.fromEntries(PLATFORMS.map((name) => [name, blank()])) as Record<PlatformName, Tally>;
  const keysOf = ({ to, lane, number, pieces }: Order): string[] =>
    Array.from({ length: pieces }, (_, index) => `${to} ${lane} ${number} ${index + 1}`);
  const ranks = new Map(accepted.flatMap(keysOf).map((key, rank) => [key, rank]));
  const seen = new Set<string>();
  const furthest = new Map<string, number>();

  for (const { platform, lane, number, piece } of arrivals) {
    const place = `${platform} ${lane}`;
    const key = `${place} ${number} ${piece}`;
    const rank = ranks.get(key);
    if (rank === undefined) result[platform].stray.push(number);
    else if (seen.has(key)) result[platform].repeated.push(number);
    else if (rank < (furthest.get(place) ?? 0)) result[platform].outOfOrder.push(number);
    else furthest.set(place, rank);
    seen.add(key);
  }
  for (const order of accepted) {
    const counts = result[order.to];
    counts.accepted++;
    if (keysOf(order).every((key) => seen.has(key))) continue;
    (unsafeAtKill.has(order.number) ? counts.inCrashWindow : counts.lost).push(order.number);
  }
  return result;
}

/** The promises that a run has broken. Only IRC may show a message twice. */
export function breaches(tallies: Record<PlatformName, Tally>): string[] {
  return PLATFORMS.flatMap((name) => {
    const { lost, outOfOrder, stray, repeated } = tallies[name];
    const found = { lost, 'out of order': outOfOrder, stray, repeated: name.endsWith('ircd') ? [] : repeated };
    return Object.entries(found)
      .filter(([, numbers]) => numbers.length > 0)
      .map(([what, numbers]) => `${name}: ${numbers.length} ${what}, such as ${numbers.slice(0, 10).join(', ')}`);
  });
}
