import type { ArgumentType, Parameter, UserArgument } from '../api/commands.js';
import { findLinks, MessagePacket } from '../packet/index.js';
import { findChoice, showChoices } from './argument-options.js';
import { isOneDuration, readDuration } from './durations.js';
import { foldText } from './fold.js';
import { readInteger, readNumber } from './numbers.js';
import { showParameter } from './signature.js';
import { isPunctuation, removeInvisible, trimName } from './trim-name.js';
import { skipSpace, type Word, WordReader, wordEnd } from './words.js';

export type ParsedArguments = { readonly args: Record<string, unknown> } | { readonly fault: string };

/** Turns a channel as someone typed it into a place. */
export type ResolveChannel = (text: string) => string | undefined;

interface Reader {
  readonly expected: string;
  /** `undefined` refuses the value. `packet` cuts the argument's chunks out, for the types that need them. */
  read(text: string, packet: () => MessagePacket, resolve: ResolveChannel): unknown;
}

const YES = ['true', 'yes', 'y', 'on', '1'];
const NO = ['false', 'no', 'n', 'off', '0'];
const NOT_A_PERSON = /^(?:role:|channel:|everyone$|here$)/;

/** Japanese and Chinese put no space after these. */
const WIDE_MARK = /(?<=.)[、，：。](?=.)/u;
const LONGEST_DURATION = 12;

function userArgument(data: string, text: string, typed: string, ref?: string): UserArgument {
  const user = { type: 'mention' as const, data, text, ...(ref !== undefined && { ref }) };
  return Object.defineProperties(user, { toString: { value: () => text }, typed: { value: typed } });
}

function readUser(text: string, packet: () => MessagePacket): UserArgument | undefined {
  const [only, another] = packet().chunks.filter((chunk) => chunk.type === 'mention' || !isPunctuation(chunk.text));
  const typed = text.replace(/^@/, '');
  if (only?.type === 'mention' && !another) {
    if (NOT_A_PERSON.test(only.ref ?? '')) return undefined;
    return userArgument(only.data, only.text, only.ref === undefined ? typed : only.data, only.ref);
  }
  const name = trimName(text);
  return /^[,:]?$/.test(name) ? undefined : userArgument(name, typed === text ? name : `@${name}`, typed);
}

function readBool(text: string): boolean | undefined {
  const word = foldText(trimName(text));
  return YES.includes(word) ? true : NO.includes(word) ? false : undefined;
}

function readUrl(text: string, packet: () => MessagePacket): string | undefined {
  if (/^https?:\/\/\S+$/i.test(text) && URL.canParse(text)) return text;
  const [first, second] = packet().chunks;
  const url =
    first?.type === 'link' && !second ? first.data : findLinks(text).find((l) => l.end - l.start === text.length)?.url;
  return url !== undefined && /^https?:\/\//i.test(url) ? url : undefined;
}

function readChannel(text: string, packet: () => MessagePacket, resolve: ResolveChannel): string | undefined {
  const first = packet().chunks[0];
  const ref = first?.type === 'mention' ? first.ref : undefined;
  return resolve(ref?.startsWith('channel:') ? ref.slice('channel:'.length) : text);
}

const READERS: Record<ArgumentType, Reader> = {
  word: { expected: 'a word', read: (text) => text },
  int: { expected: 'a whole number', read: readInteger },
  number: { expected: 'a number, such as 2.5', read: readNumber },
  bool: { expected: 'yes or no', read: readBool },
  user: { expected: 'a person', read: readUser },
  channel: { expected: 'a channel', read: readChannel },
  duration: { expected: 'a duration, such as 90s or 1h30m', read: readDuration },
  url: { expected: 'a link', read: readUrl },
  rest: { expected: 'text', read: (_text, packet) => packet() },
};

function quoted(text: string): string {
  const characters = [...text.slice(0, 82)];
  return `"${characters.length > 40 ? `${characters.slice(0, 40).join('')}…` : text}"`;
}

type Given = { text: string; packet: () => MessagePacket } | { fault: string } | undefined;

/** The choice that a value names, in the value's own type. */
function choose(choices: readonly (string | number)[], value: unknown): unknown {
  if (!(value instanceof MessagePacket)) return findChoice(choices, String(value));
  const choice = findChoice(choices, removeInvisible(value.text));
  return choice === undefined ? undefined : MessagePacket.from(String(choice));
}

function convert(
  parameters: readonly Parameter[],
  take: (parameter: Parameter, next: Parameter | undefined) => Given,
  resolve: ResolveChannel,
): ParsedArguments {
  const args: Record<string, unknown> = {};
  for (const [index, parameter] of parameters.entries()) {
    const given = take(parameter, parameters[index + 1]);
    if (given === undefined) {
      if (parameter.required) return { fault: `${showParameter(parameter)} is missing` };
      continue;
    }
    if ('fault' in given) return given;
    const reader = READERS[parameter.type];
    const { choices } = parameter;
    const read = reader.read(removeInvisible(given.text), given.packet, resolve);
    const value = choices && read !== undefined ? choose(choices, read) : read;
    if (value === undefined) {
      const expected = choices ? showChoices(choices) : reader.expected;
      return { fault: `${showParameter(parameter)} must be ${expected}, not ${quoted(given.text)}` };
    }
    args[parameter.name] = value;
  }
  return { args };
}

/** Lengthens a duration's first word by those that go on with it, as in `2 hours` and `1h 30m`. */
function wholeDuration(text: string, first: Word, next: Parameter | undefined): Word | { fault: string } {
  if (first.next !== first.end) return first;
  const ends = [first.end];
  for (let end = first.end; end < text.length && ends.length < LONGEST_DURATION; ends.push(end)) {
    end = wordEnd(text, skipSpace(text, end));
  }
  const fitting = ends.filter((end) => isOneDuration(text.slice(first.start, end)));
  const end = (next?.type === 'duration' ? fitting[0] : fitting.at(-1)) ?? first.end;
  // In `1h 5 minutes of silence` the spelling changes, so the minutes may as well begin the text.
  const more = text.slice(first.end, end).trim();
  if (next?.type === 'rest' && fitting[0] === first.end && /^\S+\s+\p{L}{5}/u.test(more) && !/^and /i.test(more)) {
    const mend = 'Put the duration in double quotes';
    return { fault: `It is unclear whether ${quoted(more)} belongs to the duration. ${mend}` };
  }
  return { start: first.start, end, next: end };
}

/** Ends a name at a wide comma or colon, as in `bob、こんにちは`. */
function nameBeforeText(text: string, word: Word): Word {
  const mark = word.next === word.end ? text.slice(word.start, word.end).search(WIDE_MARK) : -1;
  return mark < 0 ? word : { start: word.start, end: word.start + mark, next: word.start + mark + 1 };
}

/** Reads the arguments that someone typed, from a position of the packet on. */
export function readArguments(
  parameters: readonly Parameter[],
  packet: MessagePacket,
  from: number,
  resolve: ResolveChannel,
): ParsedArguments {
  const { text } = packet;
  const words = new WordReader(packet);
  let position = from;
  const take = ({ type }: Parameter, next: Parameter | undefined): Given => {
    const first =
      type === 'rest'
        ? { start: skipSpace(text, position), end: text.trimEnd().length, next: text.length }
        : words.next(position);
    if (first === undefined || first.start >= text.length) return undefined;
    let word: Word | { fault: string } = first;
    if (type === 'duration') word = wholeDuration(text, first, next);
    else if (type === 'user' && next?.type === 'rest' && text[first.start] !== '@') word = nameBeforeText(text, first);
    if ('fault' in word) return word;
    position = word.next;
    const { start, end } = word;
    return { text: text.slice(start, end), packet: () => packet.slice(start, end) };
  };
  const reading = convert(parameters, take, resolve);
  const extra = skipSpace(text, position);
  if ('fault' in reading || extra === text.length) return reading;
  return { fault: `${quoted(text.slice(extra).trimEnd())} is more than it takes` };
}

/** Reads the arguments of a native command, which come by name. */
export function readNamedArguments(
  parameters: readonly Parameter[],
  named: Readonly<Record<string, MessagePacket>>,
  resolve: ResolveChannel,
): ParsedArguments {
  const take = ({ name }: Parameter): Given => {
    const packet = Object.hasOwn(named, name) ? named[name] : undefined;
    return packet && { text: packet.text, packet: () => packet };
  };
  return convert(parameters, take, resolve);
}
