import { AdapterError, type Chunk, link, MessagePacket } from 'natterd';
import { type Fields, fieldsOf, type RoomEvent, stringOf } from '../connection/api.js';
import type { Session } from '../connection/session.js';

const MEDIA = '/_matrix/client/v1/media/download/';
const MEDIA_ID = /^[A-Za-z\d[][\w.:[\]-]*\/[\w-]+$/;

/** For an upload or a sticker, its link behind the caption. Any other message is its `text`. */
export function withFile(
  { context, memory }: Session,
  event: RoomEvent,
  content: Fields,
  text: MessagePacket,
): MessagePacket {
  const [encrypted, info] = [fieldsOf(content.file), fieldsOf(content.info)];
  const id = stringOf(encrypted.url ?? content.url)?.match(/^mxc:\/\/(.+)$/)?.[1];
  if (id === undefined || !MEDIA_ID.test(id)) return text;
  const name = stringOf(content.filename) || stringOf(content.body) || 'file';
  // The key belongs to this event, so that no other message can replace it.
  const fragment = encrypted.url ? `#${encodeURIComponent(event.event_id)}` : '';
  const file = { name, type: stringOf(info.mimetype), size: typeof info.size === 'number' ? info.size : undefined };
  const chunk: Chunk = { ...link(context.config.homeserver + MEDIA + id + fragment, name), file };
  if (encrypted.url) memory.fileKeys.set(chunk.data, encrypted);
  return new MessagePacket(content.body === name || text.length === 0 ? [chunk] : [text, ' ', chunk]);
}

export async function download(session: Session, { data }: Chunk, signal: AbortSignal): Promise<Response | Uint8Array> {
  const { context, api, memory, encryption } = session;
  const base = context.config.homeserver + MEDIA;
  const [id = '', fragment] = data.slice(base.length).split('#');
  if (!data.startsWith(base) || !MEDIA_ID.test(id))
    throw new AdapterError('invalid', 'this is no file on the homeserver');
  const key = memory.fileKeys.get(data);
  if (fragment !== undefined && !key) throw new AdapterError('not-found', 'the key of this file is no longer known');
  const response = await fetch(base + id, { headers: api.headers, signal });
  if (!key || !encryption || !response.ok) return response;
  // The hash covers the whole file, so it cannot be streamed to the engine, which would apply the limit.
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of response.body ?? []) {
    size += part.length;
    if (size > context.limits.fileBytes) throw new AdapterError('invalid', 'the file is larger than limits.fileBytes');
    parts.push(part);
  }
  return encryption.decryptFile(Buffer.concat(parts), key);
}
