import { AdapterError, DeliveryError, StoreError, UsageError } from '../api/errors.js';
import { Receipt } from '../api/messages.js';
import { ConfigError } from '../config/faults.js';
import { isChunk, isIndivisible } from '../packet/chunk.js';
import { type Chunk, MessagePacket, type PacketMeta } from '../packet/index.js';
import { TextStream } from '../packet/stream.js';

/** Marks an object that stands for something which a structured clone would flatten. */
const TAG = '\0';
const ERRORS = [
  ...[AdapterError, DeliveryError, StoreError, UsageError, ConfigError],
  ...[TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError, AggregateError, Error],
];

type Fields = Record<string, unknown>;
type Tagged =
  | { [TAG]: 'packet'; parts: string | readonly Chunk[]; meta: PacketMeta }
  | { [TAG]: 'stream'; id: number; markdown: boolean }
  | { [TAG]: 'chunk'; chunk: Chunk; typed: unknown }
  | { [TAG]: 'receipt'; place: string; ids: readonly string[]; dropped: boolean }
  | { [TAG]: 'error'; kind: number; hidden: unknown; fields: unknown }
  | { [TAG]: 'map' | 'set' | 'entries'; items: unknown };

function encodePacket({ chunks, text, user, role, action, data }: MessagePacket): Tagged {
  const plain = chunks.every((chunk) => !isIndivisible(chunk) && chunk.style === undefined);
  return { [TAG]: 'packet', parts: plain ? text : chunks, meta: { user, role, action, data } };
}

function encodeObject(value: object, inner: (part: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map(inner);
  if (Object.getPrototypeOf(value) !== Object.prototype) {
    if (value instanceof MessagePacket) return encodePacket(value);
    if (value instanceof Receipt) return { [TAG]: 'receipt', ...value };
    if (value instanceof Date || value instanceof RegExp || value instanceof Uint8Array) return value;
    if (value instanceof Map) return { [TAG]: 'map', items: [...value].map(inner) };
    if (value instanceof Set) return { [TAG]: 'set', items: [...value].map(inner) };
    if (value instanceof Error) {
      const { name, message, stack, cause } = value;
      const inside = {
        ...(cause !== undefined && { cause }),
        ...(value instanceof AggregateError && { errors: value.errors }),
      };
      const hidden = inner({ name, message, stack, ...inside });
      const kind = ERRORS.findIndex((type) => value instanceof type);
      return { [TAG]: 'error', kind, hidden, fields: inner({ ...value }) };
    }
    if ('toJSON' in value && typeof value.toJSON === 'function') return inner(value.toJSON());
  }
  if (isChunk(value) && typeof value.toString === 'function' && value.toString() === value.text) {
    const { toString: _, typed, ...chunk } = value as Chunk & Fields;
    return { [TAG]: 'chunk', chunk: inner(chunk), typed };
  }
  const copy: Fields = {};
  for (const key of Object.keys(value)) {
    if (key === TAG || key === '__proto__') return { [TAG]: 'entries', items: Object.entries(value).map(inner) };
    copy[key] = inner((value as Fields)[key]);
  }
  return copy;
}

/**
 * A copy that a structured clone takes, and from which `decode` gets packets, receipts and typed errors back.
 * Functions, symbols and references to an enclosing object become `undefined`. A stream's source stays where it is, and
 * `serve` gives the id under which the other thread can read it.
 */
export function encode(whole: unknown, serve?: (texts: () => AsyncIterable<string>) => number): unknown {
  const enclosing: object[] = [];
  const inner = (value: unknown): unknown => {
    if (typeof value !== 'object') return typeof value === 'function' || typeof value === 'symbol' ? undefined : value;
    if (value === null) return null;
    if (serve && value instanceof TextStream)
      return { [TAG]: 'stream', id: serve(() => value.take()), markdown: value.markdown };
    if (enclosing.includes(value)) return undefined;
    enclosing.push(value);
    const copy = encodeObject(value, inner);
    enclosing.pop();
    return copy;
  };
  return inner(whole);
}

type ReadStream = (id: number) => AsyncIterable<unknown>;

function untag(value: Tagged, read?: ReadStream): unknown {
  switch (value[TAG]) {
    case 'stream':
      return new TextStream(read?.(value.id) as AsyncIterable<string>, value.markdown);
    case 'packet':
      return new MessagePacket(value.parts, value.meta);
    case 'chunk': {
      const { chunk, typed } = value;
      return Object.defineProperties(chunk, { toString: { value: () => chunk.text }, typed: { value: typed } });
    }
    case 'receipt':
      return new Receipt(value.place, value.ids, value.dropped);
    case 'map':
      return new Map(decode(value.items) as [unknown, unknown][]);
    case 'set':
      return new Set(decode(value.items) as unknown[]);
    case 'entries':
      return Object.fromEntries(decode(value.items) as [string, unknown][]);
    case 'error': {
      const error: Error = Object.setPrototypeOf(new Error(), (ERRORS[value.kind] ?? Error).prototype);
      Object.assign(error, decode(value.fields));
      for (const [key, part] of Object.entries(decode(value.hidden) as Fields)) {
        Object.defineProperty(error, key, { value: part, writable: true, configurable: true });
      }
      return error;
    }
  }
}

/** Takes back a clone of what `encode` gave, changing it in place. */
export function decode(value: unknown, read?: ReadStream): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return value;
  if (TAG in value) return untag(value as Tagged, read);
  for (const key of Object.keys(value)) {
    const part = (value as Fields)[key];
    if (typeof part === 'object' && part !== null) (value as Fields)[key] = decode(part, read);
  }
  return value;
}

/** Whether a value is made of plain objects, arrays and primitives alone, unlike a library's live object. */
export function isPlainData(value: unknown, levels = 32): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
  const plain = Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return plain && levels > 0 && Object.values(value).every((part) => isPlainData(part, levels - 1));
}
