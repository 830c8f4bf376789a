import {
  type Bot,
  Collection,
  type Content,
  foldText,
  forAdapter,
  type MessageEvent,
  MessagePacket,
  msg,
  type PacketJSON,
  paginateStream,
  type Result,
  splitArguments,
  trimName,
  UsageError,
} from 'natterd';
import { MARK, withoutQuestionMarks } from './sentences.js';

export const PREFIX = 'factoid:';
export const NEW_PER_HOUR = 100;
const LONGEST_SEARCH = 200;

/** What `factoid:<name>` holds. */
export interface Factoid {
  readonly name: string;
  readonly values: readonly PacketJSON[];
  /** The `event.person` who taught it, and when. */
  readonly by: string;
  readonly time: number;
}

export type Factoids = Collection<Factoid>;

export const openFactoids = (bot: Bot<{ limit: number }>): Factoids =>
  new Collection(bot, { prefix: PREFIX, limit: bot.config.limit, perHour: NEW_PER_HOUR });

export const valuesOf = ({ values, by }: Factoid, place: string): MessagePacket[] =>
  values.map((value) => forAdapter(MessagePacket.fromJSON(value), by, place));

/** The factoid of that name as it was typed, or else without the punctuation around it. */
export async function lookUp(
  factoids: Factoids,
  space: string,
  typed: string,
): Promise<{ key: string; value: Factoid } | undefined> {
  for (const name of new Set([typed, withoutQuestionMarks(typed), trimName(typed)])) {
    const [found] = await factoids.find(space, name);
    if (found) return found;
  }
  return undefined;
}

/** Plain values make one sentence. That and each `<reply>` or `<action>` are equally likely. */
export function recite(factoid: Factoid, { sender, place, reply }: MessageEvent): Result {
  const values = valuesOf(factoid, place);
  const plain = values.filter(({ text }) => !MARK.test(text));
  const marked = values.filter(({ text }) => MARK.test(text));
  const chosen = marked[Math.floor(Math.random() * (marked.length + Math.min(plain.length, 1)))];
  const personal = (value: MessagePacket): MessagePacket => value.replace(/\$who\b/g, sender.name);
  if (!chosen) return msg`${factoid.name} is ${MessagePacket.join(plain.map(personal), ', and also ')}`;
  const [mark = '', kind = ''] = MARK.exec(chosen.text) ?? [];
  void reply(personal(chosen.slice(mark.length)), { action: kind.toLowerCase() === 'action', address: false });
  return null;
}

/** Lists the factoids that have all of the words, in their name or their values. */
export async function search({ store }: MessageEvent, typed: MessagePacket): Promise<Content> {
  if (typed.length > LONGEST_SEARCH) throw new UsageError(`A search has at most ${LONGEST_SEARCH} characters`);
  const words = splitArguments(typed.replace(/^for\s+(?=\S)/i, '')).map(({ text }) => foldText(trimName(text)));
  const names = await paginateStream(store.entries<Factoid>(PREFIX), ({ value }) => {
    const texts = value.values.map(({ message }) => message.map(({ text }) => text).join(''));
    const all = foldText([value.name, ...texts].join(' '));
    return words.every((word) => all.includes(word)) ? value.name : undefined;
  });
  return names.length > 0 ? msg`Found: ${names}` : 'No factoid has that.';
}
