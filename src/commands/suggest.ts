import { distance } from 'fastest-levenshtein';
import { sameLetters } from '../text/nearest.js';
import { foldText } from './fold.js';

/** The name that a word is a slip for. Strict, since most words said to a bot are no commands: `hello` is not `help`. */
export function nearMiss(typed: string, names: Iterable<string>): string | undefined {
  const word = foldText(typed);
  if (word.length < 3) return undefined;
  let second: string | undefined;
  for (const name of names) {
    if (Math.abs(name.length - word.length) > 2) continue;
    const slips = distance(word, name);
    if (slips === 1) return name;
    if (slips === 2 && (word.length >= 7 || sameLetters(word, name))) second ??= name;
  }
  return second;
}
