const OPENING = /^(?:\^|\\b)*([\w !#:@%&=,-]+)([?*{]?)/;

function hasOuterAlternatives(source: string): boolean {
  let depth = 0;
  for (const character of source.replace(/\\.|\[(?:\\.|[^\\\]])*\]/gs, '')) {
    if (character === '(') depth++;
    else if (character === ')') depth--;
    else if (character === '|' && depth === 0) return true;
  }
  return false;
}

/**
 * A pattern that cannot backtrack, so it is safe in the main thread, and that matches every text which this one matches: the literal that it opens
 * with. It prints as the original, which is what logs and the inspector should show.
 */
export function prefilterFor(pattern: RegExp): RegExp {
  const { source, flags } = pattern;
  const [, run = '', quantifier] = OPENING.exec(source) ?? [];
  // Classes nest under the `v` flag, so alternatives are harder to tell there.
  const unclear = flags.includes('v') || hasOuterAlternatives(source);
  const literal = unclear ? '' : quantifier ? run.slice(0, -1) : run;
  return Object.assign(new RegExp(literal, flags.replace(/[^iu]/g, '')), { toString: () => String(pattern) });
}
