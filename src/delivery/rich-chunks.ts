import { isUtf8 } from 'node:buffer';
import type { Connection } from '../api/connection.js';
import { DeliveryError } from '../api/errors.js';
import type { Environment } from '../dispatch/environment.js';
import { describeError } from '../log/describe-error.js';
import type { Secrets } from '../log/index.js';
import { type Chunk, type Content, link, MessagePacket } from '../packet/index.js';
import { buttonText, DEFAULT_PREFIX, fileText } from '../packet/rich-fields.js';
import type { FileStore } from './file-store.js';

/** Writes the config's prefix into the plain form of buttons, which their builder could not know. */
export function withPrefix(packet: MessagePacket, prefix: string): MessagePacket {
  if (prefix === DEFAULT_PREFIX || !packet.rich) return packet;
  const prefixed = (chunk: Chunk): Chunk =>
    chunk.button && chunk.text === buttonText(chunk.button, DEFAULT_PREFIX)
      ? { ...chunk, text: buttonText(chunk.button, prefix) }
      : chunk;
  return new MessagePacket(packet.chunks.map(prefixed), packet);
}

/** Whether it has a file whose bytes are still in the chunk, or else one that is in the store. */
export function hasFile(packet: MessagePacket, field: 'content' | 'id'): boolean {
  return packet.rich && packet.chunks.some(({ file }) => file?.[field] !== undefined);
}

/** Latin-1 gives any bytes back as they were. */
function masked(bytes: Buffer, secrets: Secrets): Buffer {
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
  const text = bytes.toString(encoding);
  const safe = secrets.maskChat(text);
  return safe === text ? bytes : Buffer.from(safe, encoding);
}

/** Moves files' bytes to the store, so that no outbox row, cache or event holds them. Rejects with a `DeliveryError`. */
export async function storeFiles(packet: MessagePacket, files: FileStore, secrets: Secrets): Promise<MessagePacket> {
  const stored = async (chunk: Chunk): Promise<Chunk> => {
    if (chunk.file?.content === undefined) return chunk;
    const { name, type = 'application/octet-stream', description } = chunk.file;
    const data = masked(Buffer.from(chunk.file.content, 'base64'), secrets);
    const file = { name, type, description, size: data.length, id: await files.save({ name, type, data }) };
    return { ...chunk, file, text: fileText(file) };
  };
  try {
    return new MessagePacket(await Promise.all(packet.chunks.map(stored)), packet);
  } catch (cause) {
    const reason = cause instanceof RangeError ? cause.message : `a file could not be stored: ${describeError(cause)}`;
    throw new DeliveryError('invalid', reason, { cause });
  }
}

/** Leaves the plain form of each file that a connection cannot upload, with a link to the `http` listener. */
export function linkFiles(
  packet: MessagePacket,
  { maxFileBytes = -1 }: Connection,
  { settings, log }: Pick<Environment, 'settings' | 'log'>,
): MessagePacket {
  if (!hasFile(packet, 'id')) return packet;
  const base = settings.http?.publicUrl?.replace(/\/+$/, '');
  const linked = (chunk: Chunk): Content[] => {
    const { file, text, style } = chunk;
    if (file?.id === undefined || (file.size ?? 0) <= maxFileBytes) return [chunk];
    const plain: Chunk = { type: 'text', data: text, text, style };
    // Chat clients leave a closing bracket or the like out of a link.
    const name = encodeURIComponent(file.name).replace(/[!'()*]/g, '_');
    if (base !== undefined) return [plain, ' ', { ...link(`${base}/files/${file.id}/${name}`), style, file }];
    log.warn({ file: file.name }, 'a file is shown only by name, as it cannot be uploaded there: set http.publicUrl');
    return [plain];
  };
  return new MessagePacket(packet.chunks.flatMap(linked), packet);
}
