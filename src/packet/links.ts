import { createRequire } from 'node:module';
import type { LinkifyIt } from 'linkify-it';

const MAYBE = /:\/\/|[^\s.]\.[a-z\u00c0-\u1fff\u3040-\ud7ff]{2}/i;
const WORD = /[^\s\p{Cc}<>`\p{Extended_Pictographic}]+/gu;
const LABEL = String.raw`[\p{L}\p{N}][\p{L}\p{N}\p{M}-]{0,62}`;
/** A scheme, or a host name that is not the tail of a path, an e-mail address or a longer name. */
const START = new RegExp(
  String.raw`(?<![a-z0-9])https?://|(?<![\p{L}\p{N}\p{M}@_/\\$#%-]|[^.]\.|^\.)(?:${LABEL}\.){1,10}(${LABEL})`,
  'giu',
);
/** After a host name, these make it an e-mail address or a call. */
const NOT_A_HOST = /[\w.+-]{0,64}@|\(/y;
const PATH = /(?::\d{1,5})?\//y;
const TRAILING = '.,;:!?*';

/** Top-level domains that more often end a file name or a property. They need `www.` or a path to make a link. */
const AMBIGUOUS = new Set(
  `ac am as bz cab cc cf coffee do in is java la md mk ml mm mo mov ms pl pm ps pub py rs sc sh so st sv tf zip
  build call channel click data date day email fail fit group help host id int link map
  menu name new next now open play post prod properties read run save search select show store stream style target
  total watch win`.split(/\s+/),
);
/** No file is called `example.co.in`. */
const SITES = /^www\.|\.(?:ac|co|com|edu|gov|net|org)\.[a-z]{2}$/i;

let domains: Set<string> | undefined;
let linkify: LinkifyIt | undefined;

function isTopLevel(label: string): boolean {
  domains ??= new Set(createRequire(import.meta.url)('tlds') as string[]);
  return domains.has(label) || label.startsWith('xn--');
}

/** How much of a text that begins with `//` is a URL. */
function urlLength(tail: string): number {
  if (!linkify) {
    const library = createRequire(import.meta.url)('linkify-it') as typeof import('linkify-it');
    linkify = new library.LinkifyIt({ urlAuth: true });
  }
  let length = linkify.testSchemaAt(tail, 'https:', 0);
  while (length > 0 && TRAILING.includes(tail.charAt(length - 1))) length--;
  return length;
}

function follows(pattern: RegExp, word: string, position: number): boolean {
  pattern.lastIndex = position;
  return pattern.test(word);
}

function isHost(host: string, top: string, word: string, end: number): boolean {
  const lower = top.toLowerCase();
  // `done.It` lacks a space.
  if (top !== lower && top !== top.toUpperCase()) return false;
  if (follows(NOT_A_HOST, word, end) || !isTopLevel(lower)) return false;
  return !AMBIGUOUS.has(lower) || SITES.test(host) || follows(PATH, word, end);
}

/**
 * The web links in a text, with or without a scheme. `url` always begins with `http://` or `https://`.
 *
 * @example
 * findLinks('see example.org/a, ok'); // [{ start: 4, end: 17, url: 'https://example.org/a' }]
 */
export function findLinks(text: string): { start: number; end: number; url: string }[] {
  const links: { start: number; end: number; url: string }[] = [];
  if (!MAYBE.test(text)) return links;
  for (const { 0: word, index } of text.matchAll(WORD)) {
    if (!MAYBE.test(word)) continue;
    START.lastIndex = 0;
    for (let match = START.exec(word); match; match = START.exec(word)) {
      const [found, top] = match;
      const after = START.lastIndex;
      if (top !== undefined && !isHost(found, top, word, after)) continue;
      const host = top === undefined ? after : match.index;
      const end = host - 2 + urlLength(`//${word.slice(host, host + 10_000)}`);
      if (end <= host || end < after) continue;
      const scheme = top === undefined ? found.toLowerCase() : 'https://';
      links.push({ start: index + match.index, end: index + end, url: scheme + word.slice(host, end) });
      START.lastIndex = end;
    }
  }
  return links;
}
