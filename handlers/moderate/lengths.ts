import { foldText } from 'natterd';

const r = String.raw;
const COUNTS =
  'an?|one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve|(?:fif|twen|thir|for|six)t(?:y|een)|few|couple(?: of)?|several|eine[nr]?|zwei|drei|bir|iki|üç';
const WORD_END = r`(?![\p{sc=Latin}\p{sc=Arabic}])`;

/** The names of the units of time in several languages, as alternatives of a pattern. */
function unitNames(unitDisplay: 'long' | 'short', units: string[]): string {
  const names = ['en', 'de', 'fr', 'es', 'tr', 'ja', 'ar'].flatMap((language) =>
    units.flatMap((unit) => {
      const format = new Intl.NumberFormat(language, { style: 'unit', unit, unitDisplay });
      return [1, 2, 3, 11].map((count) => foldText(format.format(count)).replace(/[\d.]/g, '').trim());
    }),
  );
  return [...new Set(names)].join('|');
}

let length: RegExp | undefined;

function lengthPattern(): RegExp {
  const units = ['minute', 'hour', 'day', 'week', 'month', 'year'];
  const long = `${unitNames('long', units)}|fortnights?|tagen|monaten|jahren|[ヶヵカ]月|週|日間`;
  // In `a second offence` there is no unit, so seconds count only after digits.
  const short = `${unitNames('long', ['second'])}|${unitNames('short', [...units, 'second'])}|[smhdwy]|mos?|mins|secs|hrs|yrs`;
  const forms = [
    r`\d[\d.,]*[ -]?(?:${long}|${short})(?:\d+[a-z]?)*`,
    `(?:${COUNTS}) (?:${long})`,
    `[一二三四五六七八九十半](?:${long})`,
    `^(?:for )?(?:${long}|today|tonight|tomorrow|temp|temporar(?:y|ily))$`,
    r`(?:until|till?|bis|حتي|لمدة) \S+`,
  ];
  return new RegExp(r`(?<![\p{sc=Latin}\d])(?:${forms.join('|')})${WORD_END}|\S+ kadar$|\S+まで$`, 'u');
}

/** The first words of a reason that look like a length of time, in folded form. What is in quotes is only text. */
export function findLength(reason: string): string | undefined {
  length ??= lengthPattern();
  const text = foldText(reason)
    .replace(/"[^"]*"/g, '"')
    .replace(/[.!]$/, '');
  return (length.exec(text) ?? /^(?:for )?\d[\d.,:]{0,6}$/.exec(text))?.[0];
}

/** Whether a reason starts with what may be the rest of the duration before it, as in `1h 30` and `1h 30 Minuten`. */
export function continuesDuration(reason: string, duration: number): boolean {
  const text = foldText(reason).replace(/^(?:and|und|ve|et|y|و|[+&]) ?(?=\d)/, '');
  const found = findLength(text);
  if (found !== undefined && /^\d/.test(found) && text.startsWith(found)) return true;
  // `10m 3 links` is hardly ten minutes and three seconds.
  return (duration < 3_600_000 ? /^[0-5]\d(?![^ ,])/ : /^\d\d?(?![^ ,])/).test(text);
}
