import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { moduleResolve } from 'import-meta-resolve';
import { candidates, findFile, isFile, isPath, ownFile, toPath } from './locate-plugin.js';
import { aliasTargets, tsconfigOf } from './tsconfig.js';

export interface Resolved {
  readonly file: string;
  /** It is left to Node, which evaluates it once for all plugins and reloads. */
  readonly shared: boolean;
}

/** The file that a package's name, or a `#name` of package.json, leads to from another file. */
export function findPackage(specifier: string, parent: string, how: 'import' | 'require'): string | undefined {
  try {
    return fileURLToPath(moduleResolve(specifier, pathToFileURL(parent), new Set(['node', 'module-sync', how])));
  } catch (error) {
    // Node wants the extension in `package/file`. Its error says where it looked.
    const { url } = error as { url?: string };
    try {
      return (url && findFile(fileURLToPath(url))) || createRequire(parent).resolve(specifier);
    } catch {
      return undefined;
    }
  }
}

/** The version of the package that this file would import under a name. */
export function installedVersion(name: string, parent: string): string | undefined {
  const manifest = findPackage(`${name}/package.json`, parent, 'import');
  return manifest && JSON.parse(readFileSync(manifest, 'utf8').trim()).version;
}

/** Whether the package that holds this file declares that it imports natterd. */
function dependsOnNatterd(file: string): boolean {
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    const path = join(folder, 'package.json');
    if (!isFile(path)) continue;
    const manifest = JSON.parse(readFileSync(path, 'utf8').trim()) as Record<string, object | undefined>;
    if (manifest.name) return 'natterd' in { ...manifest.dependencies, ...manifest.peerDependencies };
  }
  return false;
}

/** The file that an import leads to, or else the local files that it could have meant. */
export function resolveImport(
  specifier: string,
  parent: string,
  how: 'import' | 'require',
): Resolved | { tried: string[] } {
  if (isBuiltin(specifier)) return { file: specifier, shared: true };
  if (specifier === 'natterd') return { file: ownFile('src/index'), shared: true };
  if (specifier === 'natterd/testing') return { file: ownFile('src/testing/index'), shared: true };
  let paths: string[];
  if (isPath(specifier)) {
    // `require` takes a path, and `import` a URL with escapes and a query.
    const url = new URL(specifier.replace(/%(?![\da-f]{2})/gi, '%25'), pathToFileURL(parent));
    paths = [toPath(specifier, dirname(parent)), fileURLToPath(url)];
  } else {
    const file = findPackage(specifier, parent, how);
    const own = file && (specifier.startsWith('#') || /\.(?:[cm]?ts|json)$/.test(file) || dependsOnNatterd(file));
    if (file) return { file, shared: !own || file.endsWith('.node') };
    const tsconfig = tsconfigOf(parent);
    paths = tsconfig ? aliasTargets(tsconfig, specifier) : [];
  }
  const file = paths.map(findFile).find(Boolean);
  return file ? { file, shared: file.endsWith('.node') } : { tried: paths.flatMap(candidates) };
}
