import { foldNumbers } from './numbers.js';

const UNITS = new Map(
  Object.entries({
    'w wk wks week weeks': 604_800_000,
    'd day days': 86_400_000,
    'h hr hrs hour hours': 3_600_000,
    'm min mins minute minutes': 60_000,
    's sec secs second seconds': 1000,
    'ms msec millisecond milliseconds': 1,
  }).flatMap(([names, size]) => names.split(' ').map((name) => [name, size] as const)),
);
const COUNTS = 'one two three four five six seven eight nine ten eleven twelve'.split(' ');
/** `a` counts only at the start and after `and`, since `10m a second warning` has one term. */
const COUNT = new RegExp(String.raw`(?:(?<=^|and )an?|\b(?:${COUNTS.join('|')}))(?= [a-z]{3}|½)`, 'g');
const TERM = /(\d{1,15}(?:\.\d{1,9})?|(?<!\S)\.\d{1,9}) ?([a-z]+)(?:\.?,? (?:and )?(?=\S))?/gy;
const LONGEST = 200;
/** `1.000` is a thousand in many countries, and `6M` is as often months as minutes, though not in `1H30M`. */
const UNCLEAR_DOT = /(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)/;
const UNCLEAR_UNIT = /^[^\p{L}]*[MＭ](?![\p{L}\p{N}])/u;

/** Rewrites the ways to say a duration as numbers and units. */
function inNumbers(text: string): string {
  return text
    .replace(/^(?:an? )?half(?: an?)? /, '0.5 ')
    .replace(/^(?:a )?quarter(?: of)?(?: an?)? /, '0.25 ')
    .replace(/ and a half\b/, '½')
    .replace(/(?<=h|hours?) and a quarter\b/, ' 15m')
    .replace(COUNT, (word) => String(Math.max(1, COUNTS.indexOf(word) + 1)))
    .replace(/(\d)( ?[a-z]+)?½/, '$1.5$2')
    .replace(/(?<=\dh)[0-5]\d$/, '$&m')
    .replace(/(?<=\dm)[0-5]\d$/, '$&s');
}

/** The milliseconds of each term with its unit's, or `undefined` unless all of the text is such terms. */
function readTerms(text: string): { span: number; unit: number }[] | undefined {
  const written = text.length > LONGEST ? '' : inNumbers(foldNumbers(text));
  if (UNCLEAR_DOT.test(written) || UNCLEAR_UNIT.test(text)) return undefined;
  const matches = [...written.matchAll(TERM)];
  if (written === '' || matches.map(([term]) => term).join('') !== written) return undefined;
  const terms = matches.map(([, amount, name = '']) => {
    const unit = UNITS.get(name) ?? Number.NaN;
    return { span: Number(amount) * unit, unit };
  });
  return terms.some(({ unit }) => Number.isNaN(unit)) ? undefined : terms;
}

/**
 * The milliseconds in a duration as people type it, or `undefined` unless all of the text is one. Months, years, a
 * bare number, `1:30`, `6M` and `1.000d` have no one length, so they are none.
 *
 * @example
 * ['90min', '1,5h', '1h30', '1 hour 30 minutes', 'an hour and a half'].map(readDuration); // 5_400_000 each
 */
export function readDuration(text: string): number | undefined {
  const total = readTerms(text)?.reduce((sum, { span }) => sum + span, 0);
  return total !== undefined && total <= Number.MAX_SAFE_INTEGER ? Math.round(total) : undefined;
}

/** Whether text is one duration whose units get smaller. In `30m 5 days left`, the days belong to what follows. */
export function isOneDuration(text: string): boolean {
  return readTerms(text)?.every(({ unit }, at, terms) => unit < (terms[at - 1]?.unit ?? Infinity)) ?? false;
}
