import { AdapterError } from 'natterd';

/** One parsed line from the server. `nick` is empty when the server itself speaks. */
export interface Line {
  readonly tags: Readonly<Record<string, string | undefined>>;
  readonly prefix: string;
  readonly nick: string;
  readonly ident: string;
  readonly hostname: string;
  readonly command: string;
  readonly params: readonly string[];
}

/** What a line may hold, apart from its tags and its CR LF. */
export const LINE_BYTES = 510;

export function asciiLower(text: string): string {
  return /[A-Z]/.test(text) ? text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : text;
}

/** Whether it can be a parameter other than the last. */
export function isWord(text: string): boolean {
  return /^(?!:)[^\p{Cc} ]{1,400}$/u.test(text);
}

/** Looser than any one server, but it never lets through a list, a mask, a channel or a status prefix. */
export function isNick(text: string): boolean {
  return /^(?![#&+$:~%])[^\p{Cc} ,*?!@.]{1,64}$/u.test(text);
}

export function isChannelName(text: string): boolean {
  // Colour codes are legal in a channel's name; NUL, BEL and line ends are not.
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the protocol names these characters
  return /^[#&+!][^\0\x01\x07\r\n ,]*$/.test(text) && Buffer.byteLength(text) <= 200;
}

/** Whether it can stand in the list of keys of a JOIN. */
export function isKey(text: string): boolean {
  return isWord(text) && !text.includes(',') && Buffer.byteLength(text) <= 100;
}

export function isNumeric(line: Line): boolean {
  return line.command.length === 3 && line.command >= '001' && line.command <= '999';
}

/** The last parameter, which in most lines is the human-readable text. */
export function lastParam(line: Line): string {
  return line.params.at(-1) ?? '';
}

/** Text that can neither end the line nor open a CTCP request. */
export function oneLine(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the protocol names these characters
  return text.replace(/[\r\n]+/g, ' ').replace(/[\0\x01]/g, '');
}

/** The start of a text that fits, cut between graphemes. */
export function clip(text: string, bytes: number): string {
  if (Buffer.byteLength(text) <= bytes) return text;
  let kept = '';
  for (const { segment } of new Intl.Segmenter().segment(text.slice(0, bytes + 2))) {
    if (Buffer.byteLength(kept + segment) > bytes) break;
    kept += segment;
  }
  return kept;
}

/** Builds a command from untrusted parts, and throws if one would change its meaning. */
export function formatLine(command: string, words: readonly string[], text?: string): string {
  const bad = words.find((word) => !isWord(word) && !isChannelName(word));
  if (bad !== undefined) {
    throw new AdapterError(
      'invalid',
      `${JSON.stringify(bad)} cannot be a parameter of ${command}: it must be one word`,
    );
  }
  const line = [command, ...words, ...(text === undefined ? [] : [`:${oneLine(text)}`])].join(' ');
  checkLine(line);
  return line;
}

/** Refuses a line break, which would make two commands; a NUL, after which ngIRCd stops reading; and an overlong line. */
export function checkLine(line: string): void {
  if (/[\0\r\n]/.test(line)) throw new AdapterError('invalid', 'An IRC line cannot hold a line break or a NUL');
  const tagsEnd = line.startsWith('@') ? line.indexOf(' ') + 1 : 0;
  const bytes = Buffer.byteLength(tagsEnd ? line.slice(tagsEnd) : line);
  if (bytes > LINE_BYTES || tagsEnd > 4096) {
    throw new AdapterError('invalid', `An IRC line holds ${LINE_BYTES} bytes, and this one has ${bytes + tagsEnd}`);
  }
}

const TAG_ESCAPES: Readonly<Record<string, string>> = {
  '\\': '\\\\',
  ';': '\\:',
  ' ': '\\s',
  '\r': '\\r',
  '\n': '\\n',
};

export function escapeTag(value: string): string {
  return value.replace(/[\\; \r\n\0]/g, (character) => TAG_ESCAPES[character] ?? '');
}
