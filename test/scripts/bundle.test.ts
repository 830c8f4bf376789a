import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(`dist/${path}`, 'utf8');
const bundles = readdirSync('dist', { recursive: true })
  .filter((path) => path.endsWith('.js.map'))
  .map((path) => path.slice(0, -'.map'.length));

/** The output of a program that imports the built natterd by name. */
async function run(program) {
  return (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program])).stdout.trim();
}

test("importing natterd and every adapter loads no platform's library and no store's", async () => {
  const adapters = bundles.filter((path) => path.startsWith('adapters'));
  expect(adapters.length).toBeGreaterThanOrEqual(8);
  const program = `import { createRequire } from 'node:module';
    import 'natterd';
    for (const path of ${JSON.stringify(adapters)}) await import('./dist/' + path);
    const files = Object.keys(createRequire(import.meta.url).cache);
    console.log(files.filter((file) => file.includes('node_modules')).join(), typeof indexedDB);`;
  expect(await run(program)).toBe('undefined');
});

test('a bundle imports no other file of the build, so one from a later build fits a running daemon', () => {
  expect(bundles).toContain('src/bundle.js');
  expect(bundles.filter((path) => /^(?:import|\}) .*from "\.|\bimport\("\./m.test(read(path)))).toEqual([]);
});

test('CommonJS can require natterd, and gets the copy that an import gets', async () => {
  const program = `import { createRequire } from 'node:module';
    import { NEXT } from 'natterd';
    console.log(createRequire(import.meta.url)('natterd').NEXT === NEXT);`;
  expect(await run(program)).toBe('true');
});

test("zod's translations work, though the bundle leaves them out", async () => {
  const program = `import { z } from 'natterd';
    z.config(z.locales.de());
    console.log(z.string().safeParse(1).error.issues[0].message);`;
  expect(await run(program)).toMatch(/^Ungültige Eingabe/);
  expect(read('src/bundle.js')).not.toContain('Ungültige');
});

test('each library in a bundle has its licence in the build', () => {
  const names = bundles.flatMap((path) => read(path).match(/(?<=^\/\/ .*node_modules\/)(?:@[^/]+\/)?[^/]+/gm) ?? []);
  expect(names).toContain('zod');
  for (const name of new Set(names)) {
    expect(read('THIRD-PARTY-LICENSES.txt')).toMatch(new RegExp(`^${name} [\\d.]+\\n\\n[^]{0,200}Copyright`, 'mi'));
  }
});
