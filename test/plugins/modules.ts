const plugin = (head, value) => `${head}\nexport default { name: 'a', setup: async () => (${value}) };`;
const commonPlugin = (head, value) => `${head}\nmodule.exports = { name: 'a', setup: async () => (${value}) };`;
const attempt = (code) => `(() => { try { return ${code}; } catch (error) { return error.name; } })()`;
const MARK =
  'const seen: unknown[] = []; const mark = (...args: any[]): any => void seen.push(args[1].kind ?? args[1]);';

/** Small plugins: what each shows, its files with the entry first, and what its `setup` gives. */
export const AS_IN_NODE = [
  [
    'a function is hoisted across a cycle',
    {
      'a.ts': plugin("import { b } from './b.ts'; export function f() { return 1; }", 'b'),
      'b.ts': "import { f } from './a.ts'; export const b = f();",
    },
    1,
  ],
  [
    'a constant cannot be read early in a cycle',
    {
      'a.ts': plugin("import { b } from './b.ts'; export const a = 1;", 'b'),
      'b.ts': `import { a } from './a.ts'; export const b = ${attempt('a')};`,
    },
    'ReferenceError',
  ],
  [
    'bindings are live',
    {
      'a.ts': plugin("import { n, add } from './b.ts'; add();", 'n'),
      'b.ts': 'export let n = 0; export const add = () => n++;',
    },
    1,
  ],
  [
    'imports are hoisted',
    { 'a.ts': plugin("const early = b;\nimport { b } from './b.ts';", 'early'), 'b.ts': 'export const b = 1;' },
    1,
  ],
  [
    'import.meta is an object',
    {
      'a.ts': plugin(
        'const { dirname, filename, url } = import.meta;',
        "[filename.slice(dirname.length), url.endsWith('/a.ts'), import.meta.main]",
      ),
    },
    ['/a.ts', true, false],
  ],
  [
    'import.meta.resolve needs no file',
    {
      'a.ts': plugin(
        '',
        "[import.meta.resolve('./x.txt') === new URL('x.txt', import.meta.url).href, import.meta.resolve('fs')]",
      ),
    },
    [true, 'node:fs'],
  ],
  [
    'a module is strict, with no this',
    { 'a.mjs': plugin('const self = this;', `[typeof self, ${attempt('(undeclared = 1)')}]`) },
    ['undefined', 'ReferenceError'],
  ],
  [
    'a namespace is sealed and sorted',
    {
      'a.ts': plugin("import * as b from './b.ts';", '[Object.keys(b), b[Symbol.toStringTag], Object.isExtensible(b)]'),
      'b.ts': 'export const z = 1, y = 2; export interface X {}',
    },
    [['y', 'z'], 'Module', false],
  ],
  [
    'a sibling does not wait for a top-level await',
    {
      'a.ts': plugin("import { log } from './log.ts'; import './b.ts'; import './c.ts';", 'log'),
      'log.ts': 'export const log: string[] = [];',
      'b.ts': "import { log } from './log.ts'; await 0; log.push('b');",
      'c.ts': "import { log } from './log.ts'; log.push('c');",
    },
    ['c', 'b'],
  ],
  [
    'CommonJS and packages run in the order of their imports',
    {
      'a.ts': plugin("import './b.ts'; import './c.cjs'; import 'old';", 'globalThis.order'),
      'b.ts': "globalThis.order = ['b']; export {};",
      'c.cjs': "order.push('c');",
      'node_modules/old/index.js': "order.push('old');",
    },
    ['b', 'c', 'old'],
  ],
  [
    'CommonJS is not strict',
    {
      'a.ts': plugin("import b from './b.cjs';", 'b'),
      'b.cjs': 'const package = 010; with ({ n: 1 }) module.exports = package + n;',
    },
    9,
  ],
  ['CommonJS can be strict', { 'a.cjs': commonPlugin("'use strict';", attempt('(undeclared = 1)')) }, 'ReferenceError'],
  [
    'CommonJS may return early, and this is its exports',
    { 'a.cjs': commonPlugin('', "require('./b')"), 'b.js': 'this.n = 1; return; exports.n = 2;' },
    { n: 1 },
  ],
  [
    'CommonJS files may require each other',
    {
      'a.cjs': commonPlugin('', "require('./b.cjs').c"),
      'b.cjs': "exports.n = 1; exports.c = require('./c.cjs');",
      'c.cjs': "module.exports = require('./b.cjs').n + 1;",
    },
    2,
  ],
  [
    'CommonJS can import an ES module',
    { 'a.cjs': commonPlugin('', "(await import('./b.ts')).b"), 'b.ts': 'export const b = await 1;' },
    1,
  ],
  [
    "CommonJS's names can be exported again",
    {
      'a.ts': plugin("import { n } from './b.ts';", 'n'),
      'b.ts': "export * from './c.cjs';",
      'c.cjs': 'const n = 1; module.exports = { n };',
    },
    1,
  ],
  [
    'an imported module may export then',
    { 'a.ts': plugin("import { then } from './b.ts';", 'then()'), 'b.ts': 'export const then = () => 1;' },
    1,
  ],
  [
    'a computed import is the same module',
    {
      'a.ts': plugin("import * as b from './b.ts'; const name = './b';", "b === (await import(name + '.ts'))"),
      'b.ts': 'export const b = 1;',
    },
    true,
  ],
  [
    'require finds the imported module',
    {
      'a.ts': plugin("import { b } from './b.ts'; import c from './c.cjs';", 'b === c'),
      'b.ts': 'export const b = {};',
      'c.cjs': "module.exports = require('./b.ts').b;",
    },
    true,
  ],
  [
    'a query gives another instance',
    {
      'a.ts': plugin("import { b } from './b.ts';", "b === (await import('./b.ts?2')).b"),
      'b.ts': 'export const b = {};',
    },
    false,
  ],
  [
    'a missing import can be caught',
    { 'a.ts': plugin('', "await import('./gone.ts').catch((error) => error.code)") },
    'ERR_MODULE_NOT_FOUND',
  ],
  [
    'a missing require can be caught',
    { 'a.cjs': commonPlugin("let code; try { require('gone'); } catch (error) { ({ code } = error); }", 'code') },
    'MODULE_NOT_FOUND',
  ],
  [
    'a specifier is a URL',
    {
      'x #1/a.ts': plugin(
        "import b from './b%20c.ts'; import d from 'data:text/javascript,export default 2';",
        '[b, d]',
      ),
      'x #1/b c.ts': 'export default 1;',
    },
    [1, 2],
  ],
  [
    'a file may declare require and __dirname itself',
    {
      'a.mjs': plugin(
        "import { createRequire } from 'module'; const require = createRequire(import.meta.url), __dirname = 1;",
        "[require('./b.json'), __dirname]",
      ),
      'b.json': '2',
    },
    [2, 1],
  ],
  [
    'package.json maps #names',
    {
      'a.ts': plugin("import b from '#b';", 'b'),
      'b.ts': 'export default 1;',
      'package.json': { imports: { '#b': './b.ts' } },
    },
    1,
  ],
  [
    'a package gives import and require their own files',
    {
      'a.ts': plugin("import a from 'dual'; import b from './b.cjs';", '[a, b]'),
      'b.cjs': "module.exports = require('dual');",
      'node_modules/dual/package.json': { exports: { import: './a.mjs', require: './b.cjs' } },
      'node_modules/dual/a.mjs': 'export default 1;',
      'node_modules/dual/b.cjs': 'module.exports = 2;',
    },
    [1, 2],
  ],
  [
    'a default function is named default',
    {
      'a.ts': plugin("import b from './b.ts';", 'b.name'),
      'b.ts': '#!/usr/bin/env node\nexport default function () {}',
    },
    'default',
  ],
  [
    'a stack names the line in the source',
    { 'a.ts': plugin('interface A {\n  a: 1;\n}\n\nconst { stack } = new Error();', '/a\\.ts:(\\d+)/.exec(stack)[1]') },
    '5',
  ],
  [
    'a comment or a string does not change the kind of module',
    {
      'a.ts': plugin("import './b.ts';", 'globalThis.word'),
      'b.ts': "// module.exports\nglobalThis.word = await 'module.exports';",
    },
    'module.exports',
  ],
];

export const AS_WITH_TSC = [
  ['the entry may export then', { 'a.ts': plugin('export function then() {}', '1') }, 1],
  [
    'a decorator is a standard one',
    { 'a.ts': plugin(`${MARK} class A { @mark m() {} @mark accessor n = 1; }`, '[seen, new A().n]') },
    [['method', 'accessor'], 1],
  ],
  [
    'a decorator is a legacy one where tsconfig asks',
    {
      'a.ts': plugin(`${MARK} class A { @mark m() {} }`, 'seen'),
      'tsconfig.json': '// ours\n{ "extends": "./base.json", }',
      'base.json': { compilerOptions: { experimentalDecorators: true } },
    },
    ['m'],
  ],
  [
    'tsconfig may extend what is not installed',
    {
      'a.ts': plugin(`${MARK} class A { @mark m() {} }`, 'seen'),
      'tsconfig.json': { extends: '@gone/base', compilerOptions: { experimentalDecorators: true } },
    },
    ['m'],
  ],
  [
    'tsconfig maps paths',
    {
      'h/a.ts': plugin("import b from '@lib/b';", "[b, require('@lib/b.js').default]"),
      'lib/b.ts': 'export default 1;',
      'tsconfig.json': { compilerOptions: { paths: { '@lib/*': ['./lib/*'] } } },
    },
    [1, 1],
  ],
  [
    'enums, namespaces and parameter properties work',
    {
      'a.ts': plugin(
        "import { E } from './b'; namespace N { export const n = 2; } class C { constructor(public c = 3) {} }",
        '[E.A, N.n, new C().c]',
      ),
      'b.ts': 'export const enum E { A = 1 }',
    },
    [1, 2, 3],
  ],
  ['using disposes', { 'a.ts': plugin('let n = 0; { using _ = { [Symbol.dispose]: () => n++ }; }', 'n') }, 1],
  [
    'a type needs no "type" to be imported or exported again',
    {
      'a.ts': plugin("import { Bot } from 'natterd'; import { T, n } from './b'; let t: T | Bot;", 'n'),
      'b.ts': "export { T, n, U as V, type W } from './c';",
      'c.ts': 'export interface T {}\nexport type U = 1; export type W = 1; export const n = 1;',
      'tsconfig.json': { compilerOptions: { verbatimModuleSyntax: true } },
    },
    1,
  ],
  [
    'an ES module has require, __dirname and __filename',
    {
      'a.ts': plugin(
        '',
        "[require('./b').b, require('path').relative(__dirname, __filename), require.main === module]",
      ),
      'b.ts': 'export const b: number = 1;',
    },
    [1, 'a.ts', false],
  ],
  ['import mixes with module.exports', { 'a.js': commonPlugin("import { sep } from 'node:path';", 'sep') }, '/'],
  [
    'import = and export = work',
    { 'a.ts': "import path = require('node:path');\nexport = { name: 'a', setup: () => path.sep };" },
    '/',
  ],
  [
    'JSON has named exports, and needs no attribute',
    {
      'a.ts': plugin(
        "import all, { n } from './b.json'; import same from './b.json' assert { type: 'json' };",
        '[n, all === same]',
      ),
      'b.json': { n: 1 },
    },
    [1, true],
  ],
  [
    'any name of a CommonJS module can be imported',
    {
      'a.ts': plugin(
        "import { n as m } from './b.cjs'; import * as old from 'old';",
        "[m, old.n, (await import('./c.js')).n]",
      ),
      'b.cjs': 'module.exports = { n: 1 };',
      'c.js': 'module.exports = { n: 3 };',
      'node_modules/old/index.js': 'Object.assign(exports, { n: 2 });',
    },
    [1, 2, 3],
  ],
  [
    'a transpiled package gives its own default',
    {
      'a.ts': plugin("import old from 'old';", 'old'),
      'node_modules/old/index.js': 'exports.__esModule = true; exports.default = 1;',
    },
    1,
  ],
  [
    "a package's file needs no extension",
    {
      'a.ts': plugin("import b from 'old/b';", 'b'),
      'node_modules/old/package.json': {},
      'node_modules/old/b.js': 'module.exports = 1;',
    },
    1,
  ],
  [
    'CommonJS loads in a package of ES modules',
    { 'a.js': commonPlugin('', '1'), 'package.json': { type: 'module' } },
    1,
  ],
  [
    'a transpiled plugin gives its own default',
    {
      'a.js':
        "Object.defineProperty(exports, '__esModule', { value: true });\nexports.default = { name: 'a', setup: () => 1 };",
    },
    1,
  ],
  [
    'a UMD file is CommonJS',
    {
      'a.ts': plugin("import { n } from './b.js';", 'n'),
      'b.js': "(function (make) { make(typeof exports === 'object' ? exports : {}); })(function (e) { e.n = 1; });",
    },
    1,
  ],
  [
    'named exports can be the plugin',
    { 'a.ts': "export const name = 'a', setup = () => typeof import.meta.env.PATH;" },
    'string',
  ],
];
