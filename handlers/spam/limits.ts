import type { Chunk, MessagePacket } from 'natterd';
import type { Settings } from './settings.js';
import { hasBannedWord } from './words.js';

export interface Offence {
  /** What the mod log calls it. */
  readonly name: string;
  /** What its sender is asked. */
  readonly request: string;
  /** It does harm for as long as it stays up, so even the first is deleted. */
  readonly harmful?: boolean;
}

export const OFFENCES = {
  word: { name: 'a banned word', request: 'do not use that word', harmful: true },
  link: { name: 'a link', request: 'do not post that link', harmful: true },
  links: { name: 'too many links', request: 'post fewer links', harmful: true },
  mentions: { name: 'too many mentions', request: 'mention fewer people', harmful: true },
  filler: { name: 'a wall of repeated characters', request: 'do not post walls of text', harmful: true },
  wall: { name: 'a wall of text', request: 'do not post walls of text' },
  emoticons: { name: 'too many emoticons', request: 'use fewer emoticons' },
  capitals: { name: 'too many capitals', request: 'use fewer capitals' },
  repeat: { name: 'a repeated line', request: 'do not repeat yourself' },
} satisfies Record<string, Offence>;

/**
 * The endings that make a link of a bare host name. Most others are also words or parts of code, as in `thanks.it` and
 * `System.IO`, and `.NET` in capitals is a framework's.
 */
const SITE =
  /\.(?:com|org|net|biz|xyz|top|site|online|shop|club|gift|gg|ly|tv|tk|ru|cn|uk|fr|de|nl|br|jp|eu|(?:co|com|org)\.[a-z]{2}|xn--.+)$/i;
const CODE_NAME = /\.NET$|^javax?\./;
const FENCED = /```[\s\S]*?```/g;
/** So many characters in a row that repeat a short pattern are a wall, even in code or on one line of IRC. */
const LONGEST_FILLER = 250;
const LONGEST_PATTERN = 12;
/** With its code and links, a message may be this many times `length`. */
const CODE_ALLOWANCE = 5;

const countOf = (pattern: RegExp, text: string): number => text.match(pattern)?.length ?? 0;

/** Goes by the host that a browser would visit, whatever the link's label or user name claims. */
function isForeign({ type, data, text, file, ref }: Chunk, domains: readonly string[]): boolean {
  // The platform has permissions of its own for uploads and for its own content.
  if (type !== 'link' || file || ref === 'platform') return false;
  const host = URL.canParse(data) ? new URL(data).hostname.replace(/\.$/, '') : '';
  const bare = data === `https://${text}` && !/^www\.|[/?#:]/i.test(text);
  if (bare && (!SITE.test(host) || CODE_NAME.test(text))) return false;
  return !domains.some((domain) => host === domain || host.endsWith(`.${domain}`));
}

/** On IRC each word that is a nick is a mention, so one without `@` counts once. */
function countMentions(chunks: readonly Chunk[]): number {
  const mentions = chunks.filter(({ type, ref }) => type === 'mention' && !ref?.startsWith('channel:'));
  return new Set(mentions.map(({ text, data }, at) => (text.startsWith('@') ? at : data))).size;
}

function hasFiller(text: string): boolean {
  for (let period = 1; period <= LONGEST_PATTERN && text.length > LONGEST_FILLER; period++) {
    for (let at = period, run = period; at < text.length; at++) {
      run = text.charCodeAt(at) === text.charCodeAt(at - period) ? run + 1 : period;
      if (run > LONGEST_FILLER) return true;
    }
  }
  return false;
}

function isShouting(chunks: readonly Chunk[], most: number): boolean {
  const text = chunks.map(({ type, text, style }) => (type === 'text' && !style?.code ? text : '')).join('');
  const capitals = countOf(/\p{Lu}/gu, text);
  return capitals > most && capitals > countOf(/[\p{Ll}\p{Lo}]/gu, text);
}

export const countLinks = ({ chunks }: MessagePacket, { domains }: Settings): number =>
  chunks.filter((chunk) => isForeign(chunk, domains)).length;

/** The gravest limit that a message breaks, if any. */
export function findOffence(packet: MessagePacket, settings: Settings): Offence | undefined {
  const { chunks } = packet;
  const { capitals, emoticons, links, mentions, length, lines, words } = settings;
  const over = (limit: number | false, count: number): boolean => limit !== false && count > limit;
  const textWithout = (skip: (chunk: Chunk) => unknown): string =>
    chunks.map((chunk) => (skip(chunk) ? ' ' : chunk.text)).join('');

  if (over(links, countLinks(packet, settings))) return links === 0 ? OFFENCES.link : OFFENCES.links;
  if (over(mentions, countMentions(chunks))) return OFFENCES.mentions;
  if (length !== false && hasFiller(packet.text)) return OFFENCES.filler;
  // Code is spared the limit only so far, which also bounds the search for words.
  if (over(length, packet.length / CODE_ALLOWANCE)) return OFFENCES.wall;
  // Nobody is to blame for the name of someone whom they mention.
  if (
    hasBannedWord(
      textWithout(({ type, ref }) => type === 'mention' && ref),
      words,
    )
  )
    return OFFENCES.word;
  const prose = textWithout(({ type, style }) => type === 'link' || style?.code).replace(FENCED, '');
  if (over(length, prose.length) || over(lines, countOf(/\r\n?|\n/g, prose) + 1)) return OFFENCES.wall;
  if (over(emoticons, chunks.filter(({ type }) => type === 'emoticon').length)) return OFFENCES.emoticons;
  return capitals !== false && isShouting(chunks, capitals) ? OFFENCES.capitals : undefined;
}
