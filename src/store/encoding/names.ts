import { StoreError } from '../../api/errors.js';

/** In bytes of UTF-8. Together they fit an index entry of PostgreSQL, which holds about 2,700. */
const LONGEST = { owner: 200, space: 400, key: 2000, 'job name': 400, id: 2000 } as const;
export type NameKind = keyof typeof LONGEST;

const LONE_SURROGATE = /\p{Surrogate}/u;
const LAST_CHARACTER = '\u{10FFFF}';

/**
 * A name as it is stored. Neither database keeps NUL in text, so U+0000 becomes U+0001 U+0001, and U+0001 becomes
 * U+0001 U+0002. That keeps both the order of names and their prefixes.
 */
export function escapeName(name: unknown, kind: NameKind): string {
  if (typeof name !== 'string') {
    throw new StoreError('invalid', `The ${kind} must be a string, but it is ${name === null ? 'null' : typeof name}`);
  }
  if (LONE_SURROGATE.test(name)) {
    throw new StoreError(
      'invalid',
      `The ${kind} ${quote(name)} holds half of a surrogate pair: cut text between characters, or call toWellFormed()`,
    );
  }
  return name.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01');
}

export function unescapeName(stored: string): string {
  return stored.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01');
}

/** Like `escapeName`, for a name that is about to be written. Reading a name that is too long just finds nothing. */
export function storableName(name: unknown, kind: NameKind): string {
  const stored = escapeName(name, kind);
  const bytes = Buffer.byteLength(stored);
  if (bytes <= LONGEST[kind]) return stored;
  throw new StoreError(
    'too-large',
    `The ${kind} ${quote(stored)} has ${bytes} bytes, and the limit is ${LONGEST[kind]}: shorten or hash it`,
  );
}

/** The stored form of a space, which is empty for none. */
export function storableSpace(space: string | undefined): string {
  if (space === '') throw new StoreError('invalid', "A space's name cannot be empty");
  return space === undefined ? '' : storableName(space, 'space');
}

/** The first stored name after all that start with `prefix`. A range uses the index, and has no wildcards. */
export function rangeEnd(prefix: string): string {
  const characters = [...prefix];
  while (characters.at(-1) === LAST_CHARACTER) characters.pop();
  const last = characters.pop()?.codePointAt(0);
  if (last === undefined) return LAST_CHARACTER.repeat(LONGEST.key / 4 + 1);
  return characters.join('') + String.fromCodePoint(last === 0xd7ff ? 0xe000 : last + 1);
}

/** The first stored name after this one. U+0001 is the lowest stored character. */
export function nameAfter(stored: string): string {
  return `${stored}\x01`;
}

/** Orders by code point, as the databases do. JavaScript's `<` puts astral characters before U+E000. */
export function compareNames(one: string, other: string): number {
  let index = 0;
  while (index < one.length && one[index] === other[index]) index++;
  return (one.codePointAt(index) ?? -1) - (other.codePointAt(index) ?? -1);
}

/** A name for an error message. */
export function quote(name: string): string {
  return JSON.stringify(name.length > 60 ? `${name.slice(0, 60)}…` : name);
}
