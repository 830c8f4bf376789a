import { foldText, type MessagePacket } from 'natterd';

/** A thing or a person, as someone named it. */
export interface Named {
  readonly name: string;
  /** The platform's id, from a native mention. */
  readonly ref?: string | undefined;
}

export interface Vote extends Named {
  readonly change: 1 | -1;
}

export const LONGEST_NAME = 50;
/** Anything longer is a paste. */
const LONGEST_MESSAGE = 4000;
const MOST_CANDIDATES = 20;

const NICK = String.raw`\p{L}\p{M}\p{N}_[\]\\^|`;
const WORD = `[${NICK}](?:[${NICK}.#'-]{0,${LONGEST_NAME - 2}}[${NICK}#])?`;
const PHRASE = String.raw`\([${NICK}][${NICK}.#' -]{0,${LONGEST_NAME - 1}}\)`;
const NAME = String.raw`@\x01+|${WORD}|${PHRASE}`;
const VOTE_ENDS = String.raw`(?=[,.!?:…،؟)]*(?:\s|$|[、。]|\p{Extended_Pictographic}))`;
/** Completing a mention adds a space, so one may come before the sign. */
const VOTE = new RegExp(String.raw`(?<![^\s、。])(@\x01+ |${NAME})(\+\+|--)${VOTE_ENDS}`, 'gu');
/** `bob: ++` at a line's start, and `bob ++` as a whole line. `note: ++ is an operator` speaks about the sign. */
const ADDRESSED = new RegExp(
  String.raw`^(${NAME})([:,、،] *| (?=..[.!]*$))(\+\+|--(?! *\p{L}))${VOTE_ENDS}(?! (?:is|was|means|does|operator|or|vs|in)\b)`,
  'gmu',
);
/** Phones turn `tea--` into `tea—`. In a longer line, it is a dash. */
const CORRECTED = new RegExp(`^(${NAME})—$`, 'u');
export const MAY_VOTE = /[+＋]{2}|[-－]{2}|—$/;

const CODE_SPAN = /(?<!`)(`+)[^`][\s\S]*?\1/g;
/** A brace, an assignment, a condition, an open call or a closing semicolon is a program's. */
const PROGRAM = /[{}]|[\w\]] ?[-+*/=!<>]?= ?[\w("']|\b(?:if|for|while) ?\(|\w\([^()]*$|\);|;\s*$/;
/** What follows a vote as its reason may name any code, as in `bob++ for fixing if (x) {}`. */
const REASON = /^[,.!:]* *(?:#|\(?(?:for +[^(]|\p{L}+ +[\p{L}\p{N}"\0]))/u;
/** Loop counters, array elements, numbers, and the names that C++ and its tools have. */
const NO_THING = /^(?:[a-z]|[\d.]+|.+\[(?:[a-z]|\d+)\]|(?:.*[.-])?(?:[cg]|clang|(?:ms)?vc|objc|lib(?:std)?c|notepad))$/;
/** Words on which a sentence breaks off, as in "I was going to--". */
const BROKEN_OFF = /^(?:an|the|and|but|or|so|if|to|of|in|is|was|it|that|this|you|we|just|well|wait|what|um|uh|no|hey)$/;

/** Text without invisible characters, and with ordinary forms for full-width ones and the curly apostrophe. */
function plain(text: string): string {
  return text
    .replace(/[\p{DI}\u2800]/gu, '')
    .replace(/[\uff01-\uff5e]|[^\S\n]/g, (wide) => wide.normalize('NFKC'))
    .replaceAll('’', "'");
}

/** The text with links and code blanked out, each `@mention` as one word, and each sign next to its name. */
function prose(packet: MessagePacket, mentions: Map<number, Named>): string {
  let result = '';
  for (const { type, text, data, ref, style } of packet.chunks) {
    if (style?.code || type === 'link') result += '\0'.repeat(text.length);
    else if (type === 'mention' && text.startsWith('@')) {
      mentions.set(result.length, { name: data, ref });
      result += '@'.padEnd(text.length, '\x01');
    } else result += plain(text);
  }
  return result
    .replace(CODE_SPAN, (span) => '\0'.repeat(span.length))
    .replace(ADDRESSED, (_, name: string, gap: string, sign: string) => name + sign + ' '.repeat(gap.length))
    .replace(CORRECTED, '$1--');
}

function isProgram(text: string, start: number, end: number): boolean {
  const before = text.slice(text.lastIndexOf('\n', start) + 1, end);
  const [after = ''] = text.slice(end).split('\n', 1);
  return PROGRAM.test(before) || (!REASON.test(after) && PROGRAM.test(after));
}

/** The `thing++` and `thing--` in a message. */
export function findVotes(packet: MessagePacket): Vote[] {
  if (packet.length > LONGEST_MESSAGE) return [];
  const mentions = new Map<number, Named>();
  const text = prose(packet, mentions);
  const matches = [...text.matchAll(VOTE)].slice(0, MOST_CANDIDATES);
  return matches.flatMap(({ 0: whole, 1: word = '', 2: sign, index }, position): Vote[] => {
    if (isProgram(text, index, index + whole.length)) return [];
    const mentioned = mentions.get(index);
    const named = mentioned ?? { name: word.replace(/^\((.*)\)$/, '$1').trim() };
    if (named.name.length > LONGEST_NAME || (!mentioned && NO_THING.test(foldText(named.name)))) return [];
    if (sign === '++') return [{ ...named, change: 1 }];
    // Where a sentence goes on after it, `--` is a dash.
    const sentenceGoesOn = /^ +[\p{L}\p{N}"“]/u.test(text.slice(index + whole.length, matches[position + 1]?.index));
    const dash = mentioned ? sentenceGoesOn && word.endsWith(' ') : sentenceGoesOn || BROKEN_OFF.test(foldText(word));
    return dash ? [] : [{ ...named, change: -1 }];
  });
}
