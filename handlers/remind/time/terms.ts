import type { CalendarRule } from './recurrence.js';

export type DateOrder = 'dmy' | 'mdy';

/** What a phrase says about a time. Each term of it, such as `tomorrow` or `5pm`, adds some fields. */
export interface TimeFields {
  /** From now, in milliseconds. */
  delay?: number;
  /** From today. */
  days?: number;
  months?: number;
  date?: { year?: number | undefined; month?: number | undefined; day: number };
  weekday?: number;
  /** `next friday`, or `next week`. */
  next?: 'weekday' | 'week';
  /** `unsure` is an hour such as `at 5`, or a time such as `5:30`, that may be before or after noon. */
  clock?: { hour: number; minute: number; second?: number; unsure?: 'hour' | 'time' | undefined };
  /** The usual hour of a part of the day, such as the evening. */
  daypart?: number;
  zone?: string;
  every?: { period: number } | (Pick<CalendarRule, 'unit' | 'count'> & { weekdays?: number[] });
  /** Why the term cannot be used. It is an error only if the term turns out to belong to the time. */
  problem?: string;
}

/** The questions that a term answers. Two terms that answer the same one do not belong to one time. */
export type Slot = 'day' | 'weekday' | 'clock' | 'daypart' | 'zone' | 'every';

export interface Term extends TimeFields {
  slots: readonly Slot[];
  /** Without `at`, `on` or the like, it may be ordinary text: a `word` such as `sun`, or a `number` such as `17.30`. */
  doubt?: 'word' | 'number' | undefined;
  /** How much of the match it takes, if not all. */
  length?: number;
}

export interface TermContext {
  /** The `at`, `on` or the like before it, or an empty string. */
  readonly preposition: string;
  /** The terms before it. */
  readonly before: readonly Term[];
  /** The text after it. */
  readonly after: string;
  /** The match before folding. */
  readonly typed: string;
  readonly dateOrder: DateOrder | undefined;
}

export interface TermReader {
  readonly pattern: RegExp;
  read(groups: (string | undefined)[], context: TermContext): Term | undefined;
}

/** A term ends where a word or a number does. Japanese follows without a space. */
export const END = String.raw`(?![\p{Script=Latin}\d%$€°]|[:./,-]\d|['/-][a-z])`;
export const NUMBER_WORDS = 'one two three four five six seven eight nine ten eleven twelve'.split(' ');
export const COUNT = String.raw`\d{1,9}|${NUMBER_WORDS.join('|')}`;

/** The value of digits or of a number's word. `a`, or nothing, is 1. */
export function countOf(text = ''): number {
  return /^\d/.test(text) ? Number(text) : NUMBER_WORDS.indexOf(text) + 1 || 1;
}

export function hasSlot(terms: readonly Term[], ...slots: Slot[]): boolean {
  return terms.some((term) => slots.some((slot) => term.slots.includes(slot)));
}

/** Reads one form of term from folded text. The groups start with the whole match. */
export function reader(source: string, read: TermReader['read']): TermReader {
  return { pattern: new RegExp(`(?:${source})${END}`, 'uy'), read };
}
