import type { IncomingMessage } from 'node:http';
import { pipeline, type Readable } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { decodeBuffer } from 'encoding-sniffer';

function unpacked(response: IncomingMessage): Readable {
  const encoding = response.headers['content-encoding']?.toLowerCase() ?? '';
  if (!/^(?:(?:x-)?gzip|deflate|br)$/.test(encoding)) return response;
  // An error reaches the reader through the last stream.
  return pipeline(response, encoding === 'br' ? createBrotliDecompress() : createUnzip(), () => {});
}

/** Stops reading once it has more than `maxBytes`, however well the rest is compressed. */
export async function readBody(response: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const part of unpacked(response)) {
    parts.push(part);
    size += part.length;
    if (size > maxBytes) break;
  }
  return Buffer.concat(parts);
}

function isUtf8(bytes: Buffer): boolean {
  try {
    // As a stream, since the size limit may have cut the last character.
    new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: true });
    return true;
  } catch {
    return false;
  }
}

/** Decodes as a browser does: by the byte order mark, the header, or else the document's own declaration. */
export function decodeBody(bytes: Buffer, contentType: string): string {
  return decodeBuffer(bytes, {
    transportLayerEncodingLabel: /;\s*charset\s*=\s*["']?([\w.:-]+)/i.exec(contentType)?.[1],
    defaultEncoding: isUtf8(bytes) ? 'utf-8' : 'windows-1252',
    // XML declares its charset in the first line. A `meta` further down belongs to the HTML of some entry.
    maxBytes: /html/i.test(contentType) ? 16_384 : 128,
  });
}
