import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';

/** White space, a comment, or a whole static import. */
const OPENING = /\s+|\/\/.*|\/\*[\s\S]*?\*\/|import\s(?:[\w$\s{},*]*?\bfrom)?\s*(?:'[^'\\\n]*'|"[^"'\\\n]*");?/y;
/** What sucrase leaves alone, drops, or does in another order than the language. Such a word in a string counts too. */
const BEYOND = /\b(?:import|require|module|exports|namespace|using|accessor)\b|\bfrom\s*['"]/;

function body(source: string): string {
  let end = 0;
  for (OPENING.lastIndex = 0; OPENING.test(source); ) end = OPENING.lastIndex;
  return source.slice(end);
}

/**
 * Transpiles an ordinary ES module, with its imports at the top, to what jiti would make of it. sucrase loads in a
 * third of the time and memory of jiti's Babel. For anything else, a fault included, it gives `undefined`.
 */
export function strip(source: string, typescript: boolean): string | undefined {
  const rest = body(source);
  if (BEYOND.test(rest) || !/^export\b/m.test(rest)) return undefined;
  const { transform } = createRequire(import.meta.url)('sucrase') as typeof import('sucrase');
  try {
    const { code } = transform(source, {
      transforms: typescript ? ['typescript', 'imports'] : ['imports'],
      disableESTransforms: true,
    });
    const awaited = code.replace(/\brequire\(('[^'\n]*')\)/g, 'await jitiImport($1)');
    // sucrase checks little, and Babel's message for a fault has the line.
    compileFunction(`return async function () {${awaited}\n}`);
    return awaited;
  } catch {
    return undefined;
  }
}
