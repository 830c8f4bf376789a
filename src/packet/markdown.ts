import { createRequire } from 'node:module';
import type MarkdownIt from 'markdown-it';
import type { Token } from 'markdown-it';
import { link } from './builders.js';
import type { Chunk, Style } from './chunk.js';
import { findLinks } from './links.js';
import { MessagePacket } from './packet.js';

/** A block of the result is a list of these. Only a code block has line breaks within a chunk. */
type Line = Chunk[];

interface Node {
  readonly token: Token;
  readonly children: Node[];
}

const INLINE_STYLES: Readonly<Record<string, Style>> = {
  strong_open: { bold: true },
  em_open: { italic: true },
  s_open: { strike: true },
};
const TASK = /^\[([ xX])\] /;
/** The parser drops what is nested 100 levels deep, so a text that comes near that is shown as it is. */
const DEEPEST = 90;
const RULE = '──────────';

let parser: InstanceType<typeof MarkdownIt> | undefined;

/** Where a text has `*`, `_` or `~` inside a bare address. Those at its end may close a style, as on GitHub. */
function marksInLinks(source: string): Set<number> {
  const marks = new Set<number>();
  for (const { start, end } of findLinks(source.replace(/_(?=www\.)/gi, ' '))) {
    const address = source.slice(start, end);
    // A style that opens right before the address may close with words attached: `**https://example.org/a**'s`.
    const closing = address.lastIndexOf(/\*\*$|~~$/.exec(source.slice(Math.max(0, start - 2), start))?.[0] ?? '');
    let last = closing < 0 || /[*~]/.test(source.charAt(end)) ? end : start + closing;
    while (last > start && /[*_~.,;:!?]/.test(source.charAt(last - 1))) last--;
    for (let at = start; at < last; at++) if (/[*_~]/.test(source.charAt(at))) marks.add(at);
  }
  return marks;
}

function parse(source: string): Token[] {
  if (!parser) {
    const Parser = createRequire(import.meta.url)('markdown-it') as typeof MarkdownIt;
    parser = new Parser();
    // Each link is parsed, so that none leaves its brackets behind. `link` makes text of all but http and https.
    parser.validateLink = () => true;
    const known = new WeakMap<object, Set<number>>();
    parser.inline.ruler.before('strikethrough', 'marks_in_links', (state, silent) => {
      const marks = known.get(state) ?? marksInLinks(state.src);
      known.set(state, marks);
      if (!marks.has(state.pos)) return false;
      if (!silent) state.pending += state.src.charAt(state.pos);
      state.pos++;
      return true;
    });
  }
  return parser.parse(source, {});
}

/** The parser gives a flat list, in which a token opens or closes a level. */
function nest(tokens: readonly Token[]): Node[] {
  const root: Node[] = [];
  const open = [root];
  for (const token of tokens) {
    const node = { token, children: token.type === 'inline' ? nest(token.children ?? []) : [] };
    if (token.nesting < 0) open.pop();
    else open.at(-1)?.push(node);
    if (token.nesting > 0) open.push(node.children);
  }
  return root;
}

const text = (words: string, style?: Style): Chunk => ({ type: 'text', data: words, text: words, style });

/** GitHub links a bare address only if it has a scheme or `www.`. */
function withLinks(words: string, style: Style): Chunk[] {
  const chunks: Chunk[] = [];
  let from = 0;
  for (const { start, end, url } of findLinks(words)) {
    const shown = words.slice(start, end);
    if (!/^(?:https?:|www\.)/i.test(shown)) continue;
    chunks.push(text(words.slice(from, start), style), { ...link(url, shown), style });
    from = end;
  }
  return [...chunks, text(words.slice(from), style)];
}

function linkTo(address: string, label: Chunk[], style: Style): Chunk[] {
  const words = label.map((chunk) => chunk.text.replaceAll('\n', ' ')).join('');
  if (/^https?:/i.test(address)) return [{ ...link(address, words), style: label[0]?.style ?? style }];
  // Any other address is shown as text, unless it adds nothing for a reader.
  const useless = /^(?:$|#|data:|javascript:)/i.test(address) || address.replace(/^mailto:/i, '') === words;
  return useless ? label : [...label, text(` (${address})`, style)];
}

function inline(nodes: readonly Node[], style: Style): Chunk[] {
  return nodes.flatMap(({ token, children }): Chunk[] => {
    switch (token.type) {
      case 'text':
      case 'text_special':
        return token.content === '' ? [] : withLinks(token.content, style).filter((chunk) => chunk.text !== '');
      case 'code_inline':
        return [text(token.content, { ...style, code: true })];
      // In a chat, as in a comment on GitHub, a line ends where its writer ended it.
      case 'softbreak':
      case 'hardbreak':
        return [text('\n')];
      case 'link_open':
        return linkTo(String(token.attrGet('href') ?? ''), inline(children, style), style);
      case 'image':
        return linkTo(String(token.attrGet('src') ?? ''), inline(nest(token.children ?? []), style), style);
      default:
        return inline(children, { ...style, ...INLINE_STYLES[token.type] });
    }
  });
}

function toLines(chunks: readonly Chunk[]): Line[] {
  const lines: Line[] = [[]];
  for (const chunk of chunks) {
    if (chunk.text === '\n') lines.push([]);
    else lines.at(-1)?.push(chunk);
  }
  return lines;
}

/** Puts a marker before lines. A code block gets none, as it would end up in what readers copy. */
function marked(lines: Line[], first: Chunk, others: Chunk): Line[] {
  return lines.map((line, at) => (line[0]?.style?.codeBlock ? line : [at === 0 ? first : others, ...line]));
}

function item({ children }: Node, bullet: string): Line[] {
  const lines = blocks(children, false);
  const [first] = lines[0] ?? [];
  const done = first?.type === 'text' && !first.style?.code ? TASK.exec(first.text)?.[1] : undefined;
  if (first && done) lines[0]?.splice(0, 1, text(first.text.replace(TASK, done === ' ' ? '☐ ' : '☑ '), first.style));
  if (first === undefined || first.style?.codeBlock) lines.unshift([]);
  return marked(lines, text(bullet, { marker: 'item' }), text(' '.repeat(bullet.length)));
}

function row({ children }: Node, style: Style): Line {
  return children.flatMap((cell, at) => [...(at > 0 ? [text(' | ')] : []), ...inline(cell.children, style)]);
}

function block({ token, children }: Node): Line[] {
  switch (token.type) {
    case 'heading_open':
      return toLines(inline(children, { bold: true, heading: Number(token.tag.slice(1)) }));
    case 'fence':
    case 'code_block': {
      const [language] = token.info.trim().split(/\s/);
      return [[text(token.content.replace(/\n$/, ''), { code: true, codeBlock: true, language })]];
    }
    case 'blockquote_open': {
      const marker = text('> ', { marker: 'quote' });
      return marked(blocks(children, true), marker, marker);
    }
    case 'bullet_list_open':
      return children.flatMap((node) => item(node, '• '));
    case 'ordered_list_open':
      return children.flatMap((node, at) => item(node, `${Number(token.attrGet('start') ?? 1) + at}. `));
    case 'table_open':
      return children.flatMap((part) => part.children.map((node) => row(node, { bold: part.token.tag === 'thead' })));
    case 'hr':
      return [[text(RULE)]];
    default:
      return toLines(inline(children, {}));
  }
}

/** With `spaced`, an empty line stays where the source has one between two blocks. */
function blocks(nodes: readonly Node[], spaced: boolean): Line[] {
  return nodes.flatMap((node, at) => {
    const before = nodes[at - 1]?.token;
    // The range of a list takes in the empty line after it.
    const apart = before && (before.type.endsWith('list_open') || (before.map?.[1] ?? 0) < (node.token.map?.[0] ?? 0));
    return spaced && apart ? [[], ...block(node)] : block(node);
  });
}

/**
 * A packet from CommonMark with GitHub's tables, task lists, strike-through and bare links. HTML stays text, and
 * nothing in it becomes a mention, a card or a button, so it is fit for text from anyone.
 *
 * @example
 * markdown('**Plan** first:\n- `!deploy plan`');
 */
export function markdown(source: string): MessagePacket {
  if (typeof source !== 'string') throw new TypeError(`markdown takes a string, but got ${typeof source}`);
  const tokens = parse(source);
  if (tokens.some(({ level }) => level >= DEEPEST)) return new MessagePacket(source);
  const lines = blocks(nest(tokens), true);
  return new MessagePacket(lines.flatMap((line, at) => (at > 0 ? ['\n', ...line] : line)));
}
