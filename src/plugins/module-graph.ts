import { randomUUID } from 'node:crypto';
import { readFileSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { z } from 'zod';
import { decode } from '../text/decode.js';
import { evaluate, isScript, wrapCommonJs } from './commonjs.js';
import { compile, parseJson } from './compile.js';
import { lineOfSpecifier, mapStackTraces, sourceError } from './error-locations.js';
import { importOwn, isInstalled, isPath, ownFile } from './locate-plugin.js';
import { installHooks } from './module-hooks.js';
import { describeMissingImport } from './not-found.js';
import { installedVersion, type Resolved, resolveImport } from './resolve.js';
import { signature } from './watch.js';

/** The bytes of a plugin's local files, by path. */
export type Sources = Map<string, Uint8Array>;

type Namespace = { default?: { default?: unknown } };

const quote = JSON.stringify;
/** Each plugin module's URL holds this and its graph's number. Node evaluates a URL once, so a reload needs new ones. */
const MARKER = `natterd-${randomUUID().slice(0, 8)}`;
const graphs: ModuleGraph[] = [];
const graphOf = (url: string) => graphs[Number.parseInt(url.split(`${MARKER}=`)[1] ?? '', 10)] as ModuleGraph;
/** Gives an ES module the names of CommonJS, and an `import.meta` whose URL has no marker. */
const SCOPE = {
  'import.meta': '__scope.meta',
  'import.meta.env': 'process.env',
  require: '__scope.require',
  module: '__scope',
  exports: '__scope.exports',
  __filename: '__scope.meta.filename',
  __dirname: '__scope.meta.dirname',
};
const ZOD_VERSION = [z.core.version.major, z.core.version.minor, z.core.version.patch].join('.');

/** The text of a module that exports each member of an object, which it reaches through `expression`. */
function exportAll(expression: string, members: object): string {
  const names = Object.keys(members);
  return `const { ${names.map((name, n) => `${name}: _${n}`)} } = ${expression};
    export { ${names.map((name, n) => `_${n} as ${name}`)} };`;
}

// The code that is generated below finds its graph here.
Object.defineProperty(globalThis, Symbol.for(MARKER), { value: graphs });
mapStackTraces(MARKER, (url) => graphOf(url)?.compiled.get(url));
installHooks(MARKER, {
  resolve: (specifier, parentUrl) => graphOf(parentUrl).resolve(specifier, parentUrl),
  load: (url) => graphOf(url).source(url),
});

/** One version of a plugin: its file and all that this imports by path, each evaluated afresh. */
export class ModuleGraph {
  /** The files outside `node_modules` that were read or looked for. A later `import()` adds to it. */
  readonly files: string[] = [];
  /** The state of each of those files at that time. */
  readonly signatures = new Map<string, string>();
  /** The running natterd, which a plugin gets whichever copy is installed beside it. */
  api: Record<string, unknown> = {};
  /** For `require`, by file: the CommonJS and JSON modules that have begun to run, and the ES modules that have run. */
  readonly modules = new Map<string, { exports: unknown }>();
  /** The code that has been handed to Node, by URL. */
  readonly compiled = new Map<string, string>();
  readonly #id = graphs.push(this) - 1;
  readonly #self = `globalThis[Symbol.for('${MARKER}')][${this.#id}]`;
  /** The text of ES modules: by file for those that are compiled, by URL for those that are generated. */
  readonly #code = new Map<string, string>();

  constructor(
    private readonly onFile: (file: string) => void,
    /** A file that is in here is not read from disk, and other local files are added. */
    private readonly sources?: Sources,
  ) {}

  /** Gives the file's default export, or else all of its exports. */
  async load(path: string): Promise<{ definition: unknown }> {
    this.api = await importOwn(ownFile('src/index'));
    // A module that exports `then` would be taken for a promise, so it is not imported directly.
    const url = this.#urlOf({ file: this.#real(path), shared: false }, path, path);
    const entry = this.#generate('entry', `export * as all from ${quote(url)};`);
    const { all } = await evaluate<Promise<{ all: Namespace }>>(`return import(${quote(entry)})`, entry);
    const main = all.default ?? all;
    return { definition: main.default ?? main };
  }

  resolve(specifier: string, parentUrl: string): string {
    if (specifier === 'natterd:self') return parentUrl;
    if (!parentUrl.startsWith('file:') || /^(?!file:)[a-z]{2,}:/.test(specifier)) return specifier;
    if (isBuiltin(specifier)) return `node:${specifier}`;
    if (specifier === 'natterd') return this.#generate('api', exportAll(`${this.#self}.api`, this.api));
    const parent = fileURLToPath(parentUrl);
    // The build holds a copy of zod. A plugin that has installed the same version shares it.
    if (specifier === 'zod' && installedVersion('zod', parent) === ZOD_VERSION) {
      const own = `${this.#self}.api.z`;
      return this.#generate('zod', `${exportAll(own, z)} const z = ${own}; export { z, z as default };`);
    }
    return this.#urlOf(this.#find(specifier, parent, 'import'), specifier, parent);
  }

  source(url: string): string {
    const code = this.#code.get(url) ?? this.#compile(fileURLToPath(url));
    this.compiled.set(url, code);
    return code;
  }

  require({ file, shared }: Resolved): unknown {
    if (shared) return createRequire(import.meta.url)(file);
    const known = this.modules.get(file);
    if (known) return known.exports;
    const text = this.#read(file);
    const module = this.scope(file);
    this.modules.set(file, module);
    try {
      if (file.endsWith('.json')) module.exports = parseJson(file, text);
      else {
        const banner = 'return function (exports, require, module, __filename, __dirname) {';
        const define = { 'import.meta': 'module.meta', 'import.meta.env': 'process.env' };
        const code = compile(file, text, { format: 'cjs', banner, footer: '}', define });
        this.compiled.set(this.#versioned(file), code);
        const run = evaluate<(...args: unknown[]) => void>(code, this.#versioned(file));
        run.call(module.exports, module.exports, module.require, module, file, dirname(file));
      }
    } catch (error) {
      this.modules.delete(file);
      throw error;
    }
    return module.exports;
  }

  /** A file's `module`, with its `require` and its `import.meta`. */
  scope(filename: string): { exports: unknown; filename: string; require: unknown; meta: object } {
    const { href: url } = pathToFileURL(filename);
    const require = (specifier: string): unknown =>
      specifier === 'natterd' ? this.api : this.require(this.#find(specifier, filename, 'require'));
    require.resolve = (specifier: string): string => this.#find(specifier, filename, 'require').file;
    require.cache = createRequire(filename).cache;
    const resolve = (specifier: string): string => {
      if (isBuiltin(specifier)) return specifier.replace(/^(?:node:)?/, 'node:');
      const missing =
        (isPath(specifier) || URL.canParse(specifier)) && 'tried' in resolveImport(specifier, filename, 'import');
      return missing
        ? new URL(specifier, url).href
        : pathToFileURL(this.#find(specifier, filename, 'import').file).href;
    };
    return {
      exports: {},
      filename,
      require,
      meta: { dirname: dirname(filename), filename, main: false, resolve, url },
    };
  }

  #find(specifier: string, parent: string, how: 'import' | 'require'): Resolved {
    const found = resolveImport(specifier, parent, how);
    if ('file' in found) return found.shared ? found : { ...found, file: this.#real(found.file) };
    // Creating the file is the mend, so that too must cause a reload.
    for (const file of found.tried) this.#watch(file);
    const line = lineOfSpecifier(this.#read(parent), specifier);
    const code = `${how === 'import' ? 'ERR_' : ''}MODULE_NOT_FOUND`;
    throw sourceError(describeMissingImport(specifier, parent), parent, line, code);
  }

  #urlOf(target: Resolved, specifier: string, parent: string): string {
    const { file, shared } = target;
    const { href } = pathToFileURL(file);
    const text = /\.(?:json|node)$/.test(file) ? undefined : this.#read(file, shared);
    const script = text !== undefined && !/\.m[jt]s$/.test(file) && isScript(text);
    if (text !== undefined && !script) {
      if (shared) return href;
      const code = this.#compile(file);
      // TypeScript, or a file with imports, may still be CommonJS.
      const commonJs = !/^export\b/m.test(code) && /\b__scope\.exports\b|^module\.exports =/m.test(code);
      const query = /(?<=\.\w+)[?#][^/]*$/.exec(specifier)?.[0].replace('?', '&') ?? '';
      if (!commonJs) return this.#versioned(file) + query;
    }
    const wrapper = wrapCommonJs(`${this.#self}.require(${quote(target)})`, script && !shared ? text : '', {
      specifier,
      file: parent,
      code: parent === specifier ? `import ${quote(specifier)}` : (this.#code.get(parent) ?? ''),
    });
    return this.#generate(
      `${parent} ${specifier}`,
      script && shared ? `export * from ${quote(href)};${wrapper}` : wrapper,
    );
  }

  #compile(file: string): string {
    const scope = this.#generate(file, `export default ${this.#self}.scope(${quote(file)});`);
    const banner = `import __scope from ${quote(scope)}; import * as __exports from 'natterd:self';`;
    const footer = `${this.#self}.modules.set(${quote(file)}, { exports: __exports });`;
    const code = this.#code.get(file) ?? compile(file, this.#read(file), { define: SCOPE, banner, footer });
    this.#code.set(file, code);
    return code;
  }

  #read(file: string, installed = isInstalled(file)): string {
    const bytes = Buffer.from(this.sources?.get(file) ?? readFileSync(file));
    const { text, badLine } = decode(bytes);
    if (!installed) this.sources?.set(file, bytes);
    if (!installed && badLine) throw sourceError('not valid UTF-8; save the file as UTF-8', file, badLine);
    return text.replace(/^#!/, '//');
  }

  #versioned(file: string): string {
    return `${pathToFileURL(file).href}?${MARKER}=${this.#id}`;
  }

  #generate(name: string, code: string): string {
    const url = `natterd:${encodeURIComponent(name)}?${MARKER}=${this.#id}`;
    this.#code.set(url, code);
    return url;
  }

  /** A link can change as well as its target, so both are watched. */
  #real(path: string): string {
    const file = realpathSync(path);
    for (const each of [path, file]) this.#watch(each);
    return file;
  }

  #watch(file: string): void {
    if (isInstalled(file) || this.signatures.has(file)) return;
    this.files.push(file);
    this.signatures.set(file, signature(file));
    this.onFile(file);
  }
}
