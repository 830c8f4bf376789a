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
/** The libraries that are copied in. zod is a hundred files that every start needs. */
const INLINED = ['zod'];
const OPTIONS = { absWorkingDir: ROOT, format: 'esm', platform: 'node', target: 'node20.19', charset: 'utf8' };

const quote = JSON.stringify;
const slashed = (path) => path.replaceAll(sep, '/');
const built = (source) => source.replace(/\.ts$/, '.js');
const pathFrom = (file, target) => `./${posix.relative(posix.dirname(file), target)}`;
const libraryFile = (name, file) => readFileSync(join(ROOT, 'node_modules', name, file), 'utf8');

/** Whether a library has no CommonJS form. */
function isEsModule(specifier) {
  if (isBuiltin(specifier)) return false;
  const [name] = /^(?:@[^/]+\/)?[^/]+/.exec(specifier);
  const oneForm = createRequire(import.meta.url).resolve(specifier) === fileURLToPath(import.meta.resolve(specifier));
  return oneForm && JSON.parse(libraryFile(name, 'package.json')).type === 'module';
}

/** esbuild would move each library's `import` to the top of the bundle. As a `require`, it waits for its importer. */
function lazyLibraries(staysImport) {
  return {
    name: 'lazy-libraries',
    setup(bundler) {
      bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind }) => {
        if (INLINED.includes(path)) return undefined;
        return kind === 'import-statement' && !staysImport(path) ? { path, namespace: 'library' } : { external: true };
      });
      bundler.onLoad({ filter: /^/, namespace: 'library' }, ({ path }) => ({
        contents: `module.exports = require(${quote(path)});`,
      }));
    },
  };
}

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
  const { outputFiles } = await build({
    ...OPTIONS,
    ...input,
    // The paths in a source map start from here. The files are written elsewhere.
    outfile: join('dist', outfile),
    write: false,
    bundle: true,
    sourcemap: 'linked',
    sourcesContent: false,
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
    plugins: [lazyLibraries(staysImport), ownUrls(outfile)],
  });
  for (const { path, contents } of outputFiles) write(relative(join(ROOT, 'dist'), path), contents);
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
  await bundle(CORE, { stdin: { contents, resolveDir: ROOT } }, () => false);
  const licences = INLINED.map((name) => `${CORE} holds a copy of ${name}.\n\n${libraryFile(name, 'LICENSE')}`);
  write('THIRD-PARTY-LICENSES.txt', licences.join('\n\n'));
}

function bundlePlugin(source) {
  // Node cannot `require` an ES module while another plugin is importing it.
  return bundle(built(source), { entryPoints: [source] }, (name) => name === 'natterd' || isEsModule(name));
}

const plugins = ['adapters', 'handlers']
  .flatMap((folder) => readdirSync(join(ROOT, folder)).map((name) => `${folder}/${name}`))
  .map((path) => (path.endsWith('.ts') ? path : `${path}/index.ts`))
  .filter((source) => existsSync(join(ROOT, source)));

await Promise.all([bundleCore(), ...plugins.map(bundlePlugin)]).catch((error) => {
  // esbuild has printed its own errors.
  if (!error.errors) throw error;
  process.exitCode = 1;
});
