import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { shortPath } from './error-locations.js';
import { isFile, isPath, toPath } from './locate-plugin.js';
import { aliasTargets, tsconfigOf } from './tsconfig.js';

const PACKAGE_NAME = /^(?:@[\w.-]+\/)?[\w.-]+(?=\/|$)/;

/** For a specifier that leads to no file: what is wrong with the folder or package that it names, if that is there. */
export function folderFault(specifier: string, parent: string): string | undefined {
  if (isPath(specifier)) {
    const path = toPath(specifier, dirname(parent));
    if (!existsSync(path)) return undefined;
    return `${shortPath(path)} is a folder without an index file; name a file in it, or add an index.ts`;
  }
  const [name] = PACKAGE_NAME.exec(specifier) ?? [];
  const folders = createRequire(parent).resolve.paths(specifier) ?? [];
  const manifest = name && folders.map((folder) => join(folder, name, 'package.json')).find(isFile);
  if (!manifest) return undefined;
  const lack = specifier === name ? 'its main file is missing' : `it offers no '.${specifier.slice(name.length)}'`;
  return `the package '${name}' is installed, but ${lack}; build it, or check "main" and "exports" in ${shortPath(manifest)}`;
}

function aliasFault(specifier: string, parent: string): string | undefined {
  const tsconfig = tsconfigOf(parent);
  // `baseUrl` and the pattern `*` match the name of any package too, so they do not show that an alias was meant.
  const patterns = Object.keys(tsconfig?.config.compilerOptions?.paths ?? {}).filter((pattern) => pattern !== '*');
  const matches = (pattern: string): boolean => {
    const [start = '', end] = pattern.split('*');
    return end === undefined ? specifier === start : specifier.startsWith(start) && specifier.endsWith(end);
  };
  if (tsconfig && patterns.some(matches)) {
    const targets = aliasTargets(tsconfig, specifier).map(shortPath).join(' or ');
    return `"paths" in ${shortPath(tsconfig.path)} leads to ${targets}, where there is no file`;
  }
  if (specifier.startsWith('#')) return 'check "imports" in package.json';
  return PACKAGE_NAME.test(specifier) ? undefined : 'if it is an alias, add it to "paths" in tsconfig.json';
}

/** Why an import leads to no file, with the mend. */
export function describeMissingImport(specifier: string, parent: string): string {
  const fault = folderFault(specifier, parent) ?? (isPath(specifier) ? undefined : aliasFault(specifier, parent));
  if (fault) return `cannot find '${specifier}': ${fault}`;
  return `cannot find ${isPath(specifier) ? `'${specifier}'` : `the package '${specifier}'; install it with npm`}`;
}
