import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { TsConfigResult } from 'get-tsconfig';
import { parse } from 'jsonc-parser';
import { isInstalled } from './locate-plugin.js';

/** Loaded only where there is a tsconfig.json. */
const library = () => createRequire(import.meta.url)('get-tsconfig') as typeof import('get-tsconfig');

/** The nearest tsconfig.json, for a file that is not installed. */
export function tsconfigOf(file: string): TsConfigResult | undefined {
  if (isInstalled(file) || dirname(file) === file) return undefined;
  const path = join(dirname(file), 'tsconfig.json');
  if (!existsSync(path)) return tsconfigOf(dirname(file));
  try {
    return { path, config: library().parseTsconfig(path) };
  } catch {
    // What it extends may be a development dependency, which a server lacks.
    return { path, config: { compilerOptions: parse(readFileSync(path, 'utf8'))?.compilerOptions } };
  }
}

/** The paths that `paths` and `baseUrl` make of a specifier. */
export function aliasTargets(tsconfig: TsConfigResult, specifier: string): string[] {
  return library().createPathsMatcher(tsconfig)?.(specifier) ?? [];
}
