import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { commandReference } from '../../scripts/commands.mjs';

const { page, commands } = await commandReference((path) => import(/* @vite-ignore */ `../../${path}.ts`));

test('docs/handlers/commands.md is current (mend: npm run commands)', () => {
  expect(
    readFileSync('docs/handlers/commands.md', 'utf8'),
    'docs/handlers/commands.md is stale: run `npm run commands`',
  ).toBe(page);
});

test('every built-in command has a description, and an example if it takes arguments', () => {
  const lacking = commands.filter(
    ({ description, examples, parameters }) =>
      !description || (examples.length === 0 && parameters.some(({ required }) => required)),
  );
  expect(commands.length).toBeGreaterThan(40);
  expect(lacking.map(({ name }) => name)).toEqual([]);
});

test('no two built-in commands share a name or an alias', () => {
  const names = commands.flatMap(({ name, aliases }) => [name, ...aliases]);
  expect(names.filter((name, at) => names.indexOf(name) !== at)).toEqual([]);
});

test('no description uses a word that only the code explains', () => {
  const jargon = /\b(?:proved|identity|chain|ladder|guard|place|space|adapter|store)\b/;
  expect(commands.map(({ description }) => description).filter((text) => jargon.test(text))).toEqual([]);
});
