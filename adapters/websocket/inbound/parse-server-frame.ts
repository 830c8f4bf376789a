import { MessagePacket, z } from 'natterd';
import type { WireChunk } from '../page/frames.js';
import { fileId } from '../state/files.js';
import { readChunk, sanitizeChunks } from './sanitize-chunks.js';

const optional = <T>(schema: z.ZodType<T>): z.ZodType<T | undefined> => schema.optional().catch(undefined);
const text = optional(z.string());
const flag = optional(z.boolean());
const id = z.union([z.string(), z.number().transform(String)]);
const member = { user: z.string().min(1).max(256), verified: flag, bot: flag };
const body = { text, message: optional(z.array(z.unknown())), action: flag };
const size = optional(z.number().int().min(1));

// Only what the protocol's core requires is required here, as the server may be any program.
const frames = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('welcome'),
    user: z.string(),
    bot: text,
    channels: z.array(z.string()).catch([]),
    messageLength: size,
    chunks: size,
    uploadBytes: size,
    frameBytes: size,
  }),
  z.object({ type: z.literal('ack'), ref: id, id: optional(id) }),
  z.object({
    type: z.literal('error'),
    code: z.string(),
    detail: z.string().catch(''),
    ref: optional(id),
    retryAfter: optional(z.number().min(0).max(60_000)).optional(),
  }),
  z.object({
    type: z.literal('message'),
    id: optional(id),
    channel: text,
    replyTo: text,
    notice: flag,
    ...member,
    ...body,
  }),
  z.object({ type: z.literal('edit'), id, channel: text, ...member, ...body }),
  z.object({ type: z.literal('delete'), id, channel: text, ...member }),
  z.object({ type: z.literal('reaction'), id, channel: text, emoji: z.string().max(128), removed: flag, ...member }),
  z.object({ type: z.literal('join'), channel: z.string(), ...member }),
  z.object({
    type: z.literal('leave'),
    channel: z.string(),
    how: z.enum(['part', 'quit', 'kick']).catch('part'),
    reason: text,
    ...member,
  }),
  z.object({ type: z.literal('topic'), channel: z.string(), topic: z.string() }),
  z.object({ type: z.literal('members'), channel: z.string(), members: z.array(z.object(member)) }),
]);

/** A server's frame, as client mode reads it. */
export type RemoteFrame = z.output<typeof frames>;

/** Gives `undefined` for what a client ignores: history, unknown types and malformed frames. */
export function parseRemote(json: string): RemoteFrame | undefined {
  try {
    return frames.safeParse(JSON.parse(json)).data;
  } catch {
    return undefined;
  }
}

const upload = z.object({
  file: z.object({ name: z.string().max(255), type: text, size: optional(z.number().min(0)) }),
});

/** A server may mark a link as a file that it has. Cards and buttons stay the text that they come with. */
function readRemoteChunk(value: unknown): WireChunk | undefined {
  const chunk = readChunk(value);
  const hosted = chunk?.type === 'link' && fileId(chunk.data) !== undefined;
  const file = hosted && upload.safeParse(value).data?.file;
  return chunk && file ? { ...chunk, file } : chunk;
}

/** A remote message's content, held to the same rules as a client's. `undefined` if it has none within the limits. */
export function remotePacket(
  frame: { text?: string | undefined; message?: unknown[] | undefined; action?: boolean | undefined },
  limits: { readonly messageLength: number; readonly chunks: number },
): MessagePacket | undefined {
  const meta = frame.action ? { action: true } : undefined;
  const chunks = frame.message && frame.message.length <= limits.chunks ? frame.message.map(readRemoteChunk) : [];
  const usable = chunks.length > 0 && chunks.every((chunk) => chunk !== undefined);
  if (usable && chunks.reduce((sum, chunk) => sum + chunk.text.length, 0) > limits.messageLength) return undefined;
  const packet = usable ? new MessagePacket(sanitizeChunks(chunks), meta) : MessagePacket.parse(frame.text ?? '', meta);
  return packet.length > 0 && packet.length <= limits.messageLength ? packet : undefined;
}
