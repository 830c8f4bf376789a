const PLAIN = /^[!-_a-~]*$/;
const PLAIN_WORDS = /^[ -_a-~]*$/;

/** What keyboards of other scripts and phones' autocorrection put in place of ASCII punctuation. */
const LOOK_ALIKES = new Map(
  Object.entries({
    "'": '‘’‚‛ʼ′‹›',
    '"': '“”„‟«»「」『』',
    '-': '‐‒–—―−',
    '.': '。۔।٫',
    ',': '、،',
    '?': '؟',
    ';': '؛',
    '%': '٪',
    '~': '〜',
    // The blank braille pattern, which people and clients use as a space that is not trimmed.
    ' ': '\u2800',
    // Arabic and Persian keyboards have different keys for these letters, and the hamza is often left out.
    ا: 'أإآٱ',
    ي: 'یى',
    ك: 'ک',
    σ: 'ς',
  }).flatMap(([plain, others]) => [...others].map((other) => [other, plain] as const)),
);
const LOOK_ALIKE = new RegExp(`[${[...LOOK_ALIKES.keys()].join('')}]`, 'g');
/** Invisible characters, and Arabic's stretching stroke and optional vowel marks. */
const IGNORED = /\p{Default_Ignorable_Code_Point}|\u0640|[\u064b-\u0652\u0670]/gu;
/** Lower case gives İ a second dot, and Greek capitals are written without their accent. */
const CASE_MARKS = /(?<=i)\u0307+|(?<=\p{Script=Greek}\u0308?)\u0301+/gu;
/** The accent keys that stand in for an apostrophe. Unicode's compatibility form of ´ is a space and an accent. */
const ACCENT_KEY = / \u0301|(?<=\p{L})`(?=\p{L})/gu;
/** White space other than a single space, which is most of it and needs no replacing. */
const ODD_SPACE = /\s{2,}|[^\S ]/g;
const DIGIT = /\p{Nd}/u;

/** Unicode keeps the digits of each script in a run from 0 to 9, and some runs follow each other directly. */
function plainDigit(digit: string): string {
  const code = digit.codePointAt(0) ?? 0;
  let zero = code;
  while (DIGIT.test(String.fromCodePoint(zero - 1))) zero--;
  return String((code - zero) % 10);
}

/** `foldText`, with white space left where it is. */
export function foldCharacters(text: string): string {
  if (PLAIN_WORDS.test(text)) return text.toLowerCase();
  // The way through upper case joins ß with ss, and ı with i.
  return text
    .replace(/\p{Surrogate}/gu, '\ufffd')
    .normalize('NFKC')
    .replace(IGNORED, '')
    .toLowerCase()
    .toUpperCase()
    .toLowerCase()
    .normalize('NFD')
    .replace(CASE_MARKS, '')
    .normalize('NFC')
    .replace(LOOK_ALIKE, (character) => LOOK_ALIKES.get(character) ?? character)
    .replace(ACCENT_KEY, "'")
    .replace(/(?![0-9])\p{Nd}/gu, plainDigit);
}

/**
 * Text in the form to compare it in, however it was typed. Case (also İ, ı and ß), width, look-alike punctuation,
 * the script of digits, invisible characters and runs of white space make no difference. Accents do.
 *
 * @example
 * foldText('İt’s ＯＫ？') === foldText("it's ok?");
 */
export function foldText(text: string): string {
  return PLAIN.test(text) ? text.toLowerCase() : foldCharacters(text).trim().replace(ODD_SPACE, ' ');
}

/**
 * A name in lower case and one Unicode form (NFKC), with single spaces. It tells more spellings apart than `foldText`
 * does. Handlers have stored keys with it, so its results never change.
 */
export function foldName(text: string): string {
  if (PLAIN.test(text)) return text.toLowerCase();
  // No key of a store may hold half of a surrogate pair.
  const whole = text.replace(/\p{Surrogate}/gu, '\ufffd');
  return whole.normalize('NFKC').toLowerCase().normalize('NFKC').trim().replace(/\s+/g, ' ');
}
