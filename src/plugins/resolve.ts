import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, extname, isAbsolute, join, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { jiti } from './transpile.js';

export type PluginKind = 'handler' | 'adapter';

/** natterd runs from `dist` as JavaScript, and under its own tests from the source. */
const OWN_EXTENSION = extname(import.meta.url);
const OWN_ROOT = fileURLToPath(new URL('../..', import.meta.url));
const EXTENSIONS = ['.ts', '.js', '.mjs', '.mts', '.cjs', '.cts', '.json'];

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The file of one of natterd's own modules, such as `src/index`. */
export function ownFile(path: string): string {
  return join(OWN_ROOT, path + OWN_EXTENSION);
}

/** The file of a built-in, if there is one of that name. */
export function builtInFile(kind: PluginKind, name: string): string | undefined {
  if (!/^[a-z][a-z0-9-]*$/.test(name)) return undefined;
  return [`${kind}s/${name}`, `${kind}s/${name}/index`].map(ownFile).find(isFile);
}

export function builtInNames(kind: PluginKind): string[] {
  const folder = join(OWN_ROOT, `${kind}s`);
  const names = existsSync(folder) ? readdirSync(folder).map((entry) => entry.replace(/\..*/, '')) : [];
  return [...new Set(names)].filter((name) => builtInFile(kind, name)).sort();
}

export function isPath(specifier: string): boolean {
  return /^\.\.?(?:[\\/]|$)/.test(specifier) || specifier.startsWith('file:') || isAbsolute(specifier);
}

export function toPath(specifier: string, directory: string): string {
  return specifier.startsWith('file:') ? fileURLToPath(specifier) : resolve(directory, specifier);
}

/** The files that an import of this path can mean. In TypeScript, `./a.js` also means `./a.ts`. */
export function candidates(path: string): string[] {
  if (EXTENSIONS.includes(extname(path))) return [...new Set([path, path.replace(/\.([cm]?)js$/, '.$1ts')])];
  return [path, ...[path, join(path, 'index')].flatMap((stem) => EXTENSIONS.map((extension) => stem + extension))];
}

export function findFile(path: string): string | undefined {
  return candidates(path).find(isFile);
}

/** The file that a package's name leads to, as seen from a folder. */
export function findPackage(specifier: string, directory: string, how: 'import' | 'require'): string | undefined {
  const parentURL = pathToFileURL(join(directory, '_.js'));
  const url = jiti().esmResolve(specifier, { parentURL, conditions: ['node', how], try: true });
  return url?.startsWith('file:') ? fileURLToPath(url) : undefined;
}

export function isInstalled(file: string): boolean {
  return file.includes(`${sep}node_modules${sep}`);
}

/** Whether the package that holds this file declares that it imports natterd. */
export function dependsOnNatterd(file: string): boolean {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const path = join(folder, 'package.json');
    if (!isFile(path)) continue;
    const manifest = JSON.parse(readFileSync(path, 'utf8').trim()) as Record<string, object | undefined>;
    if (manifest.name) return 'natterd' in { ...manifest.dependencies, ...manifest.peerDependencies };
  }
  return false;
}
