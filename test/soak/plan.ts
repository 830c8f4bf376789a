export const PLATFORMS = ['ngircd', 'inspircd', 'discord', 'matrix', 'websocket'] as const;
export type PlatformName = (typeof PLATFORMS)[number];
/** What a fault can strike. */
export type Target = PlatformName | 'postgres';

const LINK_FAULTS = ['cut', 'silent', 'refused', 'restart'] as const;
const REST_FAULTS = ['429', '5xx', '5xx after acceptance'] as const;
const PROCESS_FAULTS = ['SIGTERM', 'kill -9'] as const;
export const FAULTS = [...LINK_FAULTS, ...REST_FAULTS, ...PROCESS_FAULTS] as const;
export type FaultKind = (typeof FAULTS)[number];

/** Each platform has this many places. People speak in the first two. */
export const LANES = 3;

/** What one sender asks the bot to say. Each number has a sender of its own, except on Matrix. */
export interface Order {
  readonly number: number;
  readonly from: PlatformName;
  readonly to: PlatformName;
  readonly lane: number;
  /** The bot answers with `reply`, and otherwise with `post`. */
  readonly reply: boolean;
  readonly pieces: 1 | 2;
}

export interface Step {
  readonly kind: FaultKind;
  readonly target: Target;
  /** The fault strikes when this many of the step's messages have arrived. */
  readonly after: number;
  /** How long it lasts, in milliseconds. */
  readonly hold: number;
  /** Picks among the variants of its kind. */
  readonly variant: number;
  readonly before: readonly Order[];
  readonly during: readonly Order[];
}

export interface PlanOptions {
  readonly seed: number;
  readonly faults: number;
  /** Numbered messages. */
  readonly messages: number;
  /** Both IRC servers and Discord are always among them. */
  readonly platforms: readonly PlatformName[];
  readonly store: 'sqlite' | 'postgres';
}

export const endsProcess = (kind: FaultKind): boolean => PROCESS_FAULTS.some((other) => other === kind);

/** Gives whole numbers below a bound, from a linear congruential generator's high bits. */
function seeded(seed: number): (bound: number) => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/**
 * The faults and messages of a run. Kinds are dealt from a shuffled deck, so that nine faults hold one of each, and so
 * are each kind's targets. The second half of a longer run never ends the process, so that its heap can be followed.
 */
export function makePlan({ seed, faults, messages, platforms, store }: PlanOptions): Step[] {
  const below = seeded(seed);
  const pick = <T>(items: readonly T[]): T => items[below(items.length)] as T;
  const steps: Step[] = [];
  let deck: FaultKind[] = [];
  let number = 0;
  const undealt = new Map<FaultKind, Target[]>();

  function targetOf(kind: FaultKind): Target {
    if (REST_FAULTS.some((other) => other === kind)) return 'discord';
    const targets = undealt.get(kind) ?? [];
    if (targets.length === 0)
      targets.push(...platforms, ...(store === 'postgres' && !endsProcess(kind) ? [store] : []));
    undealt.set(kind, targets);
    return targets.splice(below(targets.length), 1)[0] as Target;
  }

  function order(favoured: Target): Order {
    const [from, to, lane] = [
      pick(platforms),
      below(2) && favoured !== 'postgres' ? favoured : pick(platforms),
      below(LANES),
    ];
    return { number: number++, from, to, lane, reply: from === to && lane < 2, pieces: below(20) ? 1 : 2 };
  }

  for (let index = 0; index < faults; index++) {
    // A fault of the link has several targets, and one of REST has one.
    if (deck.length === 0) deck = index === 0 ? [...FAULTS] : [...FAULTS, ...LINK_FAULTS];
    if (index >= Math.max(FAULTS.length, faults / 2)) deck = deck.filter((kind) => !endsProcess(kind));
    const [kind = 'cut'] = deck.splice(below(deck.length), 1);
    const target = targetOf(kind);
    const share = Math.round(((index + 1) * messages) / faults) - number;
    const orders = Array.from({ length: share }, () => order(target));
    const before = orders.splice(0, Math.ceil(share * 0.6));
    const hold = 300 + below(kind === 'silent' ? 4000 : 1200);
    steps.push({ kind, target, after: 1 + below(5), hold, variant: below(12), before, during: orders });
  }
  return steps;
}
