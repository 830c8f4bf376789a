import { type MessagePacket, UsageError } from 'natterd';
import { FOREIGN_AFTER_NOON, FOREIGN_DAYPART, FOREIGN_RECURRENCE } from './foreign-words.js';
import { resolveTime, type Schedule } from './resolve.js';
import { fits, type PlacedTerm, TimeScanner } from './scanner.js';
import { type DateOrder, hasSlot, type TimeFields } from './terms.js';

export interface Request extends Schedule {
  readonly text: MessagePacket;
}

/** The most words of a time at the end. */
const MOST_WORDS = 16;
const OPENING = /^(?:please,? )?(?:(?:me|myself)\b[,:]?(?: |$))?(?:please,? )?/;
/** What stands between the time and the text. */
const JOINER = /^(?:[:,;.!]+(?![\d)(a-z])| ?-+(?= )|[:,](?=[a-z]{2}))? ?(?:(?:to|that|about) )?/;
/** After a time, these words alter it: `2 hours before the show`. */
const ALTERS =
  /^,? (?:before|after|ago|from|until|till|except|starting|beginning|and a|ish|or so|and \d+|or \d+|week)\b/;
const JOINS_TIMES = /^,? ?(?:and|or|to|of|in|for|-|&) ?/;
/** Before a time at the end, these words tie it to the text or alter it: `tickets for friday`. */
const GOVERNS =
  /\b(?:for|by|until|till|before|after|from|since|about|of|to|and|or|is|every|each|other|next|last|first|second|third|fourth|\d+(?:st|nd|rd|th))$/;

const endOf = (terms: readonly PlacedTerm[], otherwise: number): number => terms.at(-1)?.end ?? otherwise;
const hasTimeOfDay = (terms: readonly PlacedTerm[]): boolean => hasSlot(terms, 'clock');
const isWhole = (terms: readonly PlacedTerm[]): boolean =>
  hasTimeOfDay(terms) && hasSlot(terms, 'day', 'weekday', 'every');

/** Whether a line starts with a time, and with `thenText` whether more follows it. */
export function startsWithTime(line: string, thenText = false): boolean {
  const scanner = new TimeScanner(line);
  const terms = scanner.phraseAt(0);
  return terms.length > 0 && (!thenText || /[^ .!?]/.test(scanner.text.slice(endOf(terms, 0))));
}

function unclear(words: string): UsageError {
  return new UsageError(
    `I cannot tell whether "${words}" belongs to the time. Put the whole time first, and the text in quotes`,
  );
}

/** Refuses a time at the start that seems to go on in words which were not read. */
function checkAfter(scanner: TimeScanner, terms: readonly PlacedTerm[]): void {
  const last = terms.at(-1) as PlacedTerm;
  const rest = scanner.text.slice(last.end);
  if (terms.length > 1 && last.doubt === 'word' && /^ (?!to |that |about |- |")/.test(rest)) {
    throw unclear(scanner.typed(last.start, last.end));
  }
  const joined = JOINS_TIMES.exec(rest)?.[0].length ?? 0;
  const another = scanner.termAt(last.end, terms) ?? scanner.termAt(last.end + joined, terms);
  if (another && another.doubt !== 'word' && !another.daypart) throw unclear(scanner.typed(last.end, another.end));
  const unread = [
    // The minutes of `1h 30` or `at 5 30`, the hour of `tomorrow 9`, and a date that was not understood.
    /(?:h|hours?|at \d+|^\d+)$/.test(scanner.text.slice(last.start, last.end)) && /^ [0-5]\d(?: |$)/,
    !hasTimeOfDay(terms) && last.delay === undefined && /^,? (?:at |around |by |@ ?|~)?\d/,
    !isWhole(terms) && /^,? (?:on |the )*\d+[:./-]/,
    !isWhole(terms) && /^,? (?:next|this|last) (?:week|month|year)\b/,
  ];
  if (ALTERS.test(rest) || unread.some((pattern) => pattern !== false && pattern.test(rest))) {
    throw unclear(scanner.typed(last.end, last.end + (/^,?(?: \S+){1,2}/.exec(rest)?.[0].length ?? 0)));
  }
}

/** The positions where words start, outside quotes. */
function wordStarts(text: string, from: number): number[] {
  return [...text.slice(from).matchAll(/"[^"]*"|(?<=^| )[^ "]/g)]
    .filter(([word]) => !word.startsWith('"'))
    .map(({ index }) => from + index);
}

/** Refuses a text, from `from` to `to`, that may hold a part which the time lacks. */
function checkText(scanner: TimeScanner, terms: readonly PlacedTerm[], from: number, to: number): void {
  const text = scanner.text
    .slice(from, to)
    .replace(/"[^"]*"/g, '"')
    .trimEnd();
  const recurs = terms.some((term) => term.every);
  const hour = terms.find((term) => term.clock)?.clock?.hour;
  // A part of the day cannot change `in 10m` or `18:00`, and the morning cannot change `8:00`.
  const open = !hasSlot(terms, 'daypart') && (hour ?? 0) <= 12;
  const daypart = hour === undefined || hour === 12 ? FOREIGN_DAYPART : FOREIGN_AFTER_NOON;
  const foreign = (recurs ? null : FOREIGN_RECURRENCE.exec(text)) ?? (open ? daypart.exec(text) : null);
  if (foreign) {
    throw new UsageError(
      `I read times only in English, so not "${foreign[0]}". Write it like "20:00" or "every day 8pm", or put the text in quotes`,
    );
  }
  for (const pattern of [
    !hasTimeOfDay(terms) && /(?<=^|[ (@~])(?:at (?:half|quarter|\d+)\b|\d\d?(?:[:.]\d\d(?: |$)|:\d\d|h$| ?[ap]m\b))/,
    !recurs && !isWhole(terms) && /\bevery \S+$/,
    recurs && /\b(?:until|till|except|starting|for \d+) \S+$/,
  ]) {
    const found = pattern ? pattern.exec(text) : null;
    if (found) throw unclear(found[0].trim());
  }
  for (const start of wordStarts(scanner.text.slice(0, to), from)) {
    if (isWhole(terms) && !/^(?:every|each)/.test(scanner.text.slice(start))) continue;
    const term = scanner.termAt(start);
    // What may be an ordinary word or number counts only at the end.
    if (!term || (term.doubt && /[^ .!]/.test(scanner.text.slice(term.end, to)))) continue;
    if (term.every || fits(terms, term)) throw unclear(scanner.typed(start, term.end));
  }
}

/** The time that a line ends with. */
function findClosing(scanner: TimeScanner, starts: readonly number[]): PlacedTerm[] {
  for (const start of starts.slice(-MOST_WORDS)) {
    const terms = scanner.phraseAt(start);
    const [first] = terms;
    const sure = first && (!first.doubt || first.every);
    if (sure && /^(?:,? (?:please|pls|thanks))?[ .!?]*$/.test(scanner.text.slice(endOf(terms, 0)))) return terms;
  }
  return [];
}

/**
 * Parts a request into its time and its text. The time stands first, last, or in both places. Throws a `UsageError`
 * where the text holds something that may be a part of the time, since a wrong guess would go unnoticed.
 */
export function readRequest(line: MessagePacket, now: number, zone: string, dateOrder?: DateOrder): Request {
  const scanner = new TimeScanner(line.text, dateOrder);
  const { text } = scanner;
  const begin = OPENING.exec(text)?.[0].length ?? 0;
  const opening = scanner.phraseAt(begin);
  const afterOpening = endOf(opening, begin);
  const from = afterOpening + (JOINER.exec(text.slice(afterOpening))?.[0].length ?? 0);
  const closing = isWhole(opening) ? [] : findClosing(scanner, wordStarts(text, from));
  const to = closing[0]?.start ?? text.length;
  const terms = [...opening, ...closing];
  if (terms.length === 0)
    throw new UsageError('Begin with a time, such as 40d, 1h30m, tomorrow 9:00 or every monday 9:00');
  const problem = terms.find((term) => term.problem)?.problem;
  if (problem) throw new UsageError(problem);

  if (opening.length > 0) checkAfter(scanner, opening);
  const governor = closing.length > 0 ? GOVERNS.exec(text.slice(from, to).trimEnd()) : null;
  // In `things to do at 5pm` and `see what it is at 5pm`, the time has its own preposition.
  if (governor && !/^(?:at|on|in|every) /.test(text.slice(to)))
    throw unclear(scanner.typed(from + governor.index, text.length));
  if (!closing.every((term) => fits(opening, term))) throw unclear(scanner.typed(to, text.length));
  checkText(scanner, terms, from, to);

  const words = line.slice(scanner.origin(from), scanner.origin(to)).trim();
  const quoted =
    /^"[^"]*"[,.]?$/.test(text.slice(from, to).trim()) && /^\p{P}(.*)\p{P}$/su.exec(words.text.replace(/[,.]$/, ''));
  const body = quoted
    ? words.slice(1, 1 + (quoted[1] ?? '').length)
    : words.slice(0, closing.length > 0 ? words.text.replace(/,$/, '').length : undefined);
  if (from >= to || body.text.trim() === '') throw new UsageError('Say what to remind you of, after the time');
  return { ...resolveTime(Object.assign({}, ...terms) as TimeFields, now, zone), text: body };
}
