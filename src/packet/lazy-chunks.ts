import { append, type Chunk, isRich, textChunk } from './chunk.js';

/** Gives sealed, merged chunks whose texts add up to `text`. */
type Build = (text: string) => Chunk[];

/** A packet's text, and its chunks once somebody asks for them. Copies of a packet share one body. */
export class Body {
  readonly text: string;
  /** The chunks; or what builds them; or the body that this one is a part of, from `#offset` on. */
  #source: readonly Chunk[] | Build | Body;
  #offset = 0;
  #starts: number[] | undefined;

  constructor(text: string, source: readonly Chunk[] | Build | Body) {
    this.text = text;
    this.#source = source;
  }

  static of(chunks: Chunk[]): Body {
    let text = '';
    for (const chunk of chunks) text += chunk.text;
    return new Body(text, Object.freeze(chunks));
  }

  get chunks(): readonly Chunk[] {
    const source = this.#source;
    if (typeof source === 'function') this.#source = Object.freeze(source(this.text));
    else if (source instanceof Body) {
      this.#source = Object.freeze(source.copy(this.#offset, this.#offset + this.text.length, []));
    }
    return this.#source as readonly Chunk[];
  }

  /** Parses nothing, since what a parser builds is never rich. */
  get rich(): boolean {
    const source = this.#source;
    return typeof source !== 'function' && (!(source instanceof Body) || source.rich) && this.chunks.some(isRich);
  }

  /** Parses nothing. A slice of a slice points at the first body, so that no chain builds up. */
  slice(start: number, end: number): Body {
    if (start === 0 && end === this.text.length) return this;
    const whole = this.#source instanceof Body ? this.#source : this;
    const part = new Body(this.text.slice(start, end), whole);
    part.#offset = whole === this ? start : this.#offset + start;
    return part;
  }

  /** The chunk that holds a position of the text, with its place in the list and in the text. */
  locate(position: number): { chunk: Chunk; index: number; start: number } {
    const { chunks } = this;
    if (!this.#starts) {
      let next = 0;
      this.#starts = chunks.map(({ text }) => {
        next += text.length;
        return next - text.length;
      });
    }
    let low = 0;
    for (let high = chunks.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if ((this.#starts[middle] as number) <= position) low = middle;
      else high = middle - 1;
    }
    return { chunk: chunks[low] as Chunk, index: low, start: this.#starts[low] as number };
  }

  /** Appends the chunks of a range to a list. A typed chunk that the range cuts through becomes text. */
  copy(from: number, to: number, list: Chunk[]): Chunk[] {
    if (from >= to) return list;
    const { chunks } = this;
    for (let { index, start } = this.locate(from); start < to; index++) {
      const chunk = chunks[index] as Chunk;
      const end = start + chunk.text.length;
      const whole = start >= from && end <= to;
      append(list, whole ? chunk : textChunk(chunk.text.slice(Math.max(0, from - start), to - start), chunk.style));
      start = end;
    }
    return list;
  }
}
