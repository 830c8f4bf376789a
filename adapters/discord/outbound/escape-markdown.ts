import { emojiOf } from 'natterd';

/** Keeps two characters from being read together, and shows as nothing. */
export const SEPARATOR = '\u200b';

const INLINE = new RegExp(
  [
    '[\\\\*`]',
    // Between two ASCII letters or digits, an underscore ends no style.
    '(?<![a-z\\d])_|_(?![a-z\\d])',
    // These are markup only in pairs, but at an edge they could pair with a neighbour.
    '(?<![^~])~|~(?![^~])|(?<![^|])\\||\\|(?![^|])',
    '<(?!3$)(?=[#/+]|[^\\s<>@:]*(?:[@:]|$))',
    '(?<=\\])\\(',
    ':(?=([\\w+-]{1,60}):)',
  ].join('|'),
  'gi',
);
const LINE_START = /^([ \t]*)(?:(\d{1,9})(?=\.(?: |$))|(?=(?:#{1,3}|-#?|>|>>>)(?:\s|$)))/gm;

/** Escapes text so that Discord shows it as written. `startsLine` tells whether only blanks precede it in its line. */
export function escapeText(text: string, startsLine: boolean): string {
  return text
    .replace(INLINE, (mark, name?: string) => (name && !emojiOf(name) ? mark : `\\${mark}`))
    .replace(LINE_START, (start, _blanks, _number, at: number) => (at > 0 || startsLine ? `${start}\\` : start));
}

/**
 * Wraps code in backticks. No backslash works there, so backticks that would end it early are kept apart.
 * With a `language`, even an empty one, it is a block.
 */
export function fence(code: string, language?: string): string {
  if (language !== undefined || code.includes('\n'))
    return `\`\`\`${language ?? ''}\n${code.replace(/``(?=`)/g, `\`\`${SEPARATOR}`)}\n\`\`\``;
  if (!code.includes('`')) return `\`${code}\``;
  const inner = code
    .replace(/`(?=`)|^(?= `)|(?<=` )$/g, `$&${SEPARATOR}`)
    .replace(/^`/, ' `')
    .replace(/`$/, '` ');
  return `\`\`${inner}\`\``;
}

/** Percent-encodes the ASCII characters that a pattern matches. */
export function encodeIn(url: string, pattern: RegExp): string {
  return url.replace(pattern, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}
