import { isUtf8 } from 'node:buffer';

/** The tags, source, command and middle parameters of a line, and then its last parameter. */
const HEAD_AND_TEXT = /^((?:@[^ ]* +)?(?::[^ ]* +)?.*?)( :.*)?$/s;

/** A server cuts an overlong line at 512 bytes, often inside a character; ngIRCd then adds a mark. */
const CUT_UTF8 = /^[^\uFFFD]*[^\p{ASCII}\uFFFD]\p{ASCII}*\uFFFD(?:\[CUT\])?$/u;

/**
 * Decodes a line as UTF-8, and each parameter that is not valid UTF-8 by the fallback encoding. One person's old client
 * must not change the name of the channel that they speak in.
 */
export function decodeLine(line: Buffer, fallbackEncoding: string): string {
  const bytes = line.at(-1) === 13 ? line.subarray(0, -1) : line;
  let text = bytes.toString();
  if (text.includes('\uFFFD') && !isUtf8(bytes)) {
    const decode = (latin1: string, mayBeCut: boolean): string => {
      const part = Buffer.from(latin1, 'latin1');
      if (isUtf8(part) || (mayBeCut && CUT_UTF8.test(part.toString()))) return part.toString();
      // Without `stream`, some versions of Node read Windows-1252 as Latin-1.
      const decoder = new TextDecoder(fallbackEncoding);
      return decoder.decode(part, { stream: true }) + decoder.decode();
    };
    const [, head = '', last = ''] = HEAD_AND_TEXT.exec(bytes.toString('latin1')) ?? [];
    text = head.replace(/[^ ]+/g, (word) => decode(word, false)) + decode(last, bytes.length >= 500);
  }
  return text.replace(/[\0\r]/g, ' ');
}
