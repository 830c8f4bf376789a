import { isUtf8 } from 'node:buffer';

/** Without a byte-order mark, a zero byte shows UTF-16: these files start with an ASCII character, and hold no NUL. */
export function encodingOf([first, second]: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return (first === 0xff && second === 0xfe) || (first && second === 0) ? 'utf-16le' : 'utf-8';
}

/**
 * The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, its lines ending in `\n`. `badLine` is the
 * first line that is neither: a legacy code page does not say which one it is, so that is a fault and not a guess.
 */
export function decode(bytes: Buffer): { text: string; badLine?: number } {
  const encoding = encodingOf(bytes);
  const units = encoding !== 'utf-8' && Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const decoded = units ? (encoding === 'utf-16be' ? units.swap16() : units).toString('utf16le') : bytes.toString();
  const text = decoded.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n');
  const bad = units ? text.indexOf('\0') : isUtf8(bytes) ? -1 : text.indexOf('\ufffd');
  return bad < 0 ? { text } : { text, badLine: text.slice(0, bad).split('\n').length };
}

/** Text for the end of a file that holds `bytes`, in that file's encoding and with its line ends. */
export function encodeLike(bytes: Buffer, text: string): Buffer {
  const encoding = encodingOf(bytes);
  const lines = /\r\0?\n/.test(bytes.toString('latin1')) ? text.replaceAll('\n', '\r\n') : text;
  const encoded = Buffer.from(lines, encoding === 'utf-8' ? 'utf8' : 'utf16le');
  return encoding === 'utf-16be' ? encoded.swap16() : encoded;
}
