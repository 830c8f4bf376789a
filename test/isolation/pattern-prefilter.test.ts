import fc from 'fast-check';
import { expect, test } from 'vitest';
import { prefilterFor } from '../../src/isolation/main-thread/pattern-prefilter.js';

test.each([
  [/\bbug (\d+|new)/i, 'bug '],
  [/^colou?r/, 'colo'],
  [/hi[|(]|bye/, ''],
  [/(a+)+$/, ''],
])('the hint for %s is the literal that it opens with', (pattern, literal) => {
  expect(prefilterFor(pattern).source).toBe(new RegExp(literal).source);
  expect(`${prefilterFor(pattern)}`).toBe(`${pattern}`);
});

test('a hint never turns away a text that its pattern matches', () => {
  const tokens = ['a', 'b', 'A', ' ', '^', '\\b', '?', '*', '+', '{0}', '|', '(', ')', '[', ']', '\\', '.', '$'];
  const source = fc.array(fc.constantFrom(...tokens), { maxLength: 7 }).map((parts) => parts.join(''));
  const text = fc.string({ unit: fc.constantFrom('a', 'b', 'A', ' ', '|'), maxLength: 5 });
  const compile = (written, flags) => {
    try {
      return new RegExp(written, flags);
    } catch {
      return undefined;
    }
  };
  fc.assert(
    fc.property(source, fc.constantFrom('', 'i', 'u', 'v', 'm'), text, (written, flags, line) => {
      const pattern = compile(written, flags);
      return !pattern?.test(line) || prefilterFor(pattern).test(line);
    }),
    { numRuns: 20_000, seed: 1 },
  );
});
