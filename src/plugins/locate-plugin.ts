import { readdirSync, statSync } from 'node:fs';
import { extname, isAbsolute, join, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

export type PluginKind = 'handler' | 'adapter';

/** natterd runs from `dist` as JavaScript, and under its own tests from the source. */
const OWN_EXTENSION = extname(import.meta.url);
const OWN_ROOT = fileURLToPath(new URL('../..', import.meta.url));
const EXTENSIONS = ['.ts', '.js', '.mjs', '.mts', '.cjs', '.cts', '.json'];

export function isFile(path: string): boolean {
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

/** Imports one of natterd's own files. */
export function importOwn(file: string): Promise<Record<string, unknown>> {
  return import(/* @vite-ignore */ pathToFileURL(file).href);
}

/** The file of a built-in, if there is one of that name. */
export function builtInFile(kind: PluginKind, name: string): string | undefined {
  if (!/^[a-z][a-z0-9-]*$/.test(name)) return undefined;
  return [`${kind}s/${name}`, `${kind}s/${name}/index`].map(ownFile).find(isFile);
}

export function builtInNames(kind: PluginKind): string[] {
  const names = readdirSync(join(OWN_ROOT, `${kind}s`)).map((entry) => entry.replace(/\..*/, ''));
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

export function isInstalled(file: string): boolean {
  return file.includes(`${sep}node_modules${sep}`);
}
