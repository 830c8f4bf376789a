import { createRequire } from 'node:module';

function fold(word: string): string {
  return word.toLowerCase().replace(/[-_\s]/g, '');
}

/** Whether two words differ at most in the order of their letters. */
export function sameLetters(one: string, other: string): boolean {
  return [...one].sort().join('') === [...other].sort().join('');
}

/** The name that a misspelt word most likely stands for. */
export function nearest(word: string, names: Iterable<string>): string | undefined {
  const { distance } = createRequire(import.meta.url)('fastest-levenshtein') as typeof import('fastest-levenshtein');
  const typed = fold(word);
  let best: string | undefined;
  let least = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const name of names) {
    const known = fold(name);
    const edits = distance(typed, known);
    // Two letters swapped, or a word cut short or drawn out, is one slip.
    const swapped = edits === 2 && sameLetters(typed, known);
    const clipped = Math.min(typed.length, known.length) >= 3 && (known.startsWith(typed) || typed.startsWith(known));
    const slips = Math.min(edits, swapped ? 1 : edits, clipped ? 1.5 : edits);
    if (slips < least) [best, least] = [name, slips];
  }
  return best;
}

/** The mend for a word that is none of these names. */
export function didYouMean(word: string, names: readonly string[]): string {
  const guess = nearest(word, names);
  if (guess !== undefined) return `did you mean "${guess}"?`;
  return names.length > 0 ? `write one of ${names.join(', ')}` : 'remove it';
}
