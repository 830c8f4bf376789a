import { plainText } from './look-alikes.js';

/** A character with its accents, and how often in a row it stands in a text. */
interface Run {
  readonly character: string;
  readonly accents: string;
  /** It is a letter, a digit or a mark. */
  readonly inWords: boolean;
  readonly start: number;
  end: number;
  count: number;
}

interface BannedWord {
  /** For each letter, the characters that can stand for it, and the accents that it must have. */
  readonly letters: readonly { forms: readonly string[]; accents: string }[];
  readonly spelling: string;
}

/** Other scripts' marks, such as the dakuten, are no accents: they make another letter. */
const CHARACTER = /(.)([\u0300-\u036f\u0653-\u0655]*)/gsu;
const STAND_INS = new Map(
  Object.entries({ a: '4@', b: '8', e: '3', i: '1!|', l: '1|', o: '0', s: '5$', t: '7', '|': 'il1' }),
);
/** From each hiragana to the katakana of the same sound. */
const KANA_DISTANCE = 0x60;
const WORD_CHARACTER = /[\p{L}\p{N}\p{M}]/u;
const WITHOUT_SPACES = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}ー]/u;
/** From this length on, a word is unlikely to come about by chance. */
const LONG_WORD = 6;
/** How many different spaces and symbols may stand between two letters. */
const WIDEST_GAP = 3;

const segmenter = new Intl.Segmenter(undefined, { granularity: 'word' });

function formsOf(letter: string, wordLength: number): string[] {
  const forms = [letter, ...(STAND_INS.get(letter) ?? '')];
  // In a short word, Turkish ı in place of i, or i in place of ı, more likely spells another word.
  if ('iı'.includes(letter) && wordLength > 4) forms.push('i', 'ı');
  if (/[ぁ-ゖ]/.test(letter)) forms.push(String.fromCharCode(letter.charCodeAt(0) + KANA_DISTANCE));
  if (/[ァ-ヶ]/.test(letter)) forms.push(String.fromCharCode(letter.charCodeAt(0) - KANA_DISTANCE));
  return forms;
}

function readWord(word: string): BannedWord {
  const spelling = plainText(word.toLowerCase());
  // Marks between letters may be left out. Those at an end count, or `.net` would ban "net".
  const bare = spelling.replace(/\*/g, '').replace(/(?<=[^\s'.,_-])[\s'.,_-]+(?=[^\s'.,_-])|\s/g, '');
  const characters = [...bare.matchAll(CHARACTER)];
  const letters = characters.map(([, character = '', accents = '']) => ({
    forms: formsOf(character, characters.length),
    accents,
  }));
  return { letters, spelling };
}

function readRuns(text: string): Run[] {
  const runs: Run[] = [];
  for (const { 0: whole, 1: character = '', 2: accents = '', index } of text.matchAll(CHARACTER)) {
    const last = runs.at(-1);
    const end = index + whole.length;
    if (last?.character === character && last.accents === accents) Object.assign(last, { end, count: last.count + 1 });
    else runs.push({ character, accents, inWords: WORD_CHARACTER.test(character), start: index, end, count: 1 });
  }
  return runs;
}

function fits({ character, accents }: Run, letter: BannedWord['letters'][number] | undefined): boolean {
  return letter?.forms.includes(character) === true && accents.includes(letter.accents);
}

/** Where a word ends that the runs spell from `first` on. It never goes back, so no text can make it slow. */
function endOfWord({ letters, spelling }: BannedWord, runs: readonly Run[], first: number): number | undefined {
  for (let at = first, read = 0, gap = 0, run = runs[at]; run; run = runs[++at]) {
    const { character, count } = run;
    let used = 0;
    for (; used < count && fits(run, letters[read]); read++) used++;
    // A letter may be stretched, but doubling one turns "bot" into "boot".
    if (used === 1 && count === 2 && letters.length < LONG_WORD && /\p{L}/u.test(character)) return undefined;
    if (read === letters.length) return run.end;
    gap = used > 0 ? 0 : gap + 1;
    if (gap === 0) continue;
    // An apostrophe is no gap, or "he'll" would be "hell".
    const isGap = !run.inWords && (character !== "'" || spelling.includes("'"));
    if (gap > WIDEST_GAP || !isGap) return undefined;
  }
  return undefined;
}

/** Whether no word goes on across a position. In scripts without spaces, a dictionary decides. */
function isBoundary(text: string, at: number): boolean {
  const [before, after] = [text.charAt(at - 1), text.charAt(at)];
  if (!WORD_CHARACTER.test(before) || !WORD_CHARACTER.test(after)) return true;
  if (/\p{M}/u.test(after) || !WITHOUT_SPACES.test(text.slice(Math.max(0, at - 2), at + 1))) return false;
  const left = text.slice(Math.max(0, at - 20), at).normalize('NFC');
  const around = left + text.slice(at, at + 20).normalize('NFC');
  return segmenter.segment(around).containing(left.length)?.index === left.length;
}

/** Whether a match is more likely something else: a number, or ordinary words as in "pen is" and "it's hit". */
function isByChance({ letters, spelling }: BannedWord, text: string, start: number, end: number): boolean {
  const match = text.slice(start, end);
  if (/\p{L}/u.test(spelling) && !/\p{L}/u.test(match)) return true;
  if (letters.length >= LONG_WORD || spelling.includes(' ') || !match.includes(' ')) return false;
  const couldBeWord = (piece: string): boolean => /^(?:[ai]|\d+)$|[aeiouy].|.[aeiouy]/.test(piece);
  return text[start - 1] === "'" || match.split(' ').every(couldBeWord);
}

function hasAny(text: string, words: readonly BannedWord[]): boolean {
  const runs = readRuns(text);
  // Each word is tried only where its first letter stands, and most words only where no Latin word is going on.
  const [anywhere, atOpenings] = [new Map<string, number[]>(), new Map<string, number[]>()];
  for (const [at, { character, start }] of runs.entries()) {
    const inWord = /^[a-z]{2}$/.test(text.charAt(start - 1) + character);
    for (const positions of inWord ? [anywhere] : [anywhere, atOpenings]) {
      if (!positions.get(character)?.push(at)) positions.set(character, [at]);
    }
  }
  return words.some((word) => {
    const [openStart, openEnd] = [word.spelling.startsWith('*'), word.spelling.endsWith('*')];
    const isAt = (first: number): boolean => {
      const end = endOfWord(word, runs, first);
      if (end === undefined) return false;
      const start = runs[first]?.start ?? 0;
      const whole = (openStart || isBoundary(text, start)) && (openEnd || isBoundary(text, end));
      return whole && !isByChance(word, text, start, end);
    };
    return word.letters[0]?.forms.some((form) => (openStart ? anywhere : atOpenings).get(form)?.some(isAt));
  });
}

const read = new WeakMap<readonly string[], BannedWord[]>();

/** Whether a text has one of the words, whatever its case, look-alikes or spacing. After a `*`, a word may go on. */
export function hasBannedWord(text: string, list: readonly string[]): boolean {
  if (list.length === 0) return false;
  const words = read.get(list) ?? list.map(readWord);
  read.set(list, words);
  // A Greek or Cyrillic capital may look like another Latin letter than its small form does.
  const readings = [text, text.toLowerCase()];
  // In Turkish, I is the capital of ı.
  if (words.some(({ spelling }) => spelling.includes('ı'))) readings.push(text.toLocaleLowerCase('tr'));
  return [...new Set(readings.map(plainText))].some((reading) => hasAny(reading, words));
}
