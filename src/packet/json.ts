import { z } from 'zod';
import type { Json } from '../api/common-types.js';
import { CHUNK_TYPES, type Chunk } from './chunk.js';
import { COLOR, WEB_URL } from './rich-fields.js';

/** What a packet says about the whole message. */
export interface PacketMeta {
  /** The sender's name. */
  readonly user?: string | undefined;
  readonly role?: number | undefined;
  /** It is an action, like `/me`. */
  readonly action?: boolean | undefined;
  /** Any JSON, at most 32 levels deep. By convention an object with `link`, `uri`, `context` or `entities`. */
  readonly data?: Json | undefined;
}

/** A packet as `JSON.stringify` writes it. */
export type PacketJSON = {
  user?: string;
  role?: number;
  message: Chunk[];
  action?: boolean;
  data?: Json;
};

const DEEPEST = 32;
const TOO_DEEP = `is nested more than ${DEEPEST} levels deep, or holds itself: flatten it`;
const flag = z.boolean().optional();

const uploadSchema = z.object({ name: z.string(), type: z.string().optional(), size: z.number().optional() });

const plainChunkSchema = z.object({
  type: z.enum(CHUNK_TYPES),
  data: z.string(),
  text: z.string(),
  style: z
    .object({
      bold: flag,
      italic: flag,
      underline: flag,
      strike: flag,
      code: flag,
      spoiler: flag,
      color: z.string().regex(COLOR, 'write a colour as #rrggbb').optional(),
      codeBlock: flag,
      language: z.string().optional(),
      heading: z.number().optional(),
      marker: z.enum(['quote', 'item']).optional(),
    })
    .optional(),
  ref: z.string().optional(),
  file: uploadSchema.optional(),
});

const withWebLink = (schema: z.ZodType<Chunk>): z.ZodType<Chunk> =>
  schema.refine(({ type, data }) => type !== 'link' || WEB_URL.test(data), {
    path: ['data'],
    error: 'a link needs an http or https URL without spaces',
  });

/** Checks one chunk that comes from outside. Unknown keys are dropped, and so are a card, a button and a file's bytes. */
export const chunkSchema: z.ZodType<Chunk> = withWebLink(plainChunkSchema);

/** The rich fields are checked when the packet is made, and one that is unsound leaves its text. */
const ownChunkSchema = withWebLink(
  plainChunkSchema.extend({
    card: z.custom<Chunk['card']>().optional(),
    button: z.custom<Chunk['button']>().optional(),
    file: uploadSchema.loose().optional(),
  }),
);

function isShallow(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return levels > 0 && Object.values(value).every((inner) => isShallow(inner, levels - 1));
}

const packetSchema = z.object({
  user: z.string().optional(),
  role: z.number().min(0).max(100).optional(),
  message: z.array(ownChunkSchema),
  action: flag,
  data: z.custom<Json>((data) => isShallow(data, DEEPEST), TOO_DEEP).optional(),
});

/** Throws a `TypeError` that names the first fault. */
export function checkPacket(json: unknown): PacketMeta & { message: Chunk[] } {
  const { data, error } = packetSchema.safeParse(json);
  if (data) return data;
  const [{ path, message }] = error.issues as [z.core.$ZodIssue];
  throw new TypeError(`Not a message packet: ${path.length > 0 ? `${z.core.toDotPath(path)}: ` : ''}${message}`);
}

const sealed = new WeakSet<object>();

/** A deeply frozen copy, as JSON would carry it. */
export function sealData(data: Json): Json {
  if (typeof data === 'object' && data !== null && sealed.has(data)) return data;
  if (!isShallow(data, DEEPEST)) throw new TypeError(`A packet's data ${TOO_DEEP}`);
  const copy: Json = JSON.parse(JSON.stringify(data) ?? 'null', (_key, value: unknown) => Object.freeze(value));
  if (typeof copy === 'object' && copy !== null) sealed.add(copy);
  return copy;
}
