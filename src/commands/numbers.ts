import { foldText } from './fold.js';

/** A comma before exactly three digits separates thousands in some countries, and decimals in others. */
const UNCLEAR_COMMA = /(?<![\d.])[1-9]\d{0,2},\d{3}(?!\d)/;

/**
 * Folded text with a decimal point, and without the punctuation that ends a sentence. It is empty where a number
 * could be misread: folding makes 22 of 2².
 */
export function foldNumbers(text: string): string {
  const folded = foldText(text);
  if (/\p{No}/u.test(text) || UNCLEAR_COMMA.test(folded)) return '';
  return folded.replace(/(?<=\d),(?=\d)/g, '.').replace(/[.,:;!?]{1,3}$/, '');
}

/**
 * A whole number as people type it, in the digits of any script; otherwise `undefined`.
 *
 * @example
 * readInteger('#１２'); // 12
 */
export function readInteger(text: string): number | undefined {
  const digits = /^(?:#|no\.?)?(\d+)$|^[+-]\d+$/.exec(foldNumbers(text));
  const value = Number(digits?.[1] ?? digits?.[0]);
  return Number.isSafeInteger(value) ? value : undefined;
}

/** A number as people type it, with a decimal point or comma; otherwise `undefined`. */
export function readNumber(text: string): number | undefined {
  const folded = foldNumbers(text);
  const written = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/.test(folded);
  return written && Number.isFinite(Number(folded)) ? Number(folded) : undefined;
}
