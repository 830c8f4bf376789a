import Module, { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';

const quote = JSON.stringify;

/** Whether JavaScript is valid without `import` and `export`, which is how Node tells CommonJS. */
export function isScript(code: string): boolean {
  try {
    return Boolean(compileFunction(code));
  } catch {
    return false;
  }
}

/** Runs a function's body. Unlike `node:vm`, this shows coverage its source map, and lets it `import()` relative to `url`. */
export function evaluate<Result>(body: string, url: string): Result {
  return (new Module(url) as unknown as { _compile(code: string, name: string): Result })._compile(body, url);
}

/**
 * An ES module that stands for a CommonJS or JSON file, in one import. Node offers only the names that it can see in
 * the file's text. Like tsc, this adds those that the importer uses, and takes the `default` of transpiled code.
 */
export function wrapCommonJs(
  value: string,
  text: string,
  importer: { specifier: string; file: string; code: string },
): string {
  const { specifier, file, code } = importer;
  const clauses = [...code.matchAll(/^(?:import|export) (?:([^";]*) from )?(".*?")/gm)]
    .filter(([, , from]) => from === quote(specifier))
    .map(([, clause = '']) => clause);
  const start = `const value = ${value}, all = Object(value);
    const main = all.__esModule && 'default' in all ? all.default : value;
    export default main;`;
  // `import()` names nothing beforehand, but it resolves to whatever a module's `then` gives.
  if (clauses.length === 0) return `${start} export const then = (give) => give({ ...all, default: main });`;

  const named = clauses.flatMap((clause) => clause.match(/(?<=\{(?:[^}]*,)?\s*)[\p{ID_Continue}$]+/gu) ?? []);
  const namespaces = clauses.flatMap((clause) => /\* as (\S+)/.exec(clause)?.[1] ?? []);
  const members = [...code.matchAll(/([\w$]+)(?=\??\.([\w$]+))/g)].filter(([, of]) => namespaces.includes(`${of}`));
  const destructured = [...code.matchAll(/\{([^{}]*)\} = ([\w$]+)[;,]/g)]
    .filter(([, , of]) => namespaces.includes(`${of}`))
    .flatMap(([, list = '']) => list.match(/(?<=(?:^|,)\s*)[\w$]+/g) ?? []);
  const { parse } = createRequire(import.meta.url)('cjs-module-lexer') as typeof import('cjs-module-lexer');
  const names = new Set([...parse(text).exports, ...named, ...destructured, ...members.map(([, , name]) => name)]);
  names.delete('default');
  const refusal = quote(`The requested module '${specifier}' does not provide an export named `);
  return `${start}
    const missing = ${quote(named)}.find((name) => name !== 'default' && !(name in all));
    if (missing) throw Object.assign(new SyntaxError(${refusal} + "'" + missing + "'"), ${quote({ faultAt: { file } })});
    ${[...names].map((name, n) => `const _${n} = all[${quote(name)}]; export { _${n} as ${quote(name)} };`).join('')}`;
}
