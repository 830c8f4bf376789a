import { foldText } from 'natterd';
import { WEEKDAYS } from './recurrence.js';

// These words are not read. They are known so that they do not become a reminder's text, and leave its time wrong.

const r = String.raw;
const LANGUAGES = ['de', 'fr', 'es', 'tr', 'ja', 'ar'];
const LETTER = r`[\p{sc=Latin}\p{sc=Arabic}]`;

const inEach = (words: (language: string) => string[]): string => foldText(LANGUAGES.flatMap(words).join('|'));
/** Japanese has no spaces, so only words of the other scripts must stand alone. */
const anyOf = (...words: string[]): RegExp => new RegExp(`(?<!${LETTER})(?:${words.join('|')})(?!${LETTER})`, 'u');

const WEEKDAY = inEach((language) => {
  const weekday = new Intl.DateTimeFormat(language, { weekday: 'long' });
  return WEEKDAYS.map((_, day) => weekday.format(new Date(2000, 0, day + 1)));
});
/** Tomorrow, next week, in 3 days and the like. */
const RELATIVE = inEach((language) => {
  const relative = new Intl.RelativeTimeFormat(language, { numeric: 'auto' });
  return (['day', 'week', 'month', 'year'] as const).flatMap((unit) =>
    [1, 2, 3, 11].map((count) => relative.format(count, unit)),
  );
}).replace(/\d+ ?/g, r`\d+ ?`);
const UNIT =
  'tage?|werktag|wochen?|wochenende|monate?|jahre?|stunden?|minuten|gün|hafta|ay|yil|sene|saat|jours?|semaines?|mois|d[ií]as?|semanas?|mes(?:es)?|(?:ال)?(?:يوم|اسبوع|شهر|سنة|عام|ساعة)';
const EARLY = 'morgens|früh|vormittags?|sabah(?:leyin|lari)?|matins?|午前|朝|ص|صباحا?|الصباح';
const LATE =
  '(?:nach)?mittags?|abends?|nachts?|ak[şs]am(?:a|i|leyin|lari)?|gece(?:leyin)?|öğle(?:n|den)?|soirs?|après-midi|tarde|noche|午後|夕方|夜|晩|م|(?:ال)?(?:مساء|ظهر|عصر|ليل)ا?';

/** A pattern's source for days. */
export const FOREIGN_DAY = [
  WEEKDAY,
  RELATIVE,
  `(?:n(?:ä|ae|a)chste[nrs]?|übernächste[nrs]?|kommende[nrs]?|önümüzdeki|gelecek) (?:${UNIT})`,
  `(?:${UNIT}) (?:القادم|المقبل)ة?`,
  'haftaya|seneye|再来週',
].join('|');
export const FOREIGN_RECURRENCE = anyOf(
  r`(?:jede[nrs]?|alle|her|chaque|tou(?:te)?s les|cada|tod[oa]s l[oa]s|كل) ?(?:\d+ |zweite[nrs]? )?(?:${UNIT}|${WEEKDAY}|morgen|${EARLY}|${LATE})s?`,
  '(?:(?:werk)?t(?:ä|ae)g|w(?:ö|oe)chent|monat|j(?:ä|ae)hr|st(?:ü|ue)nd)lich|(?:mon|diens|donners|frei|sams|sonn|werk)tags|mittwochs',
  '毎[日週月年朝晩夜時]|(?:يومي|اسبوعي|شهري|سنوي)ا|diariamente|quotidiennement',
);
export const FOREIGN_DAYPART = anyOf(EARLY, LATE);
export const FOREIGN_AFTER_NOON = anyOf(LATE);
