import type { ArgumentType, Parameter, UserArgument } from '../api/commands.js';
import { findLinks, type MessagePacket } from '../packet/index.js';
import { parseDuration } from '../time/duration.js';
import { showParameter } from './signature.js';
import { skipSpace, WordReader } from './words.js';

export type Reading = { readonly args: Record<string, unknown> } | { readonly fault: string };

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

function userArgument(data: string, text: string, ref?: string): UserArgument {
  const user =
    ref === undefined ? { type: 'mention' as const, data, text } : { type: 'mention' as const, data, text, ref };
  return Object.defineProperty(user, 'toString', { value: () => text });
}

function readUser(text: string, packet: () => MessagePacket): UserArgument | undefined {
  const first = packet().chunks[0];
  if (first?.type === 'mention' && /^[,:;.!?]*$/.test(text.slice(first.text.length))) {
    return NOT_A_PERSON.test(first.ref ?? '') ? undefined : userArgument(first.data, first.text, first.ref);
  }
  const typed = text.replace(/[,:]$/, '');
  const name = typed.replace(/^@/, '');
  return name === '' ? undefined : userArgument(name, typed);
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
  int: {
    expected: 'a whole number',
    read: (text) => (/^[+-]?\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined),
  },
  number: {
    expected: 'a number, such as 2.5',
    read: (text) =>
      /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))
        ? Number(text)
        : undefined,
  },
  bool: {
    expected: 'yes or no',
    read: (text) => (YES.includes(text.toLowerCase()) ? true : NO.includes(text.toLowerCase()) ? false : undefined),
  },
  user: { expected: 'a person', read: readUser },
  channel: { expected: 'a channel', read: readChannel },
  duration: { expected: 'a duration, such as 90s or 1h30m', read: parseDuration },
  url: { expected: 'a link', read: readUrl },
  rest: { expected: 'text', read: (_text, packet) => packet() },
};

function quoted(text: string): string {
  const characters = [...text.slice(0, 82)];
  return `"${characters.length > 40 ? `${characters.slice(0, 40).join('')}…` : text}"`;
}

type Given = { text: string; packet: () => MessagePacket } | undefined;

function convert(
  parameters: readonly Parameter[],
  take: (parameter: Parameter) => Given,
  resolve: ResolveChannel,
): Reading {
  const args: Record<string, unknown> = {};
  for (const parameter of parameters) {
    const given = take(parameter);
    if (given === undefined) {
      if (parameter.required) return { fault: `${showParameter(parameter)} is missing` };
      continue;
    }
    const reader = READERS[parameter.type];
    const value = reader.read(given.text, given.packet, resolve);
    if (value === undefined) {
      return { fault: `${showParameter(parameter)} must be ${reader.expected}, not ${quoted(given.text)}` };
    }
    args[parameter.name] = value;
  }
  return { args };
}

/** Reads the arguments that someone typed, from a position of the packet on. */
export function readArguments(
  parameters: readonly Parameter[],
  packet: MessagePacket,
  from: number,
  resolve: ResolveChannel,
): Reading {
  const { text } = packet;
  const words = new WordReader(packet);
  let position = from;
  const take = ({ type }: Parameter): Given => {
    const word =
      type === 'rest'
        ? { start: skipSpace(text, position), end: text.trimEnd().length, next: text.length }
        : words.next(position);
    if (word === undefined || word.start >= text.length) return undefined;
    position = word.next;
    return { text: text.slice(word.start, word.end), packet: () => packet.slice(word.start, word.end) };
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
): Reading {
  const take = ({ name }: Parameter): Given => {
    const packet = Object.hasOwn(named, name) ? named[name] : undefined;
    return packet && { text: packet.text, packet: () => packet };
  };
  return convert(parameters, take, resolve);
}
