import { FOREIGN_DAY } from './foreign-words.js';
import { WEEKDAYS } from './recurrence.js';
import { COUNT, countOf, hasSlot, reader, type Term, type TermContext, type TermReader } from './terms.js';

const r = String.raw;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const MONTH = r`(${MONTHS.join('|')}|(?:jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec)\b\.?)`;
const DAY_OF_MONTH = r`(\d\d?)(?:st|nd|rd|th)?`;
const YEAR = r`(?:,? ((?:19|20)\d\d))?`;
export const WEEKDAY = `(?:${WEEKDAYS.join('|').toLowerCase()}|sun|mon|tues?|weds?|thu(?:rs?)?|fri|sat)`;
const RELATIVE = ['day', 'every'] as const;

export const weekdayIndex = (name = ''): number =>
  WEEKDAYS.findIndex((day) => day.toLowerCase().startsWith(name.slice(0, 3)));
const monthNumber = (name = ''): number => MONTHS.findIndex((month) => month.startsWith(name.slice(0, 3))) + 1;

function date(day: unknown, month?: unknown, year?: string): Term {
  const fullYear = year === undefined ? undefined : Number(year.length === 2 ? `20${year}` : year);
  return {
    slots: ['day'],
    date: { year: fullYear, month: month === undefined ? undefined : Number(month), day: Number(day) },
  };
}

/** `17.30` is a time and `24.12.` a date. Where both fit, the words around it decide. */
function dotted(
  [text = '', first, second = '', dot]: (string | undefined)[],
  { preposition, before, after }: TermContext,
): Term | undefined {
  // `1.5 hours` is a delay.
  if (!dot && /^ (?:h|hrs?|hours?|min(?:ute)?s?|days?|weeks?|months?|years?)\b/.test(after)) return undefined;
  const [left, right] = [Number(first), Number(second)];
  const canBeTime = left < 24 && right < 60 && second.length === 2;
  const canBeDate = left >= 1 && right >= 1 && right <= 12;
  const timeByContext =
    preposition === 'at' ||
    (hasSlot(before, 'day', 'weekday', 'every') && !dot) ||
    /^ ?(?:[ap]\.?m|uhr|h)\b/.test(after);
  if (canBeTime && (!canBeDate || timeByContext)) return undefined;
  const dateByContext =
    dot || preposition === 'on' || hasSlot(before, 'clock') || /^,? (?:at |\d\d?(?::\d\d| ?[ap]m))/.test(after);
  const problem = `Is ${text} a date or a time? Write a date like 24.12. and a time like 17:30`;
  return {
    ...date(first, second),
    doubt: dot ? undefined : 'number',
    ...((canBeTime || !canBeDate || (second.length === 1 && left <= 12)) && !dateByContext && { problem }),
  };
}

function slashed([text, first, , second, year]: (string | undefined)[], { dateOrder }: TermContext): Term {
  const [left, right] = [Number(first), Number(second)];
  const order = left > 12 || left === right ? 'dmy' : right > 12 ? 'mdy' : dateOrder;
  const show = (day: number, month: number): string =>
    `${day} ${MONTHS[month - 1]?.replace(/./, (letter) => letter.toUpperCase())}`;
  const problem = `Is ${text} ${show(left, right)} or ${show(right, left)}? Name the month, or choose once with "remind dateorder dmy" or "mdy"`;
  const term = order === 'mdy' ? date(right, left, year) : date(left, right, year);
  return { ...term, doubt: year ? undefined : 'number', ...(!order && left * right > 0 && { problem }) };
}

/** The ways to name a day. The first that fits is taken. */
export const DAY_TERMS: TermReader[] = [
  { pattern: /(\d{4})-(\d\d)-(\d\d)t(?=\d)/y, read: ([, year, month, day]) => date(day, month, year) },
  reader(r`(\d{4})([-/.])(\d\d?)\2(\d\d?)`, ([, year, , month, day]) => date(day, month, year)),
  { pattern: /(?:(\d{4})年)?(\d\d?)月(\d\d?)日/y, read: ([, year, month, day]) => date(day, month, year) },
  reader(r`(\d\d?)\.(\d\d?)\.(\d\d| ?\d{4})`, ([, day, month, year]) => date(day, month, year?.trim())),
  reader(r`(\d\d?)\. (\d\d?)\.(?: (\d{4}))?`, ([, day, month, year]) => date(day, month, year)),
  reader(r`(\d\d?)\.(\d\d?)(\.)?`, dotted),
  reader(r`(\d\d?)(/|-(?=\d+-))(\d\d?)(?:\2(\d{4}|\d\d))?`, slashed),
  reader(r`(?:the )?${DAY_OF_MONTH}(?:\. ?| of |[ -])?${MONTH}(?:(?:,? |-)((?:19|20)\d\d))?`, ([, day, month, year]) =>
    date(day, monthNumber(month), year),
  ),
  reader(r`${MONTH} ?(?:the )?${DAY_OF_MONTH}(?! ?[ap]m\b)${YEAR}`, ([, month, day, year]) =>
    date(day, monthNumber(month), year),
  ),
  reader(r`(?:the )?(\d\d?)(?:st|nd|rd|th)`, ([, day]) => ({ ...date(day), doubt: 'word' })),
  reader(r`(in )?(${MONTHS.join('|')})${YEAR}`, ([, inWord, month = '', year]) =>
    inWord || year || !/^ma/.test(month)
      ? { ...date(1, monthNumber(month), year), doubt: inWord || year ? undefined : 'word' }
      : undefined,
  ),
  reader('today', () => ({ slots: RELATIVE, days: 0 })),
  reader('yesterday', () => ({ slots: RELATIVE, days: -1 })),
  reader('tomm?orr?ow|tmrw?', () => ({ slots: RELATIVE, days: 1 })),
  reader('(?:the )?day after tomm?orr?ow', () => ({ slots: RELATIVE, days: 2 })),
  reader('next week', () => ({ slots: RELATIVE, next: 'week' })),
  reader('next (month|year)', ([, unit]) => ({ slots: RELATIVE, months: unit === 'year' ? 12 : 1 })),
  reader(
    r`(in )?(${COUNT}|an?) ?(months?|mos?|years?|yrs?|y)(?: from (?:now|today))?`,
    ([, inWord, count, unit = '']) => ({
      slots: [...RELATIVE, 'weekday'],
      months: countOf(count) * (unit.startsWith('y') ? 12 : 1),
      doubt: inWord ? undefined : 'number',
    }),
  ),
  reader(
    r`(?:(this coming|this|coming|next|last) )?(${WEEKDAY}|(?<=this |next )weekend)(?:\.(?=,? \d))?`,
    ([text, which, name = '']) => ({
      slots: ['weekday'],
      weekday: name === 'weekend' ? 6 : weekdayIndex(name),
      doubt: !which && /^(?:sun|sat|weds?|mon)$/.test(name) ? 'word' : undefined,
      ...(which === 'next' && { next: 'weekday' }),
      ...(which === 'last' && { problem: `I cannot tell when "${text}" is. Give a date` }),
    }),
  ),
  reader('(?!weekday)(?:mon|t[uhe]|we|fr|sat|sun)[a-z]{0,6}day|tom+[or]{2,5}[ow]{1,2}', (_, { typed }) => ({
    slots: ['day'],
    problem: `Which day is "${typed}"?`,
  })),
  reader(FOREIGN_DAY, (_, { typed }) => ({
    slots: ['day'],
    problem: `I read days only in English or as a date, so not "${typed}"`,
  })),
];
