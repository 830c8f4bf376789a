import type { FileHandle } from 'node:fs/promises';
import { TextDecoder } from 'node:util';
import { StoreError } from '../../api/errors.js';
import { encodingOf } from '../../text/decode.js';

/** Far above any stored value. It keeps a file that has no lines from filling the memory. */
const LONGEST_LINE = 128 * 1024 * 1024;

/** Cuts bytes after each LF, so that a fault in the encoding is met on its own line. */
function* pieces(chunk: Buffer): Iterable<Buffer> {
  for (let start = 0; start < chunk.length; ) {
    const feed = chunk.indexOf(0x0a, start);
    // In UTF-16LE the LF has a second byte.
    const end = feed < 0 ? chunk.length : feed + (chunk[feed + 1] === 0 ? 2 : 1);
    yield chunk.subarray(start, end);
    start = end;
  }
}

function decode(decoder: TextDecoder, bytes?: Buffer): string {
  try {
    return decoder.decode(bytes, { stream: bytes !== undefined });
  } catch {
    throw new StoreError('invalid', `this line is not valid ${decoder.encoding.toUpperCase()}: save the file as UTF-8`);
  }
}

/** The lines of a text in UTF-8 or UTF-16, with any kind of line end. */
export async function* readLines(input: FileHandle): AsyncIterable<string> {
  let decoder: TextDecoder | undefined;
  let line = '';
  let afterReturn = false;
  for await (const chunk of input.createReadStream({ autoClose: false }) as AsyncIterable<Buffer>) {
    decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
    for (const piece of pieces(chunk)) {
      const text = decode(decoder, piece);
      if (text === '') continue;
      const [first, ...rest] = (afterReturn && text[0] === '\n' ? text.slice(1) : text).split(/\r\n?|\n/);
      afterReturn = text.endsWith('\r');
      line += first;
      for (const next of rest) {
        yield line;
        line = next;
      }
      if (line.length > LONGEST_LINE) throw new StoreError('too-large', 'this line is too long for a record');
    }
  }
  if (decoder) line += decode(decoder);
  if (line !== '') yield line;
}
