import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const IMPORT = /^(?:import|export)( type)?\b[^;'=]*?from '(\.[^']+)'/gm;

/** Each source file, with the files that it imports statically. */
const graph = new Map(
  ['src', 'adapters', 'handlers']
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((name) => join(folder, name)))
    .filter((file) => file.endsWith('.ts'))
    .map((file) => [
      file,
      [...read(file).matchAll(IMPORT)].map(([, type, path]) => ({
        type,
        to: join(dirname(file), path).replace(/\.js$/, '.ts'),
      })),
    ]),
);

test('no file is part of an import cycle, even by its types', () => {
  const done = new Set();
  const cycles = [];
  const visit = (file, path) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) for (const { to } of graph.get(file) ?? []) visit(to, [...path, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  expect(graph.size).toBeGreaterThan(100);
  expect(cycles).toEqual([]);
});

test('each folder of src is in the documented table, and imports code only from those above it', () => {
  const layers = [...read('docs/internals/architecture.md').matchAll(/^\| `src\/(\w+)` /gm)].map(([, name]) => name);
  const folders = readdirSync(join(ROOT, 'src')).filter((name) => !name.endsWith('.ts'));
  expect(layers.toSorted()).toEqual(folders.toSorted());
  const level = (file) => (file.startsWith('src/') ? layers.indexOf(file.split('/')[1]) : -1);
  const upwards = [...graph].flatMap(([file, imports]) =>
    imports
      .filter(({ type, to }) => !type && level(file) >= 0 && level(to) > level(file))
      .map(({ to }) => `${file} > ${to}`),
  );
  expect(upwards).toEqual([]);
});
