import { readFileSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compileFunction } from 'node:vm';
import { decode } from '../text/decode.js';
import {
  candidates,
  dependsOnNatterd,
  findFile,
  findPackage,
  isInstalled,
  isPath,
  ownFile,
  toPath,
} from './resolve.js';
import { SourceError, transpile } from './transpile.js';

type Exports = Record<string, unknown>;

export type Sources = Map<string, Uint8Array>;

interface Module {
  exports: Exports;
  evaluated?: unknown;
}

/** Where an import leads: to a module that is at hand, to one that Node loads, or to a file of the graph. */
type Target = { value: Exports } | { native: string } | { file: string };

/** The names that jiti's output expects. */
const PARAMETERS = 'exports, require, module, __filename, __dirname, jitiImport, jitiESMResolve';

export function importNative(file: string): Promise<Exports> {
  return import(/* @vite-ignore */ isBuiltin(file) ? file : pathToFileURL(file).href);
}

/** A namespace as transpiled code expects it, with live bindings and with a CommonJS package's names. */
function interop(namespace: Exports): Exports {
  const main = namespace.default;
  const inherits = Object(main) === main && !('then' in (main as object));
  const view = Object.create(inherits ? (main as object) : null, { __esModule: { value: true } }) as Exports;
  // Node wraps a transpiled CommonJS package's own default export in a second one.
  const wrapped = inherits && (main as Exports).__esModule === true && 'default' in (main as object);
  for (const key of Object.keys(namespace)) {
    if (key === '__esModule' || (key === 'default' && wrapped)) continue;
    Object.defineProperty(view, key, { enumerable: true, get: () => namespace[key] });
  }
  return view;
}

function parseJson(file: string, text: string): Exports {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    const line = position === undefined ? undefined : text.slice(0, Number(position)).split('\n').length;
    // Node's message quotes the text, which may hold a secret.
    throw new SourceError('not valid JSON', file, line);
  }
}

/**
 * One evaluation of a plugin and the files that it imports by path. Node, and jiti's own loader for `.js`, `.mjs` and
 * `.json`, keep a module for ever. A graph is garbage as soon as the plugin is.
 */
export class ModuleGraph {
  /** The files outside `node_modules` that were read or looked for. A later `import()` adds to it. */
  readonly files: string[] = [];
  readonly #modules = new Map<string, Module>();
  #api: Exports = {};

  /** `sources` holds the bytes of local files. One that is in it is not read from disk, and others are added. */
  constructor(private readonly sources?: Sources) {}

  async load(file: string): Promise<Exports> {
    this.#api = interop(await importNative(ownFile('src/index')));
    return this.#import({ file }, []);
  }

  /** Whether the graph has read this file. */
  has(file: string): boolean {
    return this.#modules.has(file);
  }

  #note(file: string): void {
    if (!isInstalled(file) && !this.files.includes(file)) this.files.push(file);
  }

  #resolve(specifier: string, parent: string, how: 'import' | 'require'): Target {
    if (specifier === 'natterd') return { value: this.#api };
    if (specifier === 'natterd/testing') return { native: ownFile('src/testing/index') };
    if (isBuiltin(specifier)) return { native: specifier };
    if (isPath(specifier)) {
      const path = toPath(specifier, dirname(parent));
      const file = findFile(path);
      if (file) return extname(file) === '.node' ? { native: file } : { file };
      // Creating the file is the mend, so that too must cause a reload.
      for (const candidate of candidates(path)) this.#note(candidate);
      throw new Error(`cannot find '${specifier}'`);
    }
    const file = findPackage(specifier, dirname(parent), how);
    if (!file) throw new Error(`cannot find the package '${specifier}'; install it with npm`);
    const ours = specifier.startsWith('#') || /\.(?:[cm]?ts|json)$/.test(file) || dependsOnNatterd(file);
    return ours ? { file } : { native: file };
  }

  async #import(target: Target, importers: readonly Module[]): Promise<Exports> {
    if ('value' in target) return target.value;
    if ('native' in target) return interop(await importNative(target.native));
    const module = this.#module(target.file, true, importers);
    // In a cycle, the importer goes on with what has been exported so far.
    if (!importers.includes(module)) await module.evaluated;
    return module.exports;
  }

  #require(target: Target, parent: string): Exports {
    if ('value' in target) return target.value;
    return 'native' in target ? createRequire(parent)(target.native) : this.#module(target.file, false, []).exports;
  }

  #module(path: string, async: boolean, importers: readonly Module[]): Module {
    const file = realpathSync(path);
    this.#note(path);
    this.#note(file);
    const known = this.#modules.get(file);
    if (known) return known;

    const bytes = Buffer.from(this.sources?.get(file) ?? readFileSync(file));
    if (!isInstalled(file)) this.sources?.set(file, bytes);
    const { text, badLine } = decode(bytes);
    if (badLine && !isInstalled(file)) throw new SourceError('not valid UTF-8; save the file as UTF-8', file, badLine);
    const json = extname(file) === '.json';
    const code = json ? '' : this.#code(file, text.replace(/^#!/, '//'), async);
    const module: Module = { exports: json ? parseJson(file, text) : {} };
    this.#modules.set(file, module);
    if (json) return module;

    const chain = [...importers, module];
    const resolve = (specifier: string): string => {
      const target = this.#resolve(specifier, file, 'import');
      return 'value' in target ? ownFile('src/index') : 'file' in target ? target.file : target.native;
    };
    const require = (specifier: string): Exports => this.#require(this.#resolve(specifier, file, 'require'), file);
    // V8 keeps the source of each `vm.Script` in its compilation cache, but not that of a compiled function.
    const body = `return ${async ? 'async ' : ''}function (${PARAMETERS}) {${code}\n}`;
    const run = compileFunction(body, [], { filename: file })();
    module.evaluated = run.call(
      module.exports,
      module.exports,
      Object.assign(require, { resolve }),
      module,
      file,
      dirname(file),
      async (specifier: string | URL) => this.#import(this.#resolve(String(specifier), file, 'import'), chain),
      (specifier: string) => (isBuiltin(specifier) ? specifier : pathToFileURL(resolve(specifier)).href),
    );
    return module;
  }

  /** Plain CommonJS from a package runs as it is, since transpiling would put it in strict mode. */
  #code(file: string, source: string, async: boolean): string {
    const plain = isInstalled(file) && /\.c?js$/.test(file) && !/\b(?:import|export)\b/.test(source);
    return plain ? source : transpile(file, source, async);
  }
}
