import { foldName, type MessagePacket } from 'natterd';

export interface Lesson {
  readonly how: 'new' | 'also' | 'replace';
  readonly name: string;
  readonly value: MessagePacket;
}

const LONGEST_NAME = 60;
const LESSON = new RegExp(String.raw`^(no,\s*)?(\S.{0,${LONGEST_NAME - 1}}?)\s+is\s+(also\s+)?(?=\S)`, 'iu');
/** Questions and remarks have an "is" too. */
const SMALL_TALK =
  /^(?:(?:what|who|where|when|why|how|which|whose|if|i|you|we|they|do|does|can|could)(?![\p{L}\p{N}/-])|(?:it|this|that|there|here|he|she|no one)$)/u;
const QUESTION = /^(?:what|who)(?:\s+is|['’]s)\s+(\S.*)$/i;

/** A factoid's key: neither case, nor Unicode form, nor a question mark makes a difference. */
export function keyOf(name: string): string {
  return `factoid:${foldName(name).replace(/(?<![ ?])[ ?]+$/, '')}`;
}

/** Reads `X is Y`, `X is also Y` and `no, X is Y`. */
export function readLesson(body: MessagePacket): Lesson | undefined {
  const [opening, no, name, also] = LESSON.exec(body.text) ?? [];
  if (opening === undefined || name === undefined || SMALL_TALK.test(foldName(name))) return undefined;
  return { how: also ? 'also' : no ? 'replace' : 'new', name: name.trim(), value: body.slice(opening.length).trim() };
}

/** Reads `X?`, and `what is X`, which is `plain`: it can hardly be meant for anything else. */
export function readQuestion(text: string): { name: string; plain: boolean } | undefined {
  if (text.length > 2 * LONGEST_NAME) return undefined;
  const asked = QUESTION.exec(text)?.[1];
  if (asked === undefined && !text.endsWith('?')) return undefined;
  return { name: (asked ?? text).replace(/[\s?]+$/, ''), plain: asked !== undefined };
}
