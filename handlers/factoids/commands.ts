import { distance } from 'fastest-levenshtein';
import { type CommandInfo, foldText } from 'natterd';

/** Below this, one other letter most often makes another word: `tall`, `green`, `quota`. */
const SHORTEST_WITH_WRONG_LETTER = 6;

const firstWord = (text: string): string => foldText(text).split(' ')[0] ?? '';
const firstWords = ({ name, aliases }: CommandInfo): string[] => [name, ...aliases].map(firstWord);

function isSlip(word: string, name: string): boolean {
  if (word.length < 3 || word[0] !== name[0]) return false;
  const slips = distance(word, name);
  if (slips === 1) return word.length !== name.length || name.length >= SHORTEST_WITH_WRONG_LETTER;
  return slips === 2 && [...word].sort().join('') === [...name].sort().join('');
}

/** Whether a sentence begins with a command's name. */
export function beginsWithCommand(commands: readonly CommandInfo[], text: string): boolean {
  return commands.flatMap(firstWords).includes(firstWord(text));
}

/** The name of a command that takes a sentence, if the text begins with a slip for it. */
export function misspeltCommand(commands: readonly CommandInfo[], text: string): string | undefined {
  const word = firstWord(text);
  return commands
    .filter(({ parameters }) => parameters.at(-1)?.type === 'rest')
    .flatMap(firstWords)
    .find((name) => isSlip(word, name));
}
