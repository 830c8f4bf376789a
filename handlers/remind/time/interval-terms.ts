import { isOneDuration, readDuration } from 'natterd';
import { DAYPART, DAYPARTS } from './clock-terms.js';
import { WEEKDAY, weekdayIndex } from './day-terms.js';
import type { CalendarRule } from './recurrence.js';
import { COUNT, countOf, END, reader, type Slot, type Term, type TermReader } from './terms.js';
import { DAY } from './zones.js';

const r = String.raw;
const EVERY = '(?:every|each)';
const WORKING_DAYS = [1, 2, 3, 4, 5];
const ALL_SLOTS: Slot[] = ['day', 'weekday', 'every', 'clock', 'daypart', 'zone'];
const MOST_WORDS = 9;
const WORD_END = new RegExp(r`(?<=[a-z\d])${END}`, 'gu');
/** Enough text for any duration, where one can start. */
const DURATION = r`((?=\.?\d|(?:${COUNT}|an?|half|quarter|hour|minute)\b).{1,60})`;

/** The longest duration that a text starts with. */
function durationAt(text: string): { span: number; length: number } | undefined {
  if (/^[\d.,]+ \d/.test(text)) return undefined;
  const written = (length: number): string => text.slice(0, length).replace(/^(?=hour|minute)/, '1 ');
  const length = [...text.matchAll(WORD_END)]
    .slice(0, MOST_WORDS)
    .map(({ index }) => index)
    .findLast((end) => isOneDuration(written(end)));
  return length === undefined ? undefined : { span: readDuration(written(length)) ?? Infinity, length };
}

function calendar(unit: CalendarRule['unit'], count = 1, weekdays?: number[]): Term {
  const slots: Slot[] =
    unit === 'day' || weekdays ? ['every', 'day', 'weekday'] : ['every', unit === 'week' ? 'day' : 'weekday'];
  const problem = 'The number after "every" must be from 1 to 100';
  return {
    slots,
    every: { unit, count, ...(weekdays && { weekdays }) },
    ...((count < 1 || count > 100) && { problem }),
  };
}

/** `mon, wed and fri`, or `mon-fri`. */
function weekdaysIn(list: string): number[] {
  const days = [...list.matchAll(new RegExp(`(${WEEKDAY})s?(?: ?(?:-|to|through) ?(${WEEKDAY}))?`, 'g'))].flatMap(
    ([, from, to = from]) => {
      const first = weekdayIndex(from);
      return Array.from({ length: ((weekdayIndex(to) - first + 7) % 7) + 1 }, (_, step) => (first + step) % 7);
    },
  );
  return [...new Set(days)];
}

const MORE_WEEKDAYS = r`(?:(?:,? and |, ?| ?[&/+-] ?| to | through | )${WEEKDAY}s?\b)*`;

/** The ways to name a recurrence. The first that fits is taken. */
export const RECURRENCE_TERMS: TermReader[] = [
  reader(`${EVERY} (other )?(${WEEKDAY}s?${MORE_WEEKDAYS})`, ([, other, list = '']) =>
    calendar('week', other ? 2 : 1, weekdaysIn(list)),
  ),
  reader(`(?:mon|tues|wednes|thurs|fri|satur|sun)days${MORE_WEEKDAYS}`, ([list = '']) =>
    calendar('week', 1, weekdaysIn(list)),
  ),
  reader(`${EVERY} (?:week|work|working|business) ?day|weekdays`, () => calendar('week', 1, WORKING_DAYS)),
  reader(`${EVERY} weekend|weekends`, () => calendar('week', 1, [6, 0])),
  reader(`${EVERY} ${DAYPART}`, ([, name = '']) => ({
    ...calendar('day'),
    slots: ['every', 'day', 'weekday', 'daypart'],
    daypart: DAYPARTS[name],
  })),
  reader(`(?:${EVERY} |(?:the )?)(\\d\\d?)(?:st|nd|rd|th) of (?:${EVERY}|(?<=${EVERY} .*)the) month`, ([, day]) => ({
    ...calendar('month'),
    slots: ['every', 'day', 'weekday'],
    date: { day: Number(day) },
  })),
  reader(
    `${EVERY} ?(?:(other) |(${COUNT}) ?)?(day|week|month|year|(?<=\\d ?)[dw])s?(?! \\d+ ?(?:hours?|min))`,
    ([, other, count, unit = '']) =>
      calendar(({ d: 'day', w: 'week' }[unit] ?? unit) as CalendarRule['unit'], other ? 2 : countOf(count)),
  ),
  reader('(dai|week|month|year|annual)ly', ([, stem = '']) => ({
    ...calendar(({ dai: 'day', annual: 'year' }[stem] ?? stem) as CalendarRule['unit']),
    doubt: 'word',
  })),
  reader('hourly', () => ({ slots: ALL_SLOTS, every: { period: DAY / 24 }, doubt: 'word' })),
  {
    pattern: new RegExp(`(${EVERY} )${DURATION}`, 'uy'),
    read([, every = '', text = '']) {
      const found = durationAt(text);
      return found && { slots: ALL_SLOTS, every: { period: found.span }, length: every.length + found.length };
    },
  },
  reader(
    r`${EVERY} (?:other|few|single|first|second|third|fourth|last|fortnight|quarter|\d[\w.:]*)|(?:biweek|fortnight|quarter)ly$`,
    (_, { typed }) => ({
      slots: ['every'],
      problem: `I cannot read the recurrence at "${typed}". Write it like "every monday 9:00", "every 2 weeks" or "every month on the 1st"`,
    }),
  ),
];

/** `6M` may be months, and `1.000` a thousand. */
export const UNCLEAR_LENGTH: TermReader = reader(
  r`((?:in|after|${EVERY}) (?:about |like )?|\+)?([\d.]+) ?([a-z]+)`,
  ([, lead, amount = '', unit], { typed }) => {
    if (readDuration(`1${unit}`) === undefined) return undefined;
    const term: Term = { slots: ALL_SLOTS, doubt: lead ? undefined : 'number' };
    if (unit === 'm' && /[MＭ]\P{L}*$/u.test(typed)) {
      return { ...term, problem: `Is "${typed}" minutes or months? Write ${amount} minutes or ${amount} months` };
    }
    if (!/^[1-9]\d{0,2}\.\d{3}$/.test(amount)) return undefined;
    const problem = `Is ${amount} a fraction or ${amount.replace('.', '')}? Write it without the dot, or in a smaller unit`;
    return { ...term, problem };
  },
);

export const DELAY_TERM: TermReader = {
  pattern: new RegExp(r`((?:in|after) (?:about |like )?|\+|)(?!hour|minute)${DURATION}`, 'uy'),
  read([, lead = '', text = '']) {
    const found = durationAt(text);
    if (!found) return undefined;
    const tail = /^(?: from (?:now|today)| later|'? time)\b/.exec(text.slice(found.length))?.[0] ?? '';
    // Whole days leave room for a time of day.
    const inDays = found.span % DAY === 0 && /(?:d|days?|w|wks?|weeks?)$/.test(text.slice(0, found.length));
    const length = lead.length + found.length + tail.length;
    return {
      slots: inDays ? ['day', 'weekday', 'every'] : ALL_SLOTS,
      delay: found.span,
      length,
      doubt: lead || tail ? undefined : 'number',
    };
  },
};
