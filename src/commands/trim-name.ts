/** Joiners, variation selectors and tags are part of the spelling of emoji and of Persian, but never of ASCII. */
const INVISIBLE =
  /(\ufe0f\u20e3|(?<=[^\0-\x7f\p{DI}])(?:\p{Variation_Selector}|[\u{e0020}-\u{e007f}]|\p{Join_Control}(?=[^\0-\x7f]))+)|[\p{DI}\u2800]/gu;
/** All punctuation but that which nicks and ban masks are made of. */
const PUNCTUATION = /^(?![-_[\]{}\\*#%&/])[\p{P}<>´]$/u;

/** Text without the direction marks and zero-width characters that clients add. */
export function removeInvisible(text: string): string {
  return text.replace(INVISIBLE, '$1');
}

/** Whether text holds nothing but punctuation that can stand around a name. */
export function isPunctuation(text: string): boolean {
  return [...removeInvisible(text)].every((character) => PUNCTUATION.test(character));
}

/**
 * A name as someone typed it, without `@`, invisible characters and the punctuation of any script around it.
 * Full-width letters become ordinary ones. What nicks are made of stays, as in `[bob]_`, and so does case.
 *
 * @example
 * trimName('「@Bob」？'); // Bob
 */
export function trimName(text: string): string {
  const narrow = removeInvisible(text).replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'));
  const characters = [...narrow];
  const inName = (character: string): boolean => !PUNCTUATION.test(character) && character.trim() !== '';
  const start = characters.findIndex(inName);
  if (start < 0) return narrow.trim().replace(/^@/, '');
  const end = characters.findLastIndex(inName) + 1;
  const name = characters.slice(start, end).join('');
  // A bracket stays with its partner, as in `Bob (away)` and `(not) Bob`.
  const opening = characters[start - 1] === '(' && /^[^(]*\)/.test(name) ? '(' : '';
  const closing = characters[end] === ')' && name.lastIndexOf('(') > name.lastIndexOf(')') ? ')' : '';
  return opening + name + closing;
}
