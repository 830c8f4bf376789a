import { foldName, foldText, type MessagePacket } from 'natterd';

export interface Lesson {
  readonly how: 'new' | 'also' | 'replace';
  readonly name: string;
  readonly value: MessagePacket;
  /** It ends as a question does. */
  readonly asks: boolean;
}

/** What a value begins with to be said without its name. */
export const MARK = /^<(reply|action)>\s*/i;

const LONGEST_NAME = 60;
const LESSON = new RegExp(
  String.raw`^\p{DI}*((?:no|nope|actually)(?:[,，、،]\s*|[.:!]+\s+|\s+[-–—]\s+))?` +
    String.raw`(\S.{0,${LONGEST_NAME - 1}}?)\s+[iİıｉ][sｓ]\s+(also\s+)?(?=\S)`,
  'iu',
);
/** Questions and remarks have an "is" too. */
const SMALL_TALK = [
  /^(?:what|who|where|when|why|how|which|whose|if|i|you|we|they|do|does|can|could)(?![\p{L}\p{N}/-])/u,
  /^(?:is|are|was|were|did|would|should)(?:n't)? /,
  /^(?:it|this|that|there|here|he|she|no one|)$/,
];
const QUESTION = /^(?:what|who)(?:\s+is|['’‘´`]?s)\s+(\S.*)$/i;
const QUOTED = /^["“„«「](.+)["”“»」]$/;

function endsAsQuestion(value: MessagePacket): boolean {
  const last = value.chunks.findLast(({ type, text }) => type !== 'emoticon' && foldText(text) !== '');
  return last?.type !== 'link' && !last?.style?.code && /\?[?!.]*$/.test(foldText(last?.text.slice(-20) ?? ''));
}

/** A name without the question marks after it, which are part of no key. */
export function withoutQuestionMarks(name: string): string {
  return name.replace(/(?<![\s?？؟])[\s?？؟]+\p{DI}*$/u, '');
}

/** The key that a new factoid gets. */
export function keyOf(name: string): string {
  return `factoid:${foldName(withoutQuestionMarks(name))}`;
}

/** Reads `X is Y`, `X is also Y` and `no, X is Y`. */
export function readLesson(body: MessagePacket): Lesson | undefined {
  const [opening, no, typed, also] = LESSON.exec(body.text) ?? [];
  if (opening === undefined || typed === undefined) return undefined;
  const name = typed.trim();
  if (SMALL_TALK.some((pattern) => pattern.test(foldText(name)))) return undefined;
  const value = body.slice(opening.length).trim();
  const how = also ? 'also' : no ? 'replace' : 'new';
  return { how, name, value, asks: how === 'new' && !MARK.test(value.text) && endsAsQuestion(value) };
}

/** A name without the quotes that mark it off. */
export function unquoted(name: string): string {
  return QUOTED.exec(name)?.[1]?.trim() || name;
}

/** Reads `X`, `X?` and `what is X`. The last is `plain`: it can hardly be meant for anything else. */
export function readQuestion(text: string): { name: string; plain: boolean } | undefined {
  if (text.length > 2 * LONGEST_NAME) return undefined;
  const asked = QUESTION.exec(text.replace(/^[\p{DI}¿]+/u, ''))?.[1];
  return { name: asked ?? text, plain: asked !== undefined };
}
