import { describe, expect, test } from 'vitest';
import { hasSystem } from '../support/system.js';
import { endsProcess, FAULTS, makePlan, type Order, PLATFORMS } from './plan.js';
import { report } from './report.js';
import { soak } from './soak.js';
import { breaches, tally } from './tally.js';

describe('the plan', () => {
  const sizes = { faults: 100, messages: 10_000, platforms: PLATFORMS, store: 'postgres' } as const;

  test('follows from its seed', () => {
    expect(makePlan({ seed: 1, ...sizes })).toEqual(makePlan({ seed: 1, ...sizes }));
    expect(makePlan({ seed: 2, ...sizes })).not.toEqual(makePlan({ seed: 1, ...sizes }));
  });

  test.each([0, 1, 2])('of seed %i has each number once, each fault, and a second half in one process', (seed) => {
    const plan = makePlan({ seed, ...sizes });
    const numbers = plan.flatMap(({ before, during }) => [...before, ...during].map(({ number }) => number));
    expect(numbers).toEqual([...Array(10_000).keys()]);
    expect(new Set(plan.slice(0, 9).map(({ kind }) => kind))).toEqual(new Set(FAULTS));
    expect(plan.slice(50).map(({ kind }) => endsProcess(kind))).toEqual(Array(50).fill(false));
  });

  test.each(['cut', 'silent', 'refused', 'restart'])('strikes each platform and the database with "%s"', (fault) => {
    const steps = makePlan({ seed: 1, ...sizes }).filter(({ kind }) => kind === fault);
    expect(new Set(steps.map(({ target }) => target))).toEqual(new Set([...PLATFORMS, 'postgres']));
  });
});

describe('the tally', () => {
  /** Messages 1, 2 and 3 are for one place, and 2 has two pieces. `seen` lists pieces, such as `2.1`. */
  function count(to: Order['to'], seen: string, { unsafe = [] as number[], lane = 0 } = {}) {
    const accepted = [1, 2, 3].map((number) => ({ number, to, lane: 0, pieces: number === 2 ? 2 : 1 }) as Order);
    const arrivals = seen.split(' ').map((word) => {
      const [number, piece] = word.split('.').map(Number);
      return { platform: to, lane, number, piece };
    });
    return tally(accepted, arrivals, new Set(unsafe));
  }

  test.each([
    ['ngircd', '1.1 2.1 2.2 3.1', []],
    ['ngircd', '1.1 2.1 1.1 2.1 2.2 3.1', []],
    ['discord', '1.1 1.1 2.1 2.2 3.1', ['discord: 1 repeated, such as 1']],
    ['matrix', '1.1 1.1 2.1 2.2 3.1', ['matrix: 1 repeated, such as 1']],
    ['ngircd', '1.1 2.1 3.1', ['ngircd: 1 lost, such as 2']],
    ['inspircd', '1.1 2.2 2.1 3.1', ['inspircd: 1 out of order, such as 2']],
    ['inspircd', '2.1 2.2 3.1 1.1', ['inspircd: 1 out of order, such as 1']],
    ['ngircd', '1.1 2.1 2.2 3.1 4.1', ['ngircd: 1 stray, such as 4']],
  ] as const)('on %s, %s breaks %j', (platform, seen, broken) => {
    expect(breaches(count(platform, seen))).toEqual(broken);
  });

  test('does not take a message in the wrong place for delivered', () => {
    expect(count('ngircd', '1.1', { lane: 1 }).ngircd).toMatchObject({ lost: [1, 2, 3], stray: [1] });
  });

  test('excuses only what a kill met in its window, and still reports that', () => {
    expect(count('ngircd', '1.1', { unsafe: [1, 3] }).ngircd).toMatchObject({ lost: [2], inCrashWindow: [3] });
  });
});

test.skipIf(!hasSystem('ngircd') || !hasSystem('inspircd'))(
  'a small soak, with one fault of each kind, loses nothing',
  { timeout: 300_000 },
  async () => {
    const platforms = ['ngircd', 'inspircd', 'discord'] as const;
    const result = await soak({
      platforms,
      store: 'sqlite',
      seed: 1,
      faults: 9,
      messages: 450,
      chatter: 500,
      nicks: 100,
      seconds: 270,
    });
    expect(result.failures, report(1, result)).toEqual([]);
    expect(Object.values(result.tallies).reduce((sum, { accepted }) => sum + accepted, 0)).toBe(450);
    expect(result.struck).toHaveLength(9);
    expect(result.struck.filter(({ underWay }) => underWay > 0).length).toBeGreaterThan(4);
    expect(result.memory.at(-1)?.when).toMatch(/^after 5\d\d lines from 100 nicks$/);
  },
);
