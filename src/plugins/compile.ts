import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { TransformFailure, TransformOptions } from 'esbuild';
import { sourceError } from './error-locations.js';
import { findFile, toPath } from './locate-plugin.js';
import { tsconfigOf } from './tsconfig.js';

// With this variable, esbuild runs once for each file. Without it, a thread and a process would stay for good.
const { env } = process;
process.env = { ...env, ESBUILD_WORKER_THREADS: '0' };
const { transformSync } = createRequire(import.meta.url)('esbuild') as typeof import('esbuild');
process.env = env;

/** esbuild sees one file at a time, so it cannot tell that `export { Name } from './file'` names a type. */
function markTypeExports(file: string, source: string): string {
  return source.replace(/(?<=^export\s*\{)[\w\s,]+(?=\}\s*from\s*['"](\.[^'"]*))/gm, (names, specifier: string) => {
    const target = findFile(toPath(specifier, dirname(file)));
    const text = target ? readFileSync(target, 'utf8') : '';
    const declares = (kinds: string, name: string): boolean => new RegExp(`\\b(?:${kinds})\\s+${name}\\b`).test(text);
    return names.replace(/(?<=(?:^|,)\s*)\w+/g, (name) =>
      declares('interface|type', name) && !declares('class|const|let|var|function|enum', name) ? `type ${name}` : name,
    );
  });
}

/** JavaScript that this Node can run, with its source map. */
export function compile(file: string, source: string, options: TransformOptions): string {
  const typescript = /\.[cm]?tsx?$/.test(file);
  const { experimentalDecorators, useDefineForClassFields, target } = tsconfigOf(file)?.config.compilerOptions ?? {};
  try {
    return transformSync(typescript ? markTypeExports(file, source) : source, {
      loader: typescript ? 'ts' : 'js',
      target: `node${process.versions.node}`,
      tsconfigRaw: { compilerOptions: { experimentalDecorators, useDefineForClassFields, target } },
      sourcefile: pathToFileURL(file).href,
      sourcemap: 'inline',
      supported: { 'import-assertions': false },
      charset: 'utf8',
      logLevel: 'silent',
      ...options,
    }).code;
  } catch (error) {
    const [first] = (error as Partial<TransformFailure>).errors ?? [];
    throw first ? sourceError(first.text, file, first.location?.line) : error;
  }
}

export function parseJson(file: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const position = /position (\d+)/.exec((error as Error).message)?.[1];
    const line = position === undefined ? undefined : text.slice(0, Number(position)).split('\n').length;
    // Node's message quotes the text, which may hold a secret.
    throw sourceError('not valid JSON', file, line);
  }
}
