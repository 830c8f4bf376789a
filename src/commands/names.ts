const PLAIN = /^[!-~]*$/;

/**
 * A name in the form to compare it and store it in: lower case, one Unicode form (NFKC), single spaces.
 *
 * @example
 * await store.get(`topic:${foldName(args.name)}`);
 */
export function foldName(text: string): string {
  if (PLAIN.test(text)) return text.toLowerCase();
  // No key of a store may hold half of a surrogate pair.
  const whole = text.replace(/\p{Surrogate}/gu, '\ufffd');
  return whole.normalize('NFKC').toLowerCase().normalize('NFKC').trim().replace(/\s+/g, ' ');
}
