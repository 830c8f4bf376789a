import { type Chunk, isIndivisible, textChunk } from './chunk.js';
import { Body } from './lazy-chunks.js';
import { MessagePacket } from './packet.js';

interface SplitOptions {
  /** The largest size of a piece. */
  limit: number;
  /** A piece's size as rendered. Default: the length of its text. */
  measure?: ((piece: MessagePacket) => number) | undefined;
  /** `split` (the default) ends a piece at each line break; `keep` lets a piece hold several lines. */
  lines?: 'split' | 'keep' | undefined;
}

const LINE_BREAK = /[\r\n]/;
const VISIBLE = /\S/;
/** White space, but for the no-break kinds. */
const SPACE = /[^\S\u00a0\u2007\u202f\ufeff]/;

let graphemes: Intl.Segmenter | undefined;

/** Cuts one packet. Positions are those of its text. */
class Cutter {
  readonly pieces: MessagePacket[] = [];
  private readonly text: string;
  private readonly body: Body;
  /** Where the typed chunk begins that is too large for any piece, and so is being cut as text. */
  private oversized = -1;

  constructor(
    private readonly packet: MessagePacket,
    private readonly options: SplitOptions,
  ) {
    this.text = packet.text;
    const breaksLine = (chunk: Chunk): boolean => options.lines !== 'keep' && LINE_BREAK.test(chunk.text);
    const chunks = packet.chunks.map((chunk) => (breaksLine(chunk) ? textChunk(chunk.text, chunk.style) : chunk));
    this.body = new Body(packet.text, chunks);
  }

  /** Adds the pieces of a range. */
  cut(from: number, to: number): void {
    let end = to;
    while (end > from && this.isSpace(end - 1)) end--;
    for (let position = from; position < end; ) {
      // White space at a cut is dropped, but a line keeps its indentation.
      let word = position;
      let line = position === from ? from : -1;
      for (; word < end && this.isSpace(word); word++) if (LINE_BREAK.test(this.text.charAt(word))) line = word + 1;
      const [start, stop] = this.next(line < 0 ? word : line, word, end);
      if (VISIBLE.test(this.text.slice(start, stop))) this.pieces.push(this.piece(start, stop));
      position = stop;
    }
  }

  /** The range of the piece that begins at `start`, whose first word begins at `word`. */
  private next(start: number, word: number, end: number): [number, number] {
    let reach = this.reach(start, end);
    while (reach > word) {
      const stop = reach === end ? end : (this.wordEnd(word, reach) ?? this.graphemeEnd(word, reach));
      if (start < word && stop < end && !this.isSpace(stop)) {
        // A word that fits only without its indentation is worth more than the indentation.
        const bare = this.reach(word, end);
        if (bare === end || this.wordEnd(word, bare) !== undefined) break;
      }
      if (stop === reach || this.fits(start, stop)) return [start, stop];
      // A shorter piece can render longer, as when it ends in half a URL that must now be escaped.
      reach = this.snap(stop - 1);
    }
    if (start < word) return this.next(word, word, end);
    if (this.typedAt(start)) {
      this.oversized = start;
      return this.next(start, start, end);
    }
    // Not even one code point fits. It goes out all the same, since nothing may be lost.
    return [start, this.snap(start + 1) > start ? start + 1 : start + 2];
  }

  /** The furthest end of a piece that fits. It measures nothing much longer than a piece, which keeps time linear. */
  private reach(start: number, end: number): number {
    const fitsUpTo = (position: number): boolean => {
      const stop = this.snap(position);
      return stop <= start || this.fits(start, stop);
    };
    let low = start;
    let high = Math.min(end, start + Math.ceil(this.options.limit));
    while (fitsUpTo(high)) {
      if (high === end) return end;
      low = high;
      high = Math.min(end, start + 2 * (high - start));
    }
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (fitsUpTo(middle)) low = middle;
      else high = middle;
    }
    return Math.max(start, this.snap(low));
  }

  /** The end of the last whole line within reach, or else of the last whole word. */
  private wordEnd(word: number, reach: number): number | undefined {
    let found: number | undefined;
    for (let position = reach; position > word; position--) {
      if (!this.isSpace(position)) continue;
      found ??= position;
      if (this.options.lines !== 'keep') break;
      if (LINE_BREAK.test(this.text.charAt(position))) {
        found = position;
        break;
      }
    }
    while (found !== undefined && this.isSpace(found - 1)) found--;
    return found;
  }

  /** The end of the last whole grapheme within reach, or else of the last code point. */
  private graphemeEnd(word: number, reach: number): number {
    graphemes ??= new Intl.Segmenter('en', { granularity: 'grapheme' });
    const grapheme = graphemes.segment(this.text.slice(word, reach + 2)).containing(reach - word);
    const stop = this.snap(word + (grapheme?.index ?? 0));
    return stop > word ? stop : reach;
  }

  /** The nearest position at or before this one that is inside neither a typed chunk nor a surrogate pair. */
  private snap(position: number): number {
    const typed = this.typedAt(position);
    if (typed) return typed.start;
    const inPair = (this.text.codePointAt(position - 1) ?? 0) > 0xffff && !this.typedAt(position - 1);
    return inPair ? position - 1 : position;
  }

  private typedAt(position: number): { start: number } | undefined {
    if (position >= this.text.length) return undefined;
    const found = this.body.locate(position);
    return !isIndivisible(found.chunk) || found.start === this.oversized ? undefined : found;
  }

  private isSpace(position: number): boolean {
    return SPACE.test(this.text.charAt(position)) && !this.typedAt(position);
  }

  private fits(start: number, stop: number): boolean {
    const { limit, measure } = this.options;
    return (measure ? measure(this.piece(start, stop)) : stop - start) <= limit;
  }

  private piece(start: number, stop: number): MessagePacket {
    const chunks = this.body.copy(start, stop, []);
    const [first] = chunks;
    if (first && start === this.oversized) chunks[0] = textChunk(first.text, first.style);
    return new MessagePacket(chunks, this.packet);
  }
}

/**
 * Cuts a packet into pieces that a platform can take: at line breaks, else between words, else between graphemes,
 * else between code points. A typed chunk is cut only if it is too large alone. Pieces keep styles and `action`, none
 * is blank, and only white space at the cuts is lost. A packet that fits comes back as it is.
 *
 * @example
 * splitPacket(packet, { limit: 400, measure: (piece) => Buffer.byteLength(piece.text) });
 */
export function splitPacket(packet: MessagePacket, options: SplitOptions): MessagePacket[] {
  const { limit, measure, lines } = options;
  if (!(limit >= 1)) throw new RangeError(`splitPacket needs a limit of 1 or more, but got ${limit}`);
  const { text } = packet;
  if (!VISIBLE.test(text)) return [];
  const unbroken = lines === 'keep' || !LINE_BREAK.test(text);
  if (unbroken && (measure ? measure(packet) : text.length) <= limit) return [packet];
  const cutter = new Cutter(packet, options);
  if (unbroken) cutter.cut(0, text.length);
  else for (const line of text.matchAll(/[^\r\n]+/g)) cutter.cut(line.index, line.index + line[0].length);
  return cutter.pieces;
}
