import {
  type Bot,
  type Content,
  foldText,
  forAdapter,
  type MessageEvent,
  MessagePacket,
  NEXT,
  type Result,
  ROLES,
  readInteger,
} from 'natterd';
import type { Authors } from './authors.js';
import { beginsWithCommand, misspeltCommand } from './commands.js';
import { type Factoid, type Factoids, lookUp, NEW_PER_HOUR, recite, valuesOf } from './factoids.js';
import { keyOf, type Lesson, MARK, unquoted, withoutQuestionMarks } from './sentences.js';

export const UNKNOWN = 'I know nothing about that.';
const IN_PUBLIC = 'Factoids can only be changed in a channel.';
const LONGEST = 1000;

export interface Parts {
  readonly bot: Bot<{ limit: number }>;
  readonly factoids: Factoids;
  readonly authors: Authors;
}

const notYours = ({ name }: Factoid): string => `Someone else taught me ${name}, so changing it needs a moderator.`;
/** Anyone at all can write in private, and what only a few of a channel could see is not for all to ask for. */
const isOutOfSight = (event: MessageEvent): boolean => event.blocked || (event.private && event.role < ROLES.moderator);
const excerpt = ({ text }: { text: string }): string => text.replace(/\s+/g, ' ').replace(/(?<=^.{100}).+/su, '…');

/** `no tea is cold` corrects tea, but `no news is good news` is a saying. Only what is known tells them apart. */
async function readBareNo(factoids: Factoids, space: string, lesson: Lesson): Promise<Lesson | string> {
  const name = lesson.how === 'replace' ? undefined : /^no\s+(\S.*)/i.exec(lesson.name)?.[1];
  if (name === undefined) return lesson;
  if (await lookUp(factoids, space, name)) return { ...lesson, name, how: lesson.how === 'new' ? 'replace' : 'also' };
  if (await lookUp(factoids, space, lesson.name)) return lesson;
  return `I know nothing about ${name} that I could correct. Leave out the "no", or put "${lesson.name}" in quotes.`;
}

/** Stores a lesson, or tells why not. */
async function save(
  { bot, factoids, authors }: Parts,
  event: MessageEvent,
  lesson: Lesson,
): Promise<string | undefined> {
  const { how, name, value } = lesson;
  const key = (await factoids.find(event.space, withoutQuestionMarks(name)))[0]?.key ?? keyOf(name);
  const tooLong = `That is too long: a factoid has at most ${LONGEST} characters.`;
  if (value.length > LONGEST) return tooLong;
  const verdict = await factoids.admit(event.space, key, event.role < ROLES.moderator ? event.person : undefined);
  if (verdict === 'full') return `I know ${bot.config.limit} factoids here, and have no room for more.`;
  if (verdict === 'too-fast') return `You cannot teach me more than ${NEW_PER_HOUR} new factoids in an hour.`;

  const judge = (old: Factoid): string | undefined => {
    const kept = how === 'replace' ? [] : valuesOf(old, event.place);
    if (kept.some(({ text }) => text === value.text)) return 'I know that already.';
    if (!authors.mayChange(event, key, old.by)) return notYours(old);
    if (how === 'new') return `I know ${old.name} already. Say "no, ${name} is …" or "${name} is also …".`;
    return MessagePacket.join([...kept, value]).length > LONGEST ? tooLong : undefined;
  };
  const content = new MessagePacket(value);
  let refusal: string | undefined;
  const stored = await event.store.update<Factoid>(key, (old) => {
    refusal = old && judge(old);
    if (old && refusal !== undefined) return old;
    if (!old || how !== 'also') return { name, values: [content.toJSON()], by: event.person, time: bot.now() };
    return { ...old, values: [...old.values, forAdapter(content, event.place, old.by).toJSON()] };
  });
  if (refusal === undefined && stored.values.length === 1) authors.taught(event, key);
  return refusal;
}

export async function learn(parts: Parts, event: MessageEvent, typed: Lesson): Promise<Result> {
  const { bot, factoids } = parts;
  const commands = await bot.commands(event.place);
  // A command with faulty arguments comes here before its usage message, and must get that.
  if (beginsWithCommand(commands, event.text)) return NEXT;
  if (typed.asks) {
    const known = await lookUp(factoids, event.space, typed.name);
    return known
      ? recite(known.value, event)
      : `I know nothing about ${typed.name}, and a question teaches me nothing.`;
  }
  const usable = commands.filter(({ role }) => role <= event.role);
  const meant = typed.how === 'new' ? misspeltCommand(usable, typed.name) : undefined;
  const hint = meant && `Did you mean ${bot.prefix}${meant}?`;
  if (isOutOfSight(event)) return hint ?? IN_PUBLIC;
  if (typed.value.text.replace(MARK, '') === '') return `Say what comes after ${typed.value.text}.`;
  const lesson = await readBareNo(factoids, event.space, typed);
  if (typeof lesson === 'string') return lesson;
  const { how, value } = lesson;
  const name = unquoted(lesson.name);
  const refusal = await save(parts, event, { ...lesson, name });
  if (refusal !== undefined) return refusal;
  // With a second "is", only quotes show where the name ends.
  const shown = /\bis\b/.test(foldText(value.text)) ? `"${name}"` : name;
  const noted = `Noted: ${shown} is ${how === 'also' ? 'also ' : ''}${excerpt(value)}`;
  // `remnd rent` cannot be told from a name such as `rewind button`, so both are learnt.
  return hint ? `${noted}. ${hint} Then undo this with ${bot.prefix}forget ${name}` : noted;
}

/** Forgets `tea`, or with `tea #2` its second value. */
export async function forget({ factoids, authors }: Parts, event: MessageEvent, typed: string): Promise<Content> {
  if (isOutOfSight(event)) return IN_PUBLIC;
  const whole = await lookUp(factoids, event.space, typed);
  const cut = whole ? -1 : typed.search(/[#＃№][^#＃№]*$/);
  const number = cut > 0 ? readInteger(typed.slice(cut).replace(/\s/g, '')) : undefined;
  const found = number === undefined ? whole : await lookUp(factoids, event.space, typed.slice(0, cut));
  if (!found) return UNKNOWN;
  let answer = UNKNOWN;
  const left = await event.store.update<Factoid | undefined>(found.key, (old) => {
    if (!old) return undefined;
    const value = number === undefined ? undefined : valuesOf(old, event.place)[number - 1];
    if (!authors.mayChange(event, found.key, old.by)) answer = notYours(old);
    else if (number !== undefined && !value) answer = `${old.name} has no value #${number}, only ${old.values.length}.`;
    else {
      answer = value ? `I have forgotten that ${old.name} is ${excerpt(value)}` : `I have forgotten ${old.name}.`;
      const values = number === undefined ? [] : old.values.toSpliced(number - 1, 1);
      return values.length > 0 ? { ...old, values } : undefined;
    }
    return old;
  });
  if (!left) await factoids.release(event.space, found.key);
  return answer;
}
