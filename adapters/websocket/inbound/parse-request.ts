import { emojiOf, MessagePacket, z } from 'natterd';
import type { Ref } from '../page/frames.js';
import { RequestError } from './request-error.js';
import { checkChunk, sanitizeChunks } from './sanitize-chunks.js';

/** A JSON object whose fields are not checked yet. */
export type Fields = Readonly<Record<string, unknown>>;

export interface MessageLimits {
  readonly messageLength: number;
  readonly chunks: number;
}

export interface MessageRequest {
  type: 'message';
  channel: string | undefined;
  packet: MessagePacket;
  replyTo: string | undefined;
  /** `packet` was parsed from the frame's `text`. */
  parsed: boolean;
  markdown: boolean;
  notice: boolean;
  nonce: string | undefined;
}

const LONGEST_LABEL = 128;
const ACTION = { action: true } as const;

const label = z.string().max(LONGEST_LABEL);
const channel = label.nullish().transform((name) => name ?? undefined);

const hello = z.object({
  type: z.literal('hello'),
  name: z.string().optional(),
  token: z.string().nullish(),
  channels: z.array(label).optional(),
  key: label.min(16).optional(),
  bot: z.boolean().optional(),
  extras: z.boolean().optional(),
});

/** A name is shown and saved, so it holds no path and nothing that could disguise its ending. */
const fileName = z
  .string()
  .max(255)
  .transform((name) => name.replace(/[/\\\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, '_').trim())
  .refine((name) => name !== '', 'give the file a name');

const upload = z.object({
  type: z.literal('upload'),
  channel,
  name: fileName,
  mediaType: label
    .regex(/^[\w.+-]+\/[\w.+-]+$/)
    .optional()
    .catch(undefined),
  size: z.number().int().min(0),
  offset: z.number().int().min(0).default(0),
  data: z.base64().transform((text) => Buffer.from(text, 'base64')),
  text: z.string().optional(),
  markdown: z.boolean().default(false),
  replyTo: label.optional(),
  nonce: label.optional(),
});

const complete = z.object({
  type: z.literal('complete'),
  channel,
  command: label,
  parameter: label,
  typed: z.string().max(1000).default(''),
  args: z.record(label, z.string().max(1000)).optional(),
});

const history = z.object({
  type: z.literal('history'),
  channel,
  before: label.optional(),
  limit: z.number().int().min(1).max(500).default(100),
});

const otherFrames = z.discriminatedUnion(
  'type',
  [
    hello,
    z.object({ type: z.literal('edit'), channel, id: label }),
    z.object({ type: z.literal('delete'), channel, id: label }),
    z.object({ type: z.literal('reaction'), channel, id: label, emoji: label, removed: z.boolean().default(false) }),
    z.object({ type: z.literal(['join', 'leave']), channel: label }),
    z.object({ type: z.literal('typing'), channel }),
    z.object({ type: z.literal('press'), channel, id: label, line: z.string().min(1) }),
    upload,
    complete,
    history,
    z.object({ type: z.literal('ping') }),
  ],
  {
    error: 'use hello, message, edit, delete, reaction, press, upload, complete, history, join, leave, typing or ping',
  },
);

export type Hello = z.output<typeof hello>;
export type UploadRequest = z.output<typeof upload>;
export type CompleteRequest = z.output<typeof complete>;
export type HistoryRequest = z.output<typeof history>;
export type PressRequest = Extract<z.output<typeof otherFrames>, { type: 'press' }>;

/** A client's frame after checking. */
export type Request =
  | MessageRequest
  | Exclude<z.output<typeof otherFrames>, { type: 'edit' }>
  | { type: 'edit'; channel: string | undefined; id: string; packet: MessagePacket; markdown: boolean };

function deeperThan(levels: number, value: object): boolean {
  if (levels === 0) return true;
  for (const key in value) {
    const inner = (value as Fields)[key];
    if (typeof inner === 'object' && inner !== null && deeperThan(levels - 1, inner)) return true;
  }
  return false;
}

/** The JSON object in a text frame. Like the other functions here, it throws only a `RequestError`. */
export function decode(text: string, nesting: number): Fields {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new RequestError('bad-frame', 'the frame is not valid JSON');
  }
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw new RequestError('bad-frame', 'a frame is a JSON object with a type');
  }
  if (deeperThan(nesting, value)) throw new RequestError('too-large', `a frame nests at most ${nesting} levels deep`);
  return value as Fields;
}

export function parseRef({ ref }: Fields): Ref | undefined {
  if (ref === undefined || ref === null) return undefined;
  if (Number.isFinite(ref) || (typeof ref === 'string' && ref.length <= LONGEST_LABEL)) return ref as Ref;
  throw new RequestError('bad-frame', `ref: use a number, or a string of up to ${LONGEST_LABEL} characters`);
}

function optionalLabel(value: unknown, field: string): string | undefined {
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'string' && value.length <= LONGEST_LABEL) return value;
  throw new RequestError('bad-frame', `${field}: use a string of up to ${LONGEST_LABEL} characters`);
}

export function checkLength(length: number, { messageLength }: MessageLimits): void {
  if (length > messageLength) throw new RequestError('too-large', `a message has at most ${messageLength} characters`);
}

function checkText(text: string, limits: MessageLimits): void {
  checkLength(text.length, limits);
  if (text.trim() === '') throw new RequestError('bad-frame', 'the message is empty');
}

function parsePacket({ text, message, action }: Fields, limits: MessageLimits): MessagePacket {
  const meta = action === true ? ACTION : undefined;
  if (typeof text === 'string' && (message === undefined || message === null)) {
    checkText(text, limits);
    return MessagePacket.parse(text, meta);
  }
  if (!Array.isArray(message))
    throw new RequestError('bad-frame', 'give text (a string) or message (an array of chunks)');
  if (message.length > limits.chunks)
    throw new RequestError('too-large', `a message has at most ${limits.chunks} chunks`);
  const chunks = message.map(checkChunk);
  checkLength(
    chunks.reduce((sum, chunk) => sum + chunk.text.length, 0),
    limits,
  );
  const packet = new MessagePacket(sanitizeChunks(chunks), meta);
  checkText(packet.text, limits);
  return packet;
}

/** Checks a client's frame. `message` is checked by hand, as nearly all traffic is of that type. */
export function parseRequest(fields: Fields, limits: MessageLimits): Request {
  const parsed = fields.message === undefined || fields.message === null;
  const markdown = parsed && fields.markdown === true;
  if (fields.type === 'message') {
    return {
      type: 'message',
      channel: optionalLabel(fields.channel, 'channel'),
      packet: parsePacket(fields, limits),
      parsed,
      markdown,
      replyTo: optionalLabel(fields.replyTo, 'replyTo'),
      notice: fields.notice === true,
      nonce: optionalLabel(fields.nonce, 'nonce'),
    };
  }
  // A long list of wrong entries would cost zod an issue for each.
  if (Array.isArray(fields.channels) && fields.channels.length > 1000) {
    throw new RequestError('too-large', 'channels: name at most 1000');
  }
  if (fields.type === 'complete' && Object.keys(fields.args ?? {}).length > 100) {
    throw new RequestError('too-large', 'args: give at most 100');
  }
  const { data, error } = otherFrames.safeParse(fields);
  if (!data) throw new RequestError('bad-frame', `${error.issues[0]?.path.join('.')}: ${error.issues[0]?.message}`);
  if (data.type === 'edit') return { ...data, packet: parsePacket(fields, limits), markdown };
  if (data.type !== 'reaction') return data;
  const emoji = emojiOf(data.emoji);
  if (!emoji) throw new RequestError('bad-frame', "emoji: use one Unicode emoji, or an emoji's name");
  return { ...data, emoji };
}
