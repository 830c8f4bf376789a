import { foldText, type MessagePacket, oneLine, readDuration, readInteger, splitArguments, UsageError } from 'natterd';

const MOST_CHOICES = 10;
const LONGEST_QUESTION = 250;
const LONGEST_CHOICE = 70;

/** The question, then the choices: between bars, or else as words after a quoted question or its question mark. */
function partsOf(typed: MessagePacket): string[] {
  if (/[|｜]/.test(typed.text)) return typed.text.split(/[|｜]/);
  const words = splitArguments(typed).map(({ text }) => text);
  if (!typed.text.startsWith(words[0] ?? '')) return words;
  const end = words.findIndex((word) => /[?？؟]$/.test(word)) + 1;
  if (end === 0) throw new UsageError('End the question with a question mark, or put a | before each choice');
  return [words.slice(0, end).join(' '), ...words.slice(end)];
}

/** Reads `10m Lunch? | pizza | ice cream`. Without choices, they are yes and no. */
export function readQuestion(typed: MessagePacket): { time: number | undefined; question: string; choices: string[] } {
  const [first = ''] = typed.text.split(/\s/, 1);
  const time = /^\p{Nd}.*\p{L}$/u.test(first) ? readDuration(first) : undefined;
  const rest = typed.slice(time === undefined ? 0 : first.length).trim();
  const [question = '', ...given] = partsOf(rest).map((part) => oneLine(part, 2 * LONGEST_QUESTION));
  const choices = given.some(Boolean) ? given.filter(Boolean) : ['yes', 'no'];
  if (!question || question.length > LONGEST_QUESTION)
    throw new UsageError(`A question has 1 to ${LONGEST_QUESTION} characters`);
  if (choices.length < 2 || choices.length > MOST_CHOICES)
    throw new UsageError(`A poll has 2 to ${MOST_CHOICES} choices`);
  if (choices.some(({ length }) => length > LONGEST_CHOICE))
    throw new UsageError(`A choice has at most ${LONGEST_CHOICE} characters`);
  if (new Set(choices.map(foldText)).size < choices.length) throw new UsageError('Two of the choices are the same');
  return { time, question, choices };
}

/** The positions that a vote may mean. There are two where one choice's text is another's number. */
export function meanings(choices: readonly string[], typed: string): number[] {
  const [number, text] = [readInteger(typed), foldText(typed)];
  return choices.flatMap((choice, at) => (number === at + 1 || foldText(choice) === text ? at : []));
}
