/** Control characters, and the marks that turn the text after them around. */
const UNSAFE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/**
 * A stranger's text as one line without control characters, cut to `length` characters with an ellipsis.
 *
 * @example
 * oneLine('Tea\n  and cake', 8); // 'Tea and…'
 */
export function oneLine(text: string, length: number): string {
  const line = text.replace(/\s+/g, ' ').replace(UNSAFE, '').trim();
  const characters = [...line.slice(0, 2 * length + 2)];
  if (characters.length <= length) return line;
  const kept = characters.slice(0, length - 1).join('');
  return `${kept.trimEnd()}…`;
}
