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

/** Cuts a packet that does not fit. Positions are those of its text. */
function cutPacket(packet: MessagePacket, { limit, measure, lines }: SplitOptions): MessagePacket[] {
  const { text } = packet;
  const breaksLine = (chunk: Chunk): boolean => lines !== 'keep' && LINE_BREAK.test(chunk.text);
  const body = new Body(
    text,
    packet.chunks.map((chunk) => (breaksLine(chunk) ? textChunk(chunk.text, chunk.style) : chunk)),
  );
  const pieces: MessagePacket[] = [];
  /** Where the typed chunk begins that is too large for any piece, and so is being cut as text. */
  let oversized = -1;

  /** Adds the pieces of a range. */
  function cut(from: number, to: number): void {
    let end = to;
    while (end > from && isSpace(end - 1)) end--;
    for (let position = from; position < end; ) {
      // White space at a cut is dropped, but a line keeps its indentation.
      let word = position;
      let line = position === from ? from : -1;
      for (; word < end && isSpace(word); word++) if (LINE_BREAK.test(text.charAt(word))) line = word + 1;
      const [start, stop] = next(line < 0 ? word : line, word, end);
      if (VISIBLE.test(text.slice(start, stop))) pieces.push(piece(start, stop));
      position = stop;
    }
  }

  /** The range of the piece that begins at `start`, whose first word begins at `word`. */
  function next(start: number, word: number, end: number): [number, number] {
    let reach = furthest(start, end);
    while (reach > word) {
      const stop = reach === end ? end : (wordEnd(word, reach) ?? graphemeEnd(word, reach));
      if (start < word && stop < end && !isSpace(stop)) {
        // A word that fits only without its indentation is worth more than the indentation.
        const bare = furthest(word, end);
        if (bare === end || wordEnd(word, bare) !== undefined) break;
      }
      if (stop === reach || fits(start, stop)) return [start, stop];
      // A shorter piece can render longer, as when it ends in half a URL that must now be escaped.
      reach = snap(stop - 1);
    }
    if (start < word) return next(word, word, end);
    if (typedAt(start)) {
      oversized = start;
      return next(start, start, end);
    }
    // Not even one code point fits. It goes out all the same, since nothing may be lost.
    return [start, snap(start + 1) > start ? start + 1 : start + 2];
  }

  /** The furthest end of a piece that fits. It measures nothing much longer than a piece, which keeps time linear. */
  function furthest(start: number, end: number): number {
    const fitsUpTo = (position: number): boolean => {
      const stop = snap(position);
      return stop <= start || fits(start, stop);
    };
    let low = start;
    let high = Math.min(end, start + Math.ceil(limit));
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
    return Math.max(start, snap(low));
  }

  /** The end of the last whole line within reach, or else of the last whole word. */
  function wordEnd(word: number, reach: number): number | undefined {
    let found: number | undefined;
    for (let position = reach; position > word; position--) {
      if (!isSpace(position)) continue;
      found ??= position;
      if (lines !== 'keep') break;
      if (LINE_BREAK.test(text.charAt(position))) {
        found = position;
        break;
      }
    }
    while (found !== undefined && isSpace(found - 1)) found--;
    return found;
  }

  /** The end of the last whole grapheme within reach, or else of the last code point. */
  function graphemeEnd(word: number, reach: number): number {
    graphemes ??= new Intl.Segmenter('en', { granularity: 'grapheme' });
    const grapheme = graphemes.segment(text.slice(word, reach + 2)).containing(reach - word);
    const stop = snap(word + (grapheme?.index ?? 0));
    return stop > word ? stop : reach;
  }

  /** The nearest position at or before this one that is inside neither a typed chunk nor a surrogate pair. */
  function snap(position: number): number {
    const typed = typedAt(position);
    if (typed) return typed.start;
    const inPair = (text.codePointAt(position - 1) ?? 0) > 0xffff && !typedAt(position - 1);
    return inPair ? position - 1 : position;
  }

  function typedAt(position: number): { start: number } | undefined {
    if (position >= text.length) return undefined;
    const found = body.locate(position);
    return !isIndivisible(found.chunk) || found.start === oversized ? undefined : found;
  }

  function isSpace(position: number): boolean {
    return SPACE.test(text.charAt(position)) && !typedAt(position);
  }

  function fits(start: number, stop: number): boolean {
    return (measure ? measure(piece(start, stop)) : stop - start) <= limit;
  }

  function piece(start: number, stop: number): MessagePacket {
    const chunks = body.copy(start, stop, []);
    const [first] = chunks;
    if (first && start === oversized) chunks[0] = textChunk(first.text, first.style);
    return new MessagePacket(chunks, packet);
  }

  if (lines === 'keep') cut(0, text.length);
  else for (const line of text.matchAll(/[^\r\n]+/g)) cut(line.index, line.index + line[0].length);
  return pieces;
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
  return unbroken && (measure ? measure(packet) : text.length) <= limit ? [packet] : cutPacket(packet, options);
}
