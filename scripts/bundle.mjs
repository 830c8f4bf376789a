// Bundles the daemon's JavaScript into the folder that is its argument. Node spends about a millisecond on each module
// file, so src becomes one file, and so does each built-in plugin. A module still runs only when it is first imported.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { join, posix, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, transform } from 'esbuild';
import { ROOT } from './project.mjs';

const OUT = resolve(process.argv[2]);
const CORE = 'src/bundle.js';
/** These libraries, with those that they use, are copied in: each is many files, which most starts need. */
const INLINED = ['zod', 'jsonc-parser', 'import-meta-resolve', 'irc-framework'];
const OPTIONS = { absWorkingDir: ROOT, format: 'esm', platform: 'node', target: 'es2023', charset: 'utf8' };

const quote = JSON.stringify;
const slashed = (path) => path.replaceAll(sep, '/');
const built = (source) => source.replace(/\.ts$/, '.js');
const pathFrom = (file, target) => `./${posix.relative(posix.dirname(file), target)}`;
const manifestOf = (folder) => JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));
/** The folder of the library that a file belongs to. */
const libraryOf = (file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(slashed(file))?.[0];

/** Whether a library has no CommonJS form. */
function isEsModule(specifier) {
  if (isBuiltin(specifier)) return false;
  const oneForm = createRequire(import.meta.url).resolve(specifier) === fileURLToPath(import.meta.resolve(specifier));
  return oneForm && manifestOf(libraryOf(`node_modules/${specifier}`)).type === 'module';
}

/** esbuild would move each library's `import` to the top of the bundle. As a `require`, it waits for its importer. */
function lazyLibraries(staysImport) {
  return {
    name: 'lazy-libraries',
    setup(bundler) {
      bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind, importer }) => {
        if (INLINED.includes(path.split('/')[0]) || (libraryOf(relative(ROOT, importer)) && !isBuiltin(path)))
          return undefined;
        return kind === 'import-statement' && !staysImport(path) ? { path, namespace: 'library' } : { external: true };
      });
      bundler.onLoad({ filter: /^/, namespace: 'library' }, ({ path }) => ({
        contents: `module.exports = require(${quote(path)});`,
      }));
    },
  };
}

/** zod's sixty translations are a third of its size. One that a plugin calls for is read from the installed zod. */
const lazyLocales = {
  name: 'lazy-locales',
  setup(bundler) {
    bundler.onLoad({ filter: /zod.v4.locales.index\.js$/ }, ({ path }) => {
      const names = readFileSync(path, 'utf8').match(/(?<=default as )\w+/g);
      const installed = "process.getBuiltinModule('node:module').createRequire(import.meta.url)('zod/v4/locales')";
      const locales = names.map((name) => `export const ${name} = () => locales().${name}();`);
      return { contents: [`const locales = () => ${installed};`, ...locales].join('\n') };
    });
  },
};

/** Gives each module the `import.meta.url` that it would have as a file of its own, so that it finds what lies beside it. */
function ownUrls(outfile) {
  return {
    name: 'own-urls',
    setup(bundler) {
      bundler.onLoad({ filter: /\.ts$/, namespace: 'file' }, async ({ path }) => {
        const source = readFileSync(path, 'utf8');
        if (!source.includes('import.meta.url')) return undefined;
        const own = pathFrom(outfile, built(slashed(relative(ROOT, path))));
        const { code } = await transform(source, {
          loader: 'ts',
          charset: 'utf8',
          sourcefile: path,
          sourcemap: 'inline',
          define: { 'import.meta.url': 'ownUrl' },
          banner: `const ownUrl = new URL(${quote(own)}, import.meta.url).href;`,
        });
        return { contents: code };
      });
    },
  };
}

async function bundle(outfile, input, staysImport) {
  const { outputFiles, metafile } = await build({
    ...OPTIONS,
    ...input,
    // The paths in a source map start from here. The files are written elsewhere.
    outfile: join('dist', outfile),
    write: false,
    bundle: true,
    metafile: true,
    mainFields: ['module', 'main'],
    sourcemap: 'linked',
    sourcesContent: false,
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
    plugins: [lazyLibraries(staysImport), lazyLocales, ownUrls(outfile)],
  });
  for (const { path, contents } of outputFiles) write(relative(join(ROOT, 'dist'), path), contents);
  return Object.keys(metafile.inputs).flatMap((file) => libraryOf(file) ?? []);
}

function licenceOf(folder) {
  const { name, version } = manifestOf(folder);
  const file = readdirSync(join(ROOT, folder)).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} has no licence file, so it cannot be bundled`);
  return `${name} ${version}\n\n${readFileSync(join(ROOT, folder, file), 'utf8').trim()}\n`;
}

function write(path, content) {
  mkdirSync(join(OUT, path, '..'), { recursive: true });
  writeFileSync(join(OUT, path), content);
}

/** Each module of src keeps its path as a stub that leads into the bundle, so all who import one share one copy. */
async function bundleCore() {
  const entryPoints = readdirSync(join(ROOT, 'src'), { recursive: true })
    .map((file) => `src/${slashed(file)}`)
    .filter((file) => /(?<!\.d)\.ts$/.test(file) && !file.includes('/page/'))
    .sort();
  const { metafile } = await build({ ...OPTIONS, entryPoints, outdir: OUT, write: false, metafile: true });
  const loaders = Object.values(metafile.outputs).map(({ entryPoint: source, exports }) => {
    const load = `modules[${quote(source)}]()`;
    // A module without exports may be a program, which awaits at its top level.
    const body = exports.length > 0 ? `export const { ${exports.join(', ')} } = ${load};` : `await ${load};`;
    const [shebang = ''] = /^#!.*\n/.exec(readFileSync(join(ROOT, source), 'utf8')) ?? [];
    write(built(source), `${shebang}import { modules } from ${quote(pathFrom(source, CORE))};\n${body}\n`);
    return `${quote(source)}: () => ${exports.length > 0 ? 'require' : 'import'}(${quote(`./${source}`)}),`;
  });
  const contents = `export const modules = {\n${loaders.join('\n')}\n};`;
  return bundle(CORE, { stdin: { contents, resolveDir: ROOT } }, () => false);
}

function bundlePlugin(source) {
  // Node cannot `require` an ES module while another plugin is importing it.
  return bundle(built(source), { entryPoints: [source] }, (name) => name === 'natterd' || isEsModule(name));
}

/** A browser finds a module's imports only once it has the module, so each level of them would cost a round trip. */
function bundlePage(source) {
  const outfile = join(OUT, built(source));
  return build({ ...OPTIONS, platform: 'browser', target: 'es2022', entryPoints: [source], outfile, bundle: true });
}

const plugins = ['adapters', 'handlers']
  .flatMap((folder) => readdirSync(join(ROOT, folder)).map((name) => `${folder}/${name}`))
  .map((path) => (path.endsWith('.ts') ? path : `${path}/index.ts`))
  .filter((source) => existsSync(join(ROOT, source)));

try {
  const libraries = await Promise.all([bundleCore(), ...plugins.map(bundlePlugin)]);
  await bundlePage('adapters/websocket/page/main.ts');
  const licences = [...new Set(libraries.flat())].sort().map(licenceOf);
  write(
    'THIRD-PARTY-LICENSES.txt',
    ['This folder holds copies of these libraries.\n', ...licences].join('\n-----\n\n'),
  );
} catch (error) {
  // esbuild has printed its own errors.
  if (!error.errors) throw error;
  process.exitCode = 1;
}
