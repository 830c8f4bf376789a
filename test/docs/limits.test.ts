import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../src/config/json-schema.js';

/** Settings with a number that bound nothing. */
const NO_LIMITS = / (http\.|ping|connectTimeout|requestTimeout|rejoinDelay|history)/;

/** Each default that is a number or a duration, under a name such as `irc pace.burst`. */
function* defaults(node, under = 'top', path: string[] = []) {
  if (/^\d/.test(node.default)) yield [`${under} ${path.join('.')}`, String(node.default)];
  for (const [key, child] of Object.entries(node.properties ?? {})) {
    if (under === 'top' && key === 'handlers') yield* defaults(child, 'any handler');
    else yield* defaults(child, under, [...path, key]);
  }
  for (const child of [...(node.anyOf ?? []), ...(node.allOf ?? []), node.items, node.additionalProperties])
    if (child) yield* defaults(child, under, path);
  if (node.if) yield* defaults(node.then, (node.if.properties.type ?? node.if.properties.use).const);
}

const actual = Object.fromEntries(defaults(await configJsonSchema()));
const shown = Object.fromEntries(
  readFileSync(new URL('../../docs/operating/limits.md', import.meta.url), 'utf8')
    .split('\n')
    .filter((line) => /^\|[^|]+\| `/.test(line))
    .flatMap((line) => {
      const [, under, keys, values] = line.split('|').map((cell) => cell.trim());
      return keys
        .split(', ')
        .map((key, at) => [`${under} ${key.replaceAll('`', '')}`, values.split(', ')[at].replaceAll(',', '')]);
    }),
);

test('each default in the table of limits is the one in its schema', () => {
  expect(Object.keys(shown)).toContain('websocket limits.frameBytes');
  expect(shown).toEqual(Object.fromEntries(Object.keys(shown).map((name) => [name, actual[name]])));
});

test('the table has every limit of the engine and the adapters', () => {
  const limits = Object.keys(actual).filter((name) => !name.includes(' config.') && !NO_LIMITS.test(name));
  expect(limits.filter((name) => !(name in shown))).toEqual([]);
});
