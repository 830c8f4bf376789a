import { expect, test } from 'vitest';
import { simulate } from './simulation.js';

// SEED=17 runs that seed alone and prints its history. SEEDS=20000 runs so many.
const { SEED, SEEDS = '200' } = process.env;
const seeds = SEED ? [Number(SEED)] : Array.from({ length: Number(SEEDS) }, (_, index) => index + 1);
const timeout = 60_000 + seeds.length * 1000;

test('the engine keeps its promises, whatever happens when', { timeout }, async () => {
  const broken = new Map<string, { example: string; seeds: Set<number> }>();
  for (const seed of seeds) {
    const { violations, history } = await simulate(seed);
    if (SEED) console.log(history.join('\n'));
    for (const { promise, detail } of violations) {
      if (!broken.has(promise)) broken.set(promise, { example: `SEED=${seed}: ${detail}`, seeds: new Set() });
      broken.get(promise).seeds.add(seed);
    }
  }
  const report = [...broken].map(
    ([promise, { example, seeds }]) => `'${promise}' is broken by ${seeds.size} seeds, first by ${example}`,
  );
  expect(report).toEqual([]);
});

test('a seed gives the same history each time', async () => {
  const [first, second] = [await simulate(1), await simulate(1)];
  expect(first.history.length).toBeGreaterThan(50);
  expect(second.history).toEqual(first.history);
});
