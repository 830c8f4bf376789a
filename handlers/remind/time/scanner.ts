import { foldText } from 'natterd';
import { CLOCK_TERMS } from './clock-terms.js';
import { DAY_TERMS } from './day-terms.js';
import { DELAY_TERM, RECURRENCE_TERMS, UNCLEAR_LENGTH } from './interval-terms.js';
import { type DateOrder, hasSlot, type Term } from './terms.js';

export interface PlacedTerm extends Term {
  readonly start: number;
  readonly end: number;
}

const READERS = [UNCLEAR_LENGTH, ...RECURRENCE_TERMS, ...DAY_TERMS, ...CLOCK_TERMS, DELAY_TERM];
const SEPARATOR = /(?:, ?| )?(?:(at around|at about|at|around|on) |(@) ?)?/y;

/** Whether a term says something that the others have not. */
export function fits(terms: readonly Term[], term: Term): boolean {
  return !hasSlot(terms, ...term.slots);
}

/** A line in folded form, in which time terms are found by position. */
export class TimeScanner {
  text = '';
  /** For each position of `text`, the one in the line as it was typed. */
  readonly #origins: number[] = [];

  constructor(
    private readonly line: string,
    private readonly dateOrder?: DateOrder,
  ) {
    for (const { 0: character, index } of line.matchAll(/\P{M}\p{M}*/gsu)) {
      const space = /[\p{White_Space}\u2800]/u.test(character);
      if (space && /(?:^| )$/.test(this.text.slice(-1))) continue;
      // Folding would make 12 of 1².
      const folded = space ? ' ' : /\p{No}/u.test(character) ? character : foldText(character);
      this.text += folded;
      while (this.#origins.length < this.text.length) this.#origins.push(index);
    }
    this.text = this.text.trimEnd();
  }

  origin(position: number): number {
    return position < this.text.length ? (this.#origins[position] as number) : this.line.length;
  }

  typed(start: number, end: number): string {
    return this.line.slice(this.origin(start), this.origin(end)).trim();
  }

  /** The term at a position, with its preposition, as it reads after the terms `before` it. */
  termAt(start: number, before: readonly Term[] = []): PlacedTerm | undefined {
    SEPARATOR.lastIndex = start;
    const [separator = '', word, sign] = SEPARATOR.exec(this.text) ?? [];
    const preposition = word === 'on' ? 'on' : word || sign ? 'at' : '';
    const from = start + separator.length;
    for (const { pattern, read } of READERS) {
      pattern.lastIndex = from;
      const groups = pattern.exec(this.text);
      if (!groups) continue;
      const to = from + groups[0].length;
      const term = read(groups, {
        preposition,
        before,
        after: this.text.slice(to),
        typed: this.typed(from, to),
        dateOrder: this.dateOrder,
      });
      // `at 5m` is neither a delay nor a time of day.
      if (!term || (preposition && term.delay !== undefined)) continue;
      return {
        ...term,
        start,
        end: term.length ? from + term.length : to,
        doubt: preposition ? undefined : term.doubt,
      };
    }
    return undefined;
  }

  /** The terms that follow each other from a position, for as long as they make one time. */
  phraseAt(start: number): PlacedTerm[] {
    const terms: PlacedTerm[] = [];
    for (let term = this.termAt(start); term && fits(terms, term); term = this.termAt(term.end, terms))
      terms.push(term);
    return terms;
  }
}
