import { countOf, hasSlot, NUMBER_WORDS, reader, type Term, type TermContext, type TermReader } from './terms.js';
import { findZones, ZONE_ABBREVIATIONS } from './zones.js';

const r = String.raw;
const HOUR = r`(\d\d?|${NUMBER_WORDS.join('|')})`;
const HALF_OF_DAY = r`(?: ?([ap])(?:m|\. ?m\.?))`;
export const DAYPARTS: Record<string, number> = { morning: 9, afternoon: 15, evening: 20, night: 22 };
export const DAYPART = `(${Object.keys(DAYPARTS).join('|')})`;

function clock(text: string | undefined, hour: number, minute = 0, half?: string, unsure?: 'hour' | 'time'): Term {
  const valid = minute < 60 && (half ? hour <= 12 || (half === 'p' && hour < 24) : hour * 60 + minute <= 24 * 60);
  return {
    slots: ['clock'],
    clock: half
      ? { hour: (hour % 12) + (half === 'p' ? 12 : 0), minute }
      : { hour, minute, unsure: hour >= 1 && hour <= 12 ? unsure : undefined },
    ...(!valid && { problem: `There is no time of day "${text}"` }),
  };
}

/** `18h` alone is a delay. */
const expectsClock = ({ preposition, before }: TermContext): boolean =>
  preposition === 'at' ||
  (hasSlot(before, 'day', 'weekday', 'every') && !hasSlot(before, 'clock') && before.at(-1)?.delay === undefined);

function zone(name: string, { before, typed }: TermContext): Term | undefined {
  const zones = hasSlot(before, 'clock') ? findZones(name) : [];
  if (zones.length > 1) return { slots: ['zone'], problem: `Which ${typed} do you mean? Write ${zones.join(' or ')}` };
  return zones[0] === undefined ? undefined : { slots: ['zone'], zone: zones[0] };
}

/** The ways to name a time of day and its zone. The first that fits is taken. */
export const CLOCK_TERMS: TermReader[] = [
  {
    // The zone may follow without a space, as in 09:00Z and 09:00+02:00.
    pattern: /(\d\d):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?(z\b|\+\d\d:?\d\d\b|(?<=\dt[\d:.]+)-\d\d:?\d\d\b)/y,
    read([text, hour, minute, , offset = '']) {
      const [name] = findZones(offset === 'z' ? 'utc' : offset);
      return name ? { ...clock(text, Number(hour), Number(minute)), slots: ['clock', 'zone'], zone: name } : undefined;
    },
  },
  reader(
    r`(\d\d?)([:.])(\d\d)(?::([0-5]\d))?(?:${HALF_OF_DAY}|( ?(?:uhr|h|hrs)))?`,
    ([text, hour = '', mark, minute, second, half, unit], context) => {
      if (/^ (?:hours?|min(?:ute)?s?|days?|weeks?)\b/.test(context.after)) return undefined;
      const term = clock(text, Number(hour), Number(minute), half, unit || hour.startsWith('0') ? undefined : 'time');
      if (term.clock && second) term.clock.second = Number(second);
      if (mark === '.' && unit?.includes('h') && unit.trim() !== 'uhr' && !expectsClock(context)) {
        return {
          ...term,
          doubt: 'number',
          problem: `Is ${text} a time or a delay? Write "at ${hour}:${minute}" or "in ${text}"`,
        };
      }
      return { ...term, doubt: mark === '.' && !half && !unit ? 'number' : undefined };
    },
  ),
  reader(r`${HOUR}(?: ?([0-5]\d))?${HALF_OF_DAY}`, ([text, hour, minute, half]) =>
    clock(text, countOf(hour), Number(minute ?? 0), half),
  ),
  reader(r`(\d\d?) ?uhr(?: (\d\d))?`, ([text, hour, minute]) => clock(text, Number(hour), Number(minute ?? 0))),
  {
    pattern: /(\d\d?)時(?!間)(?:(\d\d?)分|(半))?に?/y,
    read: ([text, hour, minute, half]) => clock(text, Number(hour), half ? 30 : Number(minute ?? 0), undefined, 'time'),
  },
  reader(r`(\d\d?) ?h(\d\d)?`, ([text, hour, minute], context) =>
    expectsClock(context) ? clock(text, Number(hour), Number(minute ?? 0)) : undefined,
  ),
  reader(
    r`(?:a )?(half|quarter|five|ten|\d\d?)(?: min(?:ute)?s?)? (past|to) ${HOUR}${HALF_OF_DAY}?`,
    ([text, amount = '', direction, hour, half], { preposition }) => {
      const minutes = { half: 30, quarter: 15 }[amount] ?? countOf(amount);
      const term = clock(text, countOf(hour), minutes, half, 'hour');
      if (direction === 'past' || !term.clock) return term;
      // `9 to 5` is a range.
      if (amount !== 'quarter' && (preposition !== 'at' || minutes % 5 !== 0)) return undefined;
      return { ...term, clock: { ...term.clock, minute: -minutes } };
    },
  ),
  reader('(?:12 )?(noon|midday|midnight)', ([text, name]) => clock(text, name === 'midnight' ? 24 : 12)),
  reader(r`(\d\d)(\d\d)`, ([text, hour, minute], { preposition }) =>
    preposition === 'at' ? clock(text, Number(hour), Number(minute)) : undefined,
  ),
  reader(`${HOUR}( ?o'? ?clock)?`, ([text = '', hour, oclock], { preposition, after }) =>
    oclock || preposition === 'at' || /^ (?:in the (?:morning|afternoon|evening)|tonight)\b/.test(after)
      ? clock(text, countOf(hour), 0, undefined, text.startsWith('0') ? undefined : 'hour')
      : undefined,
  ),
  reader('tonight|tonite', () => ({ slots: ['day', 'every', 'daypart'], days: 0, daypart: 22 })),
  reader(`this ${DAYPART}`, ([, name = '']) => ({
    slots: ['day', 'every', 'daypart'],
    days: 0,
    daypart: DAYPARTS[name],
  })),
  reader(`(in the )?${DAYPART}`, ([, inThe, name = ''], { preposition, before }) => {
    // In `9:00 evening class`, the evening is part of the text.
    if (!inThe && !preposition && before.length > 0 && !hasSlot(before.slice(-1), 'day', 'weekday', 'every'))
      return undefined;
    return { slots: ['daypart'], daypart: DAYPARTS[name], doubt: inThe || before.length > 0 ? undefined : 'word' };
  }),
  reader(
    '(?:after|before|(?<=at )) ?(?:breakfast|lunch|dinner|bed|work$)(?: ?time)?|eod|end of (?:the )?day',
    ([text]) => ({
      slots: ['clock'],
      problem: `What time is "${text}"? Write it like 13:00`,
    }),
  ),
  reader(r`(?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?|\+\d\d:?\d\d|[a-z]+(?:/[a-z_-]+){1,2}`, ([name = ''], context) =>
    zone(name, context),
  ),
  reader('(?:in )?([a-z]+(?: [a-z]+)??) time', ([, city = ''], context) => zone(city, context)),
  reader(r`\(?(${ZONE_ABBREVIATIONS.join('|')})\b\)?`, ([, name = ''], context) => {
    // These are also words, as in `9:00 PT session`.
    const alsoWord = /^(?:..|ist|[cew]at|wes?t)$/.test(name);
    const term = alsoWord && !context.typed.includes(name.toUpperCase()) ? undefined : zone(name, context);
    return term && { ...term, doubt: /^(?:[pc]t|[ce]at|wes?t|central|mountain)$/.test(name) ? 'word' : undefined };
  }),
];
