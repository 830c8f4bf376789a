import { foldName, type MessagePacket } from 'natterd';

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

const NICK = String.raw`\p{L}\p{M}\p{N}_[\]\\^|`;
const WORD = `[${NICK}](?:[${NICK}.#'-]{0,${LONGEST_NAME - 2}}[${NICK}#])?`;
const PHRASE = String.raw`\([${NICK}][${NICK}.#' -]{0,${LONGEST_NAME - 1}}\)`;
/** Completing a mention adds a space, so one may come before the sign. */
const VOTE = new RegExp(String.raw`(?<!\S)(@\x01+ ?|${WORD}|${PHRASE})(\+\+|--)(?=[,.!?]*(?!\S))`, 'gu');

const CODE_SPAN = /(?<!`)(`+)[^`][\s\S]*?\1/g;
/** A line with a brace, an assignment, a call, a condition or a closing semicolon is a program's. */
const PROGRAM = /[{}]|[\w\]] ?[-+*/=!<>]?= ?[\w("']|\w\(|\b(?:if|for|while) \(|;\s*$/;
/** Loop counters, array elements, numbers, and the names that C++ and its tools have. */
const NO_THING = /^(?:[a-z]|[\d.]+|.+\[(?:[a-z]|\d+)\]|(?:.*[.-])?(?:[cg]|clang|(?:ms)?vc|objc|lib(?:std)?c|notepad))$/;
/** Words on which a sentence breaks off, as in "I was going to--". */
const BROKEN_OFF = /^(?:an|the|and|but|or|so|if|to|of|in|is|was|it|that|this|you|we|just|well|wait|what|um|uh)$/;

/** The text with links and code blanked out and each `@mention` as one word. Positions stay as they are. */
function prose(packet: MessagePacket, mentions: Map<number, Named>): string {
  let result = '';
  for (const { type, text, data, ref, style } of packet.chunks) {
    if (style?.code || type === 'link') result += '\0'.repeat(text.length);
    else if (type === 'mention' && text.startsWith('@')) {
      mentions.set(result.length, { name: data, ref });
      result += '@'.padEnd(text.length, '\x01');
    } else result += text;
  }
  return result
    .replace(CODE_SPAN, (span) => '\0'.repeat(span.length))
    .replace(/.+/g, (line) => (PROGRAM.test(line) ? '\0'.repeat(line.length) : line));
}

/** The `thing++` and `thing--` in a message. */
export function findVotes(packet: MessagePacket): Vote[] {
  if (packet.length > LONGEST_MESSAGE) return [];
  const mentions = new Map<number, Named>();
  const text = prose(packet, mentions);
  const matches = [...text.matchAll(VOTE)];
  return matches.flatMap(({ 0: whole, 1: word = '', 2: sign, index }, position): Vote[] => {
    const mentioned = mentions.get(index);
    const named = mentioned ?? { name: word.replace(/^\((.*)\)$/, '$1').trim() };
    if (named.name.length > LONGEST_NAME || (!mentioned && NO_THING.test(foldName(named.name)))) return [];
    if (sign === '++') return [{ ...named, change: 1 }];
    // Where a sentence goes on after it, `--` is a dash.
    const sentenceGoesOn = /^ +[\p{L}\p{N}"“]/u.test(text.slice(index + whole.length, matches[position + 1]?.index));
    const dash = mentioned ? sentenceGoesOn && word.endsWith(' ') : sentenceGoesOn || BROKEN_OFF.test(foldName(word));
    return dash ? [] : [{ ...named, change: -1 }];
  });
}
