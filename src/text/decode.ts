import { isUtf8 } from 'node:buffer';

function utf16(bytes: Buffer): 'le' | 'be' | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return 'le';
  if (first === 0xfe && second === 0xff) return 'be';
  // Without a mark: these files start with an ASCII character, and in UTF-8 they hold no NUL.
  if (first === 0 && second) return 'be';
  return first && second === 0 ? 'le' : undefined;
}

/**
 * The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, its lines ending in `\n`. `badLine` is the
 * first line that is neither: a legacy code page does not say which one it is, so that is a fault and not a guess.
 */
export function decode(bytes: Buffer): { text: string; badLine?: number } {
  const order = utf16(bytes);
  const units = order && Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const decoded = units ? (order === 'be' ? units.swap16() : units).toString('utf16le') : bytes.toString();
  const text = decoded.replace(/^\ufeff+/, '').replace(/\r+\n|\r/g, '\n');
  const bad = order ? text.indexOf('\0') : isUtf8(bytes) ? -1 : text.indexOf('\ufffd');
  return bad < 0 ? { text } : { text, badLine: text.slice(0, bad).split('\n').length };
}

/** Text for the end of a file that holds `bytes`, in that file's encoding and with its line ends. */
export function encodeLike(bytes: Buffer, text: string): Buffer {
  const order = utf16(bytes);
  const lines = /\r\0?\n/.test(bytes.toString('latin1')) ? text.replaceAll('\n', '\r\n') : text;
  const encoded = Buffer.from(lines, order ? 'utf16le' : 'utf8');
  return order === 'be' ? encoded.swap16() : encoded;
}
