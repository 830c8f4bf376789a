import type { Json } from '../api/common-types.js';
import { append, type Chunk, isChunk, isIndivisible, plainForm, seal, styled, textChunk } from './chunk.js';
import { checkPacket, type PacketJSON, type PacketMeta, sealData } from './json.js';
import { Body } from './lazy-chunks.js';
import { plainChunks, tokenize } from './tokenize.js';

/** Anything that can be said. A string is plain text: never markup, a protocol command or a ping. */
export type Content = string | Chunk | MessagePacket;

/** Whether a value is a string, a chunk or a packet. */
export function isContent(value: unknown): value is Content {
  return typeof value === 'string' || value instanceof MessagePacket || isChunk(value);
}

function collect(parts: Iterable<Content>): Chunk[] {
  const list: Chunk[] = [];
  for (const part of parts) {
    if (typeof part === 'string') append(list, textChunk(part));
    else if (part instanceof MessagePacket) {
      if (part.streamed) throw new TypeError('A stream cannot be a part of another message: send it by itself');
      for (const chunk of part.chunks) append(list, chunk);
    } else if (isChunk(part)) append(list, seal(part));
    else {
      const found = part === null ? 'null' : typeof part;
      throw new TypeError(`A message is made of strings, packets and chunks ({ type, data, text }), but got ${found}`);
    }
  }
  return list;
}

function bodyOf(parts: Content | Iterable<Content>): Body {
  if (typeof parts === 'string') return new Body(parts, plainChunks);
  return Body.of(collect(typeof parts === 'object' && parts !== null && Symbol.iterator in parts ? parts : [parts]));
}

/** The constructor also takes a body, which its public signature does not tell. */
function wrap(body: Body, meta: PacketMeta | undefined): MessagePacket {
  return new MessagePacket(body as never, meta);
}

function everywhere(pattern: string | RegExp): RegExp {
  if (typeof pattern === 'string') return new RegExp(pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'gu');
  return new RegExp(pattern, pattern.global ? pattern.flags : `${pattern.flags}g`);
}

/** A position as `String.prototype.slice` reads it. */
function clamp(position: number, length: number): number {
  const whole = Math.trunc(position) || 0;
  return whole < 0 ? Math.max(0, length + whole) : Math.min(whole, length);
}

/**
 * An immutable message: text, mentions, links and emoticons, with styles. Positions are those of `text`, and packets
 * made from this one keep its `user`, `role`, `action` and `data`.
 *
 * @example
 * const [command, rest] = MessagePacket.parse('!echo @bob Hi! :)').split(undefined, 1);
 */
export class MessagePacket implements Iterable<Chunk> {
  /** The chunks' texts, joined. */
  readonly text: string;
  /** The sender's name. */
  readonly user: string | undefined;
  readonly role: number | undefined;
  /** It is an action, like `/me`. */
  readonly action: boolean;
  /** Any JSON about the whole message. */
  readonly data: Json | undefined;
  readonly #body: Body;

  /** Takes strings and chunks as they are. Neighbouring text of one style merges. */
  constructor(parts: Content | Iterable<Content> = '', meta?: PacketMeta) {
    this.#body = parts instanceof Body ? parts : bodyOf(parts);
    this.text = this.#body.text;
    this.user = meta?.user;
    this.role = meta?.role;
    this.action = meta?.action === true;
    this.data = meta?.data === undefined ? undefined : sealData(meta.data);
    Object.freeze(this);
  }

  /** Finds mentions, links and emoticons in plain text, when the chunks are first read. */
  static parse(text: string, meta?: PacketMeta): MessagePacket {
    return wrap(new Body(text, tokenize), meta);
  }

  /** For adapters with a parser of their own: `build` runs when the chunks are first read, and must give `text`. */
  static lazy(text: string, build: () => Iterable<Content>, meta?: PacketMeta): MessagePacket {
    const checked = (): Chunk[] => {
      const chunks = collect(build()).map(plainForm);
      if (chunks.map((chunk) => chunk.text).join('') === text) return chunks;
      throw new Error('The chunks given to MessagePacket.lazy do not add up to its text');
    };
    return wrap(new Body(text, checked), meta);
  }

  /** A string becomes plain text, and a packet stays itself. */
  static from(content: Content): MessagePacket {
    return content instanceof MessagePacket ? content : new MessagePacket(content);
  }

  /** Takes back what `toJSON` gave, parsed or as JSON text. Throws a `TypeError` that names the fault. */
  static fromJSON(json: unknown): MessagePacket {
    let value = json;
    try {
      if (typeof json === 'string') value = JSON.parse(json);
    } catch (cause) {
      throw new TypeError('Not a message packet: the text is not JSON. For chat text, use MessagePacket.parse', {
        cause,
      });
    }
    const checked = checkPacket(value);
    return new MessagePacket(checked.message, checked);
  }

  /** Joins contents, by default with a space. */
  static join(list: Iterable<Content>, separator: Content = ' '): MessagePacket {
    return new MessagePacket([...list].flatMap((item, index) => (index === 0 ? [item] : [separator, item])));
  }

  get chunks(): readonly Chunk[] {
    return this.#body.chunks;
  }

  /** It has a card, a button or a file to send. */
  get rich(): boolean {
    return this.#body.rich;
  }

  /** It comes from `stream`, so its text is still to come. */
  get streamed(): boolean {
    return false;
  }

  /** The packet with its cards, buttons and files to send as mere text. Use it on chunks that a stranger has made. */
  plain(): MessagePacket {
    return this.rich ? new MessagePacket(this.chunks.map(plainForm), this) : this;
  }

  /** The length of `text`. */
  get length(): number {
    return this.text.length;
  }

  [Symbol.iterator](): Iterator<Chunk> {
    return this.chunks[Symbol.iterator]();
  }

  toString(): string {
    return this.text;
  }

  toJSON(): PacketJSON {
    const json = {} as PacketJSON;
    if (this.user !== undefined) json.user = this.user;
    if (this.role !== undefined) json.role = this.role;
    json.message = [...this.chunks];
    if (this.action) json.action = true;
    if (this.data !== undefined) json.data = this.data;
    return json;
  }

  /** A copy with these fields changed. A field given as `undefined` is unset. */
  with(meta: PacketMeta): MessagePacket {
    return wrap(this.#body, { user: this.user, role: this.role, action: this.action, data: this.data, ...meta });
  }

  /** The character at a position, as `text.at` gives it. */
  at(position: number): string | undefined {
    return this.text.at(position);
  }

  startsWith(search: Content, position?: number): boolean {
    return this.text.startsWith(typeof search === 'string' ? search : search.text, position);
  }

  includes(search: Content, position?: number): boolean {
    return this.text.includes(typeof search === 'string' ? search : search.text, position);
  }

  /** Like `text.slice`. A typed chunk that it cuts through becomes text. */
  slice(start = 0, end: number = this.length): MessagePacket {
    const from = clamp(start, this.length);
    const body = this.#body.slice(from, Math.max(from, clamp(end, this.length)));
    return body === this.#body ? this : wrap(body, this);
  }

  trim(): MessagePacket {
    return this.slice(this.length - this.text.trimStart().length, this.text.trimEnd().length);
  }

  concat(...parts: Content[]): MessagePacket {
    return new MessagePacket([this, ...parts], this);
  }

  /**
   * Replaces each occurrence of a string, or what a RegExp matches (each match, with the `g` flag), in one pass. The
   * replacement takes the style of the place where it lands, and `$1` in it is plain text: for groups, pass a function.
   *
   * @example
   * template.replace(/%(\w+)%/g, (match, name) => (name === 'USER' ? mention('ann') : match));
   */
  replace(
    pattern: string | RegExp,
    replacement: Content | ((match: string, ...groups: string[]) => Content),
  ): MessagePacket {
    const list: Chunk[] = [];
    let from = 0;
    let changed = false;
    for (const match of this.text.matchAll(everywhere(pattern))) {
      const content = typeof replacement === 'function' ? replacement(match[0], ...match.slice(1)) : replacement;
      if (content !== match[0]) {
        this.#body.copy(from, match.index, list);
        const style = this.length > 0 ? this.#body.locate(match.index).chunk.style : undefined;
        for (const chunk of collect([content])) append(list, styled(chunk, style));
        from = match.index + match[0].length;
        changed = true;
      }
      if (typeof pattern !== 'string' && !pattern.global) break;
    }
    return changed ? wrap(Body.of(this.#body.copy(from, this.length, list)), this) : this;
  }

  /**
   * Cuts at a separator, by default white space, but never inside a typed chunk. No piece is empty, and after
   * `maxSplits` cuts the rest stays whole.
   */
  split(separator: string | RegExp = /\s+/, maxSplits = Number.POSITIVE_INFINITY): MessagePacket[] {
    const pieces: MessagePacket[] = [];
    let from = 0;
    for (const [start, end] of this.#separators(everywhere(separator))) {
      if (start > from) {
        if (pieces.length >= maxSplits) break;
        pieces.push(this.slice(from, start));
      }
      from = end;
    }
    if (from < this.length) pieces.push(this.slice(from));
    return pieces;
  }

  /** The ranges that a pattern matches within the runs of text between typed chunks. */
  *#separators(pattern: RegExp): Generator<[number, number]> {
    const { chunks } = this;
    let run = 0;
    let position = 0;
    for (let index = 0; index <= chunks.length; index++) {
      const chunk = chunks[index];
      const end = position;
      position += chunk?.text.length ?? 0;
      if (chunk && !isIndivisible(chunk)) continue;
      for (const match of this.text.slice(run, end).matchAll(pattern)) {
        yield [run + match.index, run + match.index + match[0].length];
      }
      run = position;
    }
  }
}
