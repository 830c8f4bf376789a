import { join } from 'node:path';
import type { AdapterDefinition } from '../api/adapter.js';
import type { HandlerDefinition } from '../api/handler.js';
import { nearest } from '../text/nearest.js';
import { within } from '../time/deadline.js';
import { describeFailure, shortPath } from './error-locations.js';
import { builtInFile, builtInNames, findFile, importOwn, isPath, type PluginKind, toPath } from './locate-plugin.js';
import type { Sources } from './module-graph.js';
import { pluginFiles, signature } from './watch.js';

export { builtInFile, builtInNames } from './locate-plugin.js';

const LOAD_TIMEOUT = 30_000;

export interface Plugin<Definition> {
  /** A built-in's name, an absolute path or a package's name. */
  readonly use: string;
  readonly definition: Definition;
  /** The local files that it was loaded from. */
  readonly files: readonly string[];
}

interface Loaded<Definition> {
  readonly plugin: Plugin<Definition>;
  readonly signatures: ReadonlyMap<string, string>;
}

/** A plugin that could not be loaded. The message starts with the file and line, where they are known. */
export class PluginError extends Error {
  override readonly name = 'PluginError';
  constructor(
    message: string,
    /** The local files in which the mend may come. */
    readonly files: readonly string[] = [],
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** What keeps a value from being a definition of this kind, if anything does. */
export function definitionFault(kind: PluginKind, value: unknown): string | undefined {
  const { name, type, setup, connect, priority, config } = Object(value) as Record<string, unknown>;
  if (kind === 'adapter') {
    if (typeof type !== 'string' || typeof connect !== 'function') {
      return 'is not an adapter; write export default defineAdapter({ type, connect })';
    }
  } else if (typeof name !== 'string' || typeof setup !== 'function') {
    return 'is not a handler; write export default defineHandler({ name, setup })';
  } else if (!/^(?!\.+$)[\w.-]+$/.test(name)) {
    return `the name ${JSON.stringify(name)} may hold only letters, digits, "-", "_" and "."`;
  } else if (priority !== undefined && !Number.isFinite(priority)) {
    return 'its priority must be a number';
  }
  const isSchema = config === undefined || typeof Object(config).safeParseAsync === 'function';
  return isSchema ? undefined : 'its config must be a schema, such as z.object({ … })';
}

/** Whether a config in this folder can name a package so. */
export async function isPackage(name: string, directory: string): Promise<boolean> {
  const { findPackage } = await import('./resolve.js');
  return findPackage(name, join(directory, 'config.json'), 'import') !== undefined;
}

async function locate(kind: PluginKind, use: string, directory: string): Promise<{ use: string; file: string }> {
  const path = toPath(use, directory);
  const looksLocal = isPath(use) || /\.[cm]?[jt]s$/.test(use);
  const local = looksLocal ? findFile(path) : undefined;
  if (local) return { use: local, file: local };
  const { findPackage } = await import('./resolve.js');
  const parent = join(directory, 'config.json');
  const file = findPackage(isPath(use) ? path : use, parent, 'import');
  if (file) return { use: isPath(use) ? path : use, file };
  const { folderFault } = await import('./not-found.js');
  const fault = folderFault(use, parent);
  if (fault) throw new PluginError(fault);
  if (looksLocal) throw new PluginError(`there is no file ${path}; a path starts from the config's folder`, [path]);
  const names = builtInNames(kind);
  const guess = findFile(path) ? `./${use}` : nearest(use, names);
  const mend = guess
    ? `did you mean "${guess}"?`
    : `write a path such as "./${kind}.ts", or one of ${names.join(', ')}`;
  throw new PluginError(`"${use}" is neither a built-in ${kind} nor an installed package; ${mend}`);
}

async function withTimeout<T>(work: Promise<T>): Promise<T> {
  if (await within(LOAD_TIMEOUT, work)) return work;
  throw new Error('did not load within 30 s; move slow work from the top level into setup');
}

async function load<Definition>(
  kind: PluginKind,
  name: string,
  directory: string,
  sources?: Sources,
): Promise<Loaded<Definition>> {
  const builtIn = builtInFile(kind, name);
  if (builtIn) {
    const definition = (await importOwn(builtIn)).default as Definition;
    return { plugin: { use: name, definition, files: [] }, signatures: new Map() };
  }
  const { use, file } = await locate(kind, name, directory);
  // Imported here, so that a bot with only built-ins loads neither esbuild nor the module hooks.
  const { ModuleGraph } = await import('./module-graph.js');
  const graph = new ModuleGraph((found) => pluginFiles.emit('file', use, found), sources);
  const { definition } = await withTimeout(graph.load(file)).catch((error: unknown) => {
    throw new PluginError(describeFailure(error, file, graph.files), graph.files, { cause: error });
  });
  const fault = definitionFault(kind, definition);
  if (fault) throw new PluginError(`${shortPath(file)} ${fault}`, graph.files);
  return { plugin: { use, definition: definition as Definition, files: graph.files }, signatures: graph.signatures };
}

/** Loads a built-in, a file or a package. Each call evaluates a file, and those that it imports by path, afresh. */
export async function loadHandler(
  use: string,
  directory: string,
  sources?: Sources,
): Promise<Plugin<HandlerDefinition>> {
  return (await load<HandlerDefinition>('handler', use, directory, sources)).plugin;
}

const adapters = new Map<string, Loaded<AdapterDefinition>>();

/** Like `loadHandler`, but unchanged files give the same definition, so that a reload keeps the connection. */
export async function loadAdapter(use: string, directory: string): Promise<Plugin<AdapterDefinition>> {
  const key = `${directory}\0${use}`;
  const known = adapters.get(key);
  if (known && [...known.signatures].every(([file, was]) => signature(file) === was)) return known.plugin;
  const loaded = await load<AdapterDefinition>('adapter', use, directory);
  adapters.set(key, loaded);
  return loaded.plugin;
}
