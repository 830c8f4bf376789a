import { compileFunction } from 'node:vm';
import { expect, test } from 'vitest';
import { strip } from '../../src/plugins/strip.js';
import { jiti } from '../../src/plugins/transpile.js';

/** The default export of transpiled code, and what it imported, in order. */
async function evaluate(code) {
  const imported = [];
  const exports = {};
  const library = {
    __esModule: true,
    default: 'main',
    two: 2,
    self: function () {
      return this;
    },
  };
  const load = async (name) => imported.push(name) && (name.endsWith('.json') ? { key: 'value' } : library);
  await compileFunction(`return async function (exports, jitiImport) {${code}\n}`)()(exports, load);
  return { imported, value: exports.default };
}

test.each([
  "// One\nimport main, { two as deux, type T } from 'a';\n/* Two */ import * as all from \"b\"\nimport 'c';\nexport default [main, deux, all.two];",
  "import type { T } from 'types';\nimport { U } from 'unused';\nconst n: T<U> = 1 as number;\nexport default n satisfies number;",
  "import data from './data.json';\nimport { self } from 'a';\nexport default [data.key, self()];",
  'enum Size { Small, Large = 5 }\nexport default [Size.Large, Size[0]];',
  'class Cup { #sips = 2; constructor(private readonly size: number) {} left = () => this.size - this.#sips; }\nexport default new Cup(5).left();',
  'export let count = 0;\nexport function add<T>(_: T): void { count++; }\nadd(await Promise.resolve(1));\nexport default count;',
])('gives what jiti gives for %j', async (source) => {
  const thorough = jiti().transform({ source, filename: 'a.ts', ts: true, async: true });
  expect(await evaluate(strip(source, true))).toEqual(await evaluate(thorough));
  expect(strip(source, true).split('\n')).toHaveLength(source.split('\n').length);
});

test.each([
  "export default two;\nimport { two } from 'a';",
  'export default import.meta.url;',
  "export default () => import('a');",
  "export { two } from 'a';",
  'namespace A { export const b = 1; }\nexport default A.b;',
  'const mark = (c) => c;\n@mark class A {}\nexport default A;',
  'module.exports = 1;',
  'const a = 1; const a = 2;\nexport default a;',
  'export default {',
])('leaves %j to jiti', (source) => {
  expect(strip(source, true)).toBeUndefined();
});
