import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../src/config/json-schema.js';

/** Settings with a number that bound nothing. */
const NO_LIMITS = / (http\.|ping|connectTimeout|requestTimeout|rejoinDelay|history)/;

/** Each default that is a number or a duration, under a name such as `irc pace.burst`. */
function* defaults(node, under = 'top level', path: string[] = []) {
  if (/^\d/.test(node.default)) yield [`${under} ${path.join('.')}`, String(node.default)];
  for (const [key, child] of Object.entries(node.properties ?? {})) {
    if (under === 'top level' && key === 'handlers') yield* defaults(child, 'any');
    else yield* defaults(child, under, [...path, key]);
  }
  for (const child of [...(node.anyOf ?? []), ...(node.allOf ?? []), node.items, node.additionalProperties])
    if (child) yield* defaults(child, under, path);
  if (node.if) yield* defaults(node.then, (node.if.properties.type ?? node.if.properties.use).const);
}

const actual = Object.fromEntries(defaults(await configJsonSchema()));
const page = readFileSync(new URL('../../docs/operating/limits.md', import.meta.url), 'utf8');
const shown = {};
for (const section of page.split(/^## /m)) {
  const [heading, ...lines] = section.split('\n');
  for (const row of lines.filter((line) => line.includes('| `'))) {
    const cells = row.split('|').map((cell) => cell.trim().split(', '));
    // The handlers' table has a first column that says whose keys they are. Elsewhere the heading does.
    const [owners, keys, values] =
      heading === 'Handlers' ? cells.slice(1) : [[heading.toLowerCase()], ...cells.slice(1)];
    for (const owner of owners)
      for (const [at, key] of keys.entries())
        shown[`${owner} ${key.replaceAll('`', '')}`] = values[at].replaceAll(',', '');
  }
}

test('each default in the table of limits is the one in its schema', () => {
  expect(Object.keys(shown)).toContain('websocket limits.frameBytes');
  expect(shown).toEqual(Object.fromEntries(Object.keys(shown).map((name) => [name, actual[name]])));
});

test('the table has every limit of the engine and the adapters', () => {
  const limits = Object.keys(actual).filter((name) => !name.includes(' config.') && !NO_LIMITS.test(name));
  expect(limits.filter((name) => !(name in shown))).toEqual([]);
});
