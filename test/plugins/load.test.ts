import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { defineHandler } from 'natterd';
import { expect, test } from 'vitest';
import { reloadHandler } from '../../src/config/index.js';
import { loadAdapter, loadHandler } from '../../src/plugins/index.js';
import { ADAPTER, handler, project } from '../config/project.js';
import { AS_IN_NODE, AS_WITH_TSC } from './modules.js';

const saying = (imports, value) => `${imports}\nexport default { name: 'a', setup: () => ${value} };`;

test.each(['ts', 'js', 'mjs'])('a .%s handler gets the running natterd with no node_modules', async (extension) => {
  const { dir } = project({ [`a.${extension}`]: saying("import { defineHandler } from 'natterd';", 'defineHandler') });
  expect((await loadHandler(`./a.${extension}`, dir)).definition.setup()).toBe(defineHandler);
});

test('a CommonJS handler can require natterd and its own files', async () => {
  const { dir } = project({
    'a.cjs': "module.exports = require('natterd').defineHandler({ name: require('./name'), setup() {} });",
    'name.js': "module.exports = 'old';",
  });
  expect((await loadHandler('./a.cjs', dir)).definition.name).toBe('old');
});

test('a reload evaluates the local files that a handler imports, of every kind, and names them', async () => {
  const parts = (n) => ({
    'b.ts': `export const b: number = await Promise.resolve(${n});`,
    'c.js': `export const c = ${n};`,
    'lib/index.mjs': `export * from '../c.js'; export default ${n};`,
    'e.json': `\ufeff{ "e": ${n} }`,
  });
  const imports =
    "import { b } from './b.js'; import d, { c } from './lib'; import e from './e.json' with { type: 'json' };";
  const { dir, write, path } = project({
    'package.json': { type: 'module' },
    'a.mjs': saying(imports, '[b, c, d, e.e]'),
    ...parts(1),
  });
  const first = await loadHandler('./a.mjs', dir);
  write(parts(2));
  const second = await loadHandler(first.use, dir);
  expect([first.definition.setup(), second.definition.setup()]).toEqual([
    [1, 1, 1, 1],
    [2, 2, 2, 2],
  ]);
  expect(second.files.toSorted()).toEqual(['a.mjs', 'b.ts', 'c.js', 'e.json', 'lib/index.mjs'].map(path));
});

test('files that import each other load once', async () => {
  const { dir } = project({
    'a.ts': saying("import { b } from './b'; export const a = 1;", 'b()'),
    'b.ts': "import { a } from './a'; export const b = () => a + 1;",
  });
  expect((await loadHandler('./a.ts', dir)).definition.setup()).toBe(2);
});

test("a package is found from the config's folder, gets the running natterd, and keeps its libraries", async () => {
  const imports =
    "import { defineHandler } from 'natterd'; import old, { named } from 'old'; import * as modern from 'modern';";
  const { dir } = project({
    'node_modules/plug/package.json': { name: 'plug', type: 'module', exports: { import: './main.js' } },
    'node_modules/plug/main.js': saying(imports, '[defineHandler, old(), named, modern.default]'),
    'node_modules/old/index.js': "module.exports = Object.assign(() => 'old', { named: 'named' });",
    'node_modules/modern/package.json': { name: 'modern', type: 'module', exports: './main.js' },
    'node_modules/modern/main.js': "export default 'modern';",
  });
  const { use, definition, files } = await loadHandler('plug', dir);
  expect([use, files]).toEqual(['plug', []]);
  expect(definition.setup()).toEqual([defineHandler, 'old', 'named', 'modern']);
});

test('a linked handler imports from beside its target, and both paths are its files', async () => {
  const { dir, path } = project({ 'real/a.ts': saying("import b from './b';", 'b'), 'real/b.ts': 'export default 1;' });
  symlinkSync('real/a.ts', path('a.ts'));
  expect((await loadHandler('./a.ts', dir)).files).toEqual(['a.ts', 'real/a.ts', 'real/b.ts'].map(path));
});

test.each([
  ['a syntax error in an import', { 'a.ts': "import './b';", 'b.ts': '\nlet x: = 1;' }, 'b.ts:2 Unexpected "="'],
  [
    'a throw',
    { 'a.ts': 'interface A {\n  a: 1;\n}\nnull.x;' },
    "a.ts:4 TypeError: Cannot read properties of null (reading 'x')",
  ],
  ['a missing import', { 'a.ts': "\n\nimport './gone.ts';" }, "a.ts:3 cannot find './gone.ts'"],
  ['a missing package', { 'a.ts': "\nimport 'gone';" }, "a.ts:2 cannot find the package 'gone'; install it with npm"],
  ['broken JSON', { 'a.ts': "import './b.json';", 'b.json': '{\n"a": 1,\n}' }, 'b.json:3 not valid JSON'],
  [
    'a name that natterd lacks',
    { 'a.ts': "import './b';", 'b.ts': "type A = 1;\nimport {\n  NXT,\n} from 'natterd';\nNXT;" },
    "b.ts:3 SyntaxError: The requested module 'natterd' does not provide an export named 'NXT'",
  ],
  [
    'a name that CommonJS lacks',
    { 'a.ts': "import './b';", 'b.ts': "\nimport { x } from './c.cjs'; x;", 'c.cjs': '' },
    "b.ts:2 SyntaxError: The requested module './c.cjs' does not provide an export named 'x'",
  ],
  ['a throw in CommonJS', { 'a.ts': "import './b.cjs';", 'b.cjs': "\n\nthrow new Error('no');" }, 'b.cjs:3 no'],
  ...[
    ['null', 'null'],
    ['undefined', 'undefined'],
    ["''", "''"],
    ['Object.create(null)', 'something without a message'],
  ].map(([value, shown]) => [
    `a throw of ${value}`,
    { 'a.ts': `throw ${value};` },
    `a.ts threw ${shown} while it was loading; throw an Error that says what is wrong`,
  ]),
  ['a thrown string', { 'a.ts': "throw 'no';" }, 'a.ts no'],
  [
    'no default export',
    { 'a.ts': 'export const a = 1;' },
    'a.ts is not a handler; write export default defineHandler({ name, setup })',
  ],
  ['a bad name', { 'a.ts': handler('a/b') }, 'a.ts the name "a/b" may hold only letters, digits, "-", "_" and "."'],
])('%s is reported with its place', async (_, files, message) => {
  const { dir } = project(files);
  await expect(loadHandler('./a.ts', dir)).rejects.toMatchObject({ message: `${dir}/${message}` });
});

test.each([
  ['unbuilt', /the package 'unbuilt' is installed, but its main file is missing; .*unbuilt.package\.json$/],
  ['@me/closed/inner', /the package '@me\/closed' is installed, but it offers no '\.\/inner'/],
  ['./many', /many is a folder without an index file/],
])('%s is there but leads to no file, and both the config and an import are told so', async (use, message) => {
  const { dir } = project({
    'node_modules/unbuilt/package.json': { name: 'unbuilt', main: 'dist/index.js' },
    'node_modules/@me/closed/package.json': { name: '@me/closed', exports: './main.js' },
    'many/one.ts': '',
    'a.ts': `import '${use}';`,
  });
  await expect(loadHandler(use, dir)).rejects.toThrow(message);
  await expect(loadHandler('./a.ts', dir)).rejects.toThrow(message);
});

test.each([
  ['@lib/gone', /a\.ts:1 cannot find '@lib\/gone': "paths" in .*tsconfig\.json leads to .*lib.gone, where there is no/],
  ['@/gone', 'if it is an alias, add it to "paths" in tsconfig.json'],
  ['#gone', 'check "imports" in package.json'],
  ['gone', 'install it with npm'],
])('a missing %s beside aliases gets the mend that fits', async (specifier, message) => {
  const { dir } = project({
    'tsconfig.json': { compilerOptions: { baseUrl: '.', paths: { '@lib/*': ['lib/*'], '*': ['types/*'] } } },
    'a.ts': `import '${specifier}';`,
  });
  await expect(loadHandler('./a.ts', dir)).rejects.toThrow(message);
});

test.each([
  ['./a.cts', 'a.cts'],
  ['./a.mts', 'a.mts'],
  ['./a', 'a/index.ts'],
])('%s names the handler in %s', async (use, file) => {
  expect((await loadHandler(use, project({ [file]: handler('a') }).dir)).definition.name).toBe('a');
});

test('a name that is a local file without its ./ gets that as the mend', async () => {
  await expect(loadHandler('hugs', project({ 'hugs.ts': '' }).dir)).rejects.toThrow('did you mean "./hugs"?');
});

test('a reload checks the config against the new schema', async () => {
  const { load, write, dir, faults } = project({
    'config.json': { handlers: [{ use: './a.ts', config: { n: '5' } }] },
    'a.ts': handler('a', 'z.object({ n: z.string() })'),
  });
  const [old] = (await load()).handlers;
  write({ 'a.ts': handler('a', 'z.object({ n: z.number() })') });
  expect((await reloadHandler(old, dir)).config).toEqual({ n: 5 });
  write({ 'a.ts': handler('a', 'z.object({ n: z.boolean() })') });
  expect(await faults(reloadHandler(old, dir))).toEqual(['a.config.n: write true or false']);
});

test('a failed reload names the files in which the mend may come', async () => {
  const { load, write, dir, path } = project({ 'config.json': { handlers: ['./a.ts'] }, 'a.ts': handler('a') });
  const [old] = (await load()).handlers;
  write({ 'a.ts': `import './new.ts';${handler('a')}` });
  await expect(reloadHandler(old, dir)).rejects.toMatchObject({ files: [path('a.ts'), path('new.ts')] });
});

test('an adapter stays the same definition until its file changes', async () => {
  const { dir, write } = project({ 'chat.ts': ADAPTER });
  const first = await loadAdapter('./chat.ts', dir);
  expect((await loadAdapter('./chat.ts', dir)).definition).toBe(first.definition);
  write({ 'chat.ts': ADAPTER.replace("'chat'", "'changed'") });
  expect((await loadAdapter('./chat.ts', dir)).definition.type).toBe('changed');
});

test.each([...AS_IN_NODE, ...AS_WITH_TSC])('%s', async (_, files, expected) => {
  const { definition } = await loadHandler(`./${Object.keys(files)[0]}`, project(files).dir);
  expect(await definition.setup()).toEqual(expected);
});

const BUILT = new URL('../../dist/src/index.js', import.meta.url);

/** Runs a program in a plain Node process, with the built natterd, and gives its output. */
async function run(dir, program, env = {}) {
  const head = `import { createBot } from ${JSON.stringify(BUILT)};
    const start = async (...handlers) => {
      const bot = createBot({ store: ':memory:', log: { level: 'silent' }, handlers });
      await bot.start();
      await bot.stop();
    };`;
  writeFileSync(join(dir, 'main.mjs'), head + program);
  return promisify(execFile)(process.execPath, ['main.mjs'], { cwd: dir, env: { ...process.env, ...env } });
}

test('a bot with only built-in handlers does not load esbuild', async () => {
  const program = `import { createRequire } from 'node:module';
    const loaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes('esbuild'));
    await start('core', 'karma');
    console.log(loaded());
    await start('./a.ts');
    console.log(loaded());`;
  expect(await run(project({ 'a.ts': handler('a') }).dir, program)).toEqual({ stdout: 'false\ntrue\n', stderr: '' });
});

/** A project with the zod that natterd was built with. */
function projectWithZod(files) {
  const { dir, path } = project(files);
  mkdirSync(path('node_modules'), { recursive: true });
  symlinkSync(fileURLToPath(new URL('../../node_modules/zod', import.meta.url)), path('node_modules/zod'));
  return dir;
}

test("a handler that imports zod itself gets natterd's copy, unless it has installed another version", async () => {
  const source = saying(
    "import { z as own } from 'natterd'; import main, * as all from 'zod'; import { z } from 'zod';",
    'console.log(z === own, main === own, all.enum === own.enum)',
  );
  const dir = projectWithZod({
    'a.ts': source,
    'old/a.ts': source,
    'old/node_modules/zod/package.json': { name: 'zod', version: '3.0.0', type: 'module', main: 'main.js' },
    'old/node_modules/zod/main.js': 'export const z = {}; export default z;',
  });
  const { stdout } = await run(dir, "await start('./a.ts'); await start('./old/a.ts');");
  expect(stdout).toBe('true true true\nfalse false false\n');
});

test("a program's own zod mixes with natterd's in a config schema", async () => {
  const program = `import { z } from 'zod';
    import { durationSchema, z as own } from ${JSON.stringify(BUILT)};
    const config = z.object({ wait: durationSchema, n: own.number(), m: z.number() });
    const use = { name: 'a', config, setup: (bot) => console.log(bot.config, config instanceof own.ZodObject) };
    await start({ use, config: { wait: '2s', n: '1', m: '2' } });
    await start({ use, config: { wait: '2s', n: 1, m: 'x' } }).catch((error) => console.log(error.message));`;
  const { stdout } = await run(projectWithZod({}), program);
  expect(stdout).toMatch(/^\{ wait: 2000, n: 1, m: 2 \} true\n.*config\.m: write a number/);
});

test("coverage and debuggers get a handler's own source", async () => {
  const source = `interface Gone {\n  a: 1;\n}\n${handler('a')}`;
  const { dir, path } = project({ 'a.ts': source });
  await run(dir, "await start('./a.ts');", { NODE_V8_COVERAGE: path('coverage') });
  const maps = readdirSync(path('coverage')).flatMap((name) =>
    Object.values(JSON.parse(readFileSync(path(`coverage/${name}`), 'utf8'))['source-map-cache'] ?? {}),
  );
  expect(maps.map(({ data }) => data)).toContainEqual(
    expect.objectContaining({ sources: [pathToFileURL(path('a.ts')).href], sourcesContent: [source] }),
  );
});

test("a stack names lines of a handler's source, with no need for Node to read every library's source map", async () => {
  const stack = 'interface Gone {\n  a: 1;\n}\n\nconst line = /\\w\\.c?ts:\\d+/.exec(new Error().stack)[0];';
  const { dir } = project({
    'a.ts': saying(`${stack}\nimport b from './b.cts';`, 'console.log(line, b, process.sourceMapsEnabled)'),
    'b.cts': `\n${stack}\nmodule.exports = line;`,
  });
  expect((await run(dir, "await start('./a.ts');")).stdout).toBe('a.ts:5 b.cts:6 false\n');
});
