import { type Chunk, link, MessagePacket, type Style } from 'natterd';

export interface MarkdownOptions {
  /** Turns markup in angle brackets, such as `<@123>`, into a chunk. */
  tag(markup: string): Chunk | undefined;
  /**
   * The text may be a command, whose arguments have to arrive as typed. Underscores, headings and markers inside a
   * word are then no markup, and a backslash escapes only markup.
   */
  command: boolean;
}

type Flag = 'bold' | 'italic' | 'underline' | 'strike' | 'spoiler' | 'heading';
/** A marker stays text unless a closing one is found. */
type Token = { text: string; flag?: Flag; step?: 1 | -1 } | { chunk: Chunk } | { heading: string };
type Marker = Extract<Token, { text: string }>;

export const NO_PREVIEW = 'no-preview';

const FLAGS: Readonly<Record<string, Flag>> = {
  '**': 'bold',
  '*': 'italic',
  __: 'underline',
  _: 'italic',
  '~~': 'strike',
  '||': 'spoiler',
};
const MARKUP = /[\\`*_~|<[]|^-?#|^>|^ *(?:-|\d+\.) |@everyone|@here/m;
/** Seven backticks already hold a code block. Taking a longer run whole would read it again for each block in it. */
const SPECIAL = new RegExp(
  [
    // What counts only at the start of a line or of a quote: a quote mark, a list item's mark, a heading or small print.
    String.raw`(?<block>^>(?:>>)? |(?=[-*\d])(?<=^(?:>>> |> )? {0,12})(?:[-*]|\d{1,9}\.) (?=\S))`,
    String.raw`(?<heading>(?=[-#])(?<=^(?:>>> |> )?)(?:#{1,3}|-#) +(?=\S))`,
    String.raw`¯\\_\(ツ\)_/¯|\\[^\p{L}\p{N}\s]|\x60{1,7}|\*+|_+|~~+|\|\|+|[<[\n]|https?://`,
  ].join('|'),
  'gmu',
);
const TAG = /<(?:(https?:\/\/[^\s<>]+)|[@#:/ait][^<>\n]{1,130})>/y;
const MASKED = /\[((?:\\.|[^[\]\\\n]){1,256})\]\(<?(https?:\/\/(?:[^\s()<>]|\([^\s()<>]*\))+)>?\)/y;
const URL_END = /[\s<]|$/g;
/** What may stand between a marker and the edge of its word. */
const BEFORE_WORD = /(?<=(?:^|\s)[(["'*~|]{0,8})/y;
const AFTER_WORD = /[.,:;!?)\]"'*_~|]{0,12}(?:\s|$)/y;

function matchAt(pattern: RegExp, text: string, position: number): RegExpExecArray | null {
  pattern.lastIndex = position;
  return pattern.exec(text);
}

/** A link that was written in angle brackets, for which Discord shows no preview. */
function withoutPreview(chunk: Chunk): Chunk {
  return { ...chunk, ref: NO_PREVIEW };
}

function languageOf(block: string): string {
  return /^[\w+.#-]+(?=\n\s*\S)/.exec(block)?.[0] ?? '';
}

function codeBlock(inner: string): string {
  let start = languageOf(inner).length;
  let end = inner.length;
  while (inner[start] === '\n') start++;
  while (end > start && inner[end - 1] === '\n') end--;
  return inner.slice(start, end) || inner;
}

/**
 * One pass over the text, without recursion. Each of the six markers is either open or not, so they nest six deep at
 * most, whatever the input. Headings, code and links do not nest.
 */
class Scanner {
  readonly tokens: Token[] = [];
  readonly #open = new Map<string, Marker>();
  /** Lengths of backtick runs for which the rest of the text has no closing run. */
  readonly #unmatched = new Set<number>();
  #urlEnd = 0;
  #inUrl = false;
  #inHeading = false;

  constructor(
    private readonly text: string,
    private readonly options: MarkdownOptions,
  ) {
    let taken = 0;
    for (let match = matchAt(SPECIAL, text, 0); match; match = matchAt(SPECIAL, text, taken)) {
      const { 0: found, index, groups } = match;
      this.tokens.push({ text: text.slice(taken, index) });
      this.#inUrl &&= index < this.#urlEnd;
      const end =
        groups?.block || groups?.heading ? this.#lineStart(found, index, !groups.block) : this.#special(found, index);
      if (end === undefined) this.tokens.push({ text: found });
      taken = end ?? index + found.length;
    }
    this.tokens.push({ text: text.slice(taken) });
  }

  #lineStart(mark: string, start: number, heading: boolean): number {
    if (!heading || this.options.command)
      this.tokens.push({ chunk: { type: 'text', data: mark, text: mark, ref: mark } });
    else {
      if (mark.startsWith('#') && !this.#inHeading) this.tokens.push({ text: '', flag: 'heading', step: 1 });
      this.#inHeading ||= mark.startsWith('#');
      this.tokens.push({ heading: `${mark.trim()} ` });
    }
    return start + mark.length;
  }

  /** Gives the position after what it took, or `undefined` if this is plain text after all. */
  #special(found: string, start: number): number | undefined {
    const first = found.charAt(0);
    if ('*_~|'.includes(first)) return this.#markers(found, start);
    if (this.#inUrl) {
      // A backslash escapes nothing in a URL, so what follows it is looked at again.
      this.tokens.push({ text: first });
      return start + 1;
    }
    // Discord has a rule of its own for the shrug, whose arm is no escape.
    if (first === '¯') return undefined;
    if (first === '`') return this.#code(found.length, start);
    if (first === '<') return this.#tag(start);
    if (first === '[') return this.#maskedLink(start);
    if (first === '\\') {
      if (this.options.command && !/[*_~|`\\<]/.test(found.charAt(1))) return undefined;
      this.tokens.push({ text: found.slice(1) });
      return start + found.length;
    }
    if (first === 'h') {
      if (start >= this.#urlEnd) this.#urlEnd = matchAt(URL_END, this.text, start)?.index ?? 0;
      this.#inUrl = true;
    } else if (first === '\n') {
      if (this.#inHeading) this.tokens.push({ text: '', flag: 'heading', step: -1 });
      this.#inHeading = false;
    }
    return undefined;
  }

  /** Whether a marker in the run from `start` to `end` can open a style, or else close one. */
  #can(opening: boolean, marker: string, start: number, end: number): boolean {
    const { text } = this;
    const [inner, outer] = opening
      ? [text.charAt(end), text.charAt(start - 1)]
      : [text.charAt(start - 1), text.charAt(end)];
    if (this.#inUrl && (opening || (marker.length === 1 && !matchAt(AFTER_WORD, text, end)))) return false;
    if (this.options.command) {
      const atEdge = opening ? matchAt(BEFORE_WORD, text, start) : matchAt(AFTER_WORD, text, end);
      return !marker.startsWith('_') && /\S/.test(inner) && atEdge !== null;
    }
    if (marker === '*') return /\S/.test(inner);
    return marker !== '_' || !/\w/.test(outer);
  }

  #markers(run: string, start: number): number {
    const end = start + run.length;
    let left = run.length;
    for (const opening of [false, true]) {
      for (const marker of [run.charAt(0).repeat(2), run.charAt(0)]) {
        const flag = FLAGS[marker];
        // Two stars are bold, even where one of them could close an italic.
        if (!flag || marker.length > left || (marker.length === 1 && run.length === 2)) continue;
        const opener = this.#open.get(marker);
        if ((!opening && !opener) || !this.#can(opening, marker, start, end)) continue;
        const token: Marker = { text: marker };
        if (opening) this.#open.set(marker, token);
        else {
          Object.assign(opener as Marker, { text: '', flag, step: 1 });
          Object.assign(token, { text: '', flag, step: -1 });
          this.#open.delete(marker);
          this.#inUrl = false;
        }
        this.tokens.push(token);
        left -= marker.length;
      }
    }
    if (left > 0) this.tokens.push({ text: run.slice(0, left) });
    // An italic between underscores cannot hold another one, so `_snake_case_name_` shows all of them.
    if (left > 0 && run === '_' && !this.#inUrl) this.#open.delete('_');
    return end;
  }

  #code(run: number, start: number): number | undefined {
    const { text } = this;
    const size = Math.min(run, 3);
    if (this.#unmatched.has(size)) return undefined;
    const closing = size === 3 ? /```/g : size === 2 ? /(?<!`)``(?!`)/g : /(?<!`)`(?!`)/g;
    const end = matchAt(closing, text, start + size + 1)?.index;
    if (end === undefined) {
      this.#unmatched.add(size);
      return undefined;
    }
    const inner = text.slice(start + size, end);
    // A space keeps a backtick in the code apart from the delimiter.
    const code = size === 3 ? codeBlock(inner) : inner.replace(/^ (?=`)|(?<=`) $/g, '');
    const ref = size === 3 ? `\`\`\`${languageOf(inner)}` : undefined;
    this.tokens.push({ chunk: { type: 'text', data: code, text: code, style: { code: true }, ref } });
    return end + size;
  }

  #tag(start: number): number | undefined {
    const match = matchAt(TAG, this.text, start);
    const chunk = match && (match[1] ? withoutPreview(link(match[1])) : this.options.tag(match[0]));
    if (!chunk) return undefined;
    this.tokens.push({ chunk });
    return start + match[0].length;
  }

  #maskedLink(start: number): number | undefined {
    const [whole, label = '', url = ''] = matchAt(MASKED, this.text, start) ?? [];
    // Discord does not let one address hide behind another.
    if (!whole || label.includes('://') || !label.trim()) return undefined;
    const chunk = link(url, label.replace(/\\([^\p{L}\p{N}\s])|(\*\*|__|~~)(.+?)\2/gu, '$1$3'));
    this.tokens.push({ chunk: whole.endsWith('>)') ? withoutPreview(chunk) : chunk });
    return start + whole.length;
  }
}

function markMassMention(chunk: Chunk): Chunk {
  const mass = chunk.type === 'mention' && (chunk.data === 'everyone' || chunk.data === 'here');
  return mass ? { ...chunk, ref: chunk.data } : chunk;
}

/**
 * Reads Discord's Markdown. The packet's text is what people see, and the markers become styles. What no
 * style can express is kept in a chunk's `ref`.
 */
export function parseMarkdown(text: string, options: MarkdownOptions): MessagePacket {
  if (!MARKUP.test(text)) return MessagePacket.parse(text);
  const depth: Record<Flag, number> = { bold: 0, italic: 0, underline: 0, strike: 0, spoiler: 0, heading: 0 };
  const chunks: Chunk[] = [];
  let style: Style | undefined;
  let plain = '';
  /** A heading's mark is not shown, so the text after it carries it. */
  let mark: string | undefined;
  const add = (found: Chunk): void => {
    const chunk = mark && found.type === 'text' && !found.ref && !found.style ? { ...found, ref: mark } : found;
    chunks.push(style ? { ...chunk, style: { ...style, ...chunk.style } } : chunk);
    mark = undefined;
  };
  const flush = (): void => {
    if (plain) for (const chunk of MessagePacket.parse(plain)) add(markMassMention(chunk));
    plain = '';
  };
  for (const token of new Scanner(text, options).tokens) {
    if ('chunk' in token) {
      flush();
      add(token.chunk);
    } else if ('heading' in token) {
      flush();
      mark = token.heading;
    } else if (token.flag) {
      flush();
      depth[token.flag] += token.step ?? 0;
      const { bold, italic, underline, strike, spoiler, heading } = depth;
      style = {
        bold: bold + heading > 0,
        italic: italic > 0,
        underline: underline > 0,
        strike: strike > 0,
        spoiler: spoiler > 0,
      };
    } else plain += token.text;
  }
  flush();
  return new MessagePacket(chunks);
}

/** Reads text in which nothing but the markup in angle brackets has a meaning. */
export function parseLiteral(text: string, tag: MarkdownOptions['tag']): MessagePacket {
  const parts = text.split(/(<[^\s<>][^<>\n]*>)/).flatMap((piece, at) => {
    const url = at % 2 === 1 ? matchAt(TAG, piece, 0)?.[1] : undefined;
    const chunk = at % 2 === 1 && (url ? withoutPreview(link(url)) : tag(piece));
    return chunk || MessagePacket.parse(piece).chunks.map(markMassMention);
  });
  return new MessagePacket(parts);
}
