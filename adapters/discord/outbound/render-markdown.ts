import { type Chunk, emojiOf, MessagePacket, type SendOptions, showsAddress, styleMarkers } from 'natterd';
import { SNOWFLAKE } from '../config.js';
import { NO_PREVIEW } from '../inbound/parse-markdown.js';
import { CUSTOM_EMOJI, textOfTag } from '../inbound/parse-message.js';
import { encodeIn, escapeText, fence, SEPARATOR } from './escape-markdown.js';

export interface RenderOptions {
  action?: boolean | undefined;
  notify?: SendOptions['notify'] | undefined;
  /** Writes `<name> ` before each line. */
  speaker?: string | undefined;
  /** The markup of the guild's custom emoji of that name. */
  emoji?: ((name: string) => string | undefined) | undefined;
  /** Leaves room for each mention that may yet be resolved. The content is then good only for its length. */
  measuring?: boolean | undefined;
}

/** The body of a request. Without `allowed_mentions`, Discord notifies whoever the content names. */
export interface Rendered {
  content: string;
  allowed_mentions: { parse: 'everyone'[]; users: string[]; roles: string[] };
}

interface Segment {
  kind: 'text' | 'code' | 'url' | 'markup' | 'line';
  text: string;
  markers: readonly string[];
  /** For code, the language of its block. For `line`, the mark that is written if this begins a line. */
  mark?: string | undefined;
}

/** Outermost first. */
const STYLES = { spoiler: '||', strike: '~~', underline: '__', bold: '**', italic: '*' };
/** What Discord takes for a URL. It reads no markup and no escape inside. */
const URL_RUN = /(https?:\/\/[^\s<]*[^\s<.,:;"')\]])/;
const AFTER_URL = /^[.,:;!?"')\]]*(?:\s|$)/;
const LINE_MARK = /^(?:>|>>>|[-*]|\d{1,9}\.|#{1,3}|-#) +$/;
const HEADING_MARK = /^(?:#{1,3}|-#) $/;
const BLOCK_MARK = /^(?:>|-|\d{1,9}\.) $/;
const CODE_BLOCK = /^```([\w+.#-]*)$/;
const MASS_MENTION = /@(?=everyone|here)/g;
const LONGEST_MENTION = '<@00000000000000000000>'.length;
const NONE: readonly string[] = [];

/** Tells `@everyone` and `@here` from other mentions. */
export function massMentionOf({ ref, data }: Chunk): 'everyone' | 'here' | undefined {
  const name = ref ?? data;
  return name === 'everyone' || name === 'here' ? name : undefined;
}

/** Whether only blanks stand in the line after this text. `before` tells that for the place where it begins. */
function endsLine(text: string, before: boolean): boolean {
  const kept = text.trimEnd().length;
  return text.includes('\n', kept) || (before && kept === 0);
}

/** Turns chunks into segments, and notes who is to be notified. */
class Segmenter {
  readonly segments: Segment[] = [];
  readonly users = new Set<string>();
  readonly roles = new Set<string>();
  /** Discord has one switch for `@everyone` and `@here`, and it covers the whole content. */
  readonly allowsMassMention: boolean;

  constructor(
    chunks: readonly Chunk[],
    private readonly options: RenderOptions,
  ) {
    this.allowsMassMention = options.notify !== undefined && chunks.some((chunk) => this.#notifiesAll(chunk));
    let [startsLine, inHeading] = [true, false];
    for (const chunk of chunks) {
      const { heading = 0, marker, codeBlock, language = '' } = chunk.style ?? {};
      // Discord has three levels of heading, and they are bold already. The others stay bold text.
      const opensHeading: boolean = startsLine && heading >= 1 && heading <= 3;
      if (opensHeading) this.#add('line', '', NONE, `${'#'.repeat(heading)} `);
      inHeading = opensHeading || (inHeading && heading > 0 && !startsLine);
      const style = inHeading ? { ...chunk.style, bold: false } : chunk.style;
      const markers = styleMarkers(options.action ? { ...style, italic: true } : style, STYLES) as string[];
      const mark = marker && chunk.text.replace('•', '-');
      const marksLine = mark !== undefined && BLOCK_MARK.test(mark);
      startsLine = marksLine ? startsLine : endsLine(chunk.text, startsLine);
      if (marksLine) this.#add('line', mark, markers, mark);
      else if (chunk.style?.code)
        this.#add('code', chunk.text, markers, codeBlock ? language : CODE_BLOCK.exec(chunk.ref ?? '')?.[1]);
      else if (chunk.type === 'text' && chunk.ref !== undefined) this.#markedText(chunk.text, chunk.ref, markers);
      else if (chunk.type === 'link') this.#link(chunk, markers);
      else {
        const markup =
          chunk.type === 'mention' ? this.#mention(chunk) : chunk.type === 'emoticon' && this.#emoji(chunk);
        this.#add(markup ? 'markup' : 'text', markup || chunk.text, markers);
      }
    }
  }

  #notifiesAll(chunk: Chunk): boolean {
    const mass = chunk.type === 'mention' && !chunk.style?.code && massMentionOf(chunk);
    return mass ? (this.options.notify?.includes(mass) ?? false) : false;
  }

  #add(kind: Segment['kind'], text: string, markers: readonly string[], mark?: string): void {
    const last = this.segments.at(-1);
    const merges =
      last?.kind === kind && (kind === 'text' || kind === 'code') && last.markers.join() === markers.join();
    if (merges && mark === undefined && last.mark === undefined) last.text += text;
    else this.segments.push({ kind, text, markers, mark });
  }

  /** Markup counts only if it shows just this text, or a `ref` could carry words past the filters. */
  #markedText(text: string, ref: string, markers: readonly string[]): void {
    if (ref === text ? LINE_MARK.test(ref) : HEADING_MARK.test(ref)) this.#add('line', text, markers, ref);
    else if (textOfTag(ref) === text) this.#add('markup', ref, markers);
    else this.#add('text', text, markers);
  }

  #mention(chunk: Chunk): string | undefined {
    if (this.#notifiesAll(chunk)) return `@${massMentionOf(chunk)}`;
    if (massMentionOf(chunk)) return undefined;
    const [, kind, id = ''] = /^(?:(role|channel):)?(.*)$/s.exec(chunk.ref ?? '') ?? [];
    if (this.options.measuring)
      return '0'.repeat(Math.max(LONGEST_MENTION + 1, escapeText(chunk.text, true).length + 4));
    if (!SNOWFLAKE.test(id)) return undefined;
    if (kind === 'channel') return `<#${id}>`;
    if (kind === 'role' && this.options.notify?.includes('roles')) this.roles.add(id);
    if (kind === undefined) this.users.add(id);
    return kind === 'role' ? `<@&${id}>` : `<@${id}>`;
  }

  /** Smileys and Unicode emoji go out as they were typed. */
  #emoji({ ref, data, text }: Chunk): string | undefined {
    if (ref !== undefined && CUSTOM_EMOJI.test(ref)) return ref;
    // The keycap `*` begins with a star, which needs its escape.
    return text === `:${data}:` ? (emojiOf(data)?.replace('*', '\\*') ?? this.options.emoji?.(data)) : undefined;
  }

  #link(chunk: Chunk, markers: readonly string[]): void {
    const url = encodeIn(chunk.data, /[<>]/g);
    const spelledOut = /^https?:\/\//.test(chunk.text) && showsAddress(chunk);
    const noPreview = chunk.ref === NO_PREVIEW;
    if (spelledOut && noPreview)
      this.#add('markup', `<${this.encodeMassMentions(markers.length > 0 ? encodeIn(url, /[*|]/g) : url)}>`, markers);
    else if (spelledOut) this.#add('url', encodeIn(chunk.text, /[<>]/g), markers);
    else if (showsAddress(chunk)) this.#add('text', chunk.text, markers);
    else if (/:\/\/|[\r\n]/.test(chunk.text) || chunk.text.length > 100 || !chunk.text.trim()) {
      this.#add('text', `${chunk.text} (`, markers);
      this.#add('url', url, markers);
      this.#add('text', ')', markers);
    } else {
      const label = this.escapeMassMentions(escapeText(chunk.text, false)).replace(/[[\]]/g, '\\$&');
      const target = encodeIn(this.encodeMassMentions(url), markers.length > 0 ? /[()*_~|]/g : /[()]/g);
      this.#add('markup', `[${label}](${noPreview ? `<${target}>` : target})`, markers);
    }
  }

  /** Where `@everyone` or `@here` is allowed to notify, breaks up any other occurrence, which would notify too. */
  escapeMassMentions(text: string): string {
    return this.allowsMassMention ? text.replace(MASS_MENTION, `@${SEPARATOR}`) : text;
  }

  encodeMassMentions(url: string): string {
    return this.allowsMassMention ? encodeIn(url, MASS_MENTION) : url;
  }
}

/** Joins segments, with as few markers as nesting allows. White space stays outside them, as `*` demands. */
class MarkdownWriter {
  readonly #out: string[] = [];
  #open = NONE;
  #space = '';
  #startsLine = true;
  /** Where in `#out` the URL is that the next characters would become segment of. */
  #url = -1;

  constructor(private readonly segmenter: Segmenter) {}

  add({ kind, text, markers, mark }: Segment): void {
    if (kind === 'line' && mark && this.#startsLine) {
      this.#write(mark.trimEnd(), NONE);
      this.#skip(' ');
      // A quote can begin with a list or a heading, so text after its mark needs the same escapes.
      this.#startsLine = true;
      const rest = mark.startsWith('#') ? markers.filter((marker) => marker !== '**') : markers;
      if (mark !== text) this.add({ kind: 'text', text, markers: rest });
    } else if (kind === 'markup') this.#write(text, markers);
    else if (kind === 'url') this.#writeUrl(text, markers);
    else if (kind === 'code') this.#writeCode(text, markers, mark);
    else {
      for (const [at, piece] of text.split(URL_RUN).entries()) {
        if (at % 2 === 1) this.#writeUrl(piece, markers);
        else this.#writeText(piece, markers);
      }
    }
  }

  end(): string {
    this.#space = '';
    this.#write('', NONE);
    return this.#out.join('');
  }

  #skip(space: string): void {
    this.#space += space;
    this.#startsLine ||= /[\n\r\u2028\u2029]/.test(space);
  }

  #writeText(text: string, markers: readonly string[]): void {
    const core = text.trim();
    const start = core ? text.length - text.trimStart().length : text.length;
    this.#skip(text.slice(0, start));
    if (!core) return;
    // The blank after the text tells the escapes that nothing can join on there.
    const rest = text.slice(start + core.length);
    const before = start > 0 && markers.length === 0 && !this.#startsLine ? ' ' : '';
    const after = rest && markers.length === 0 ? ' ' : '';
    this.#write(this.segmenter.escapeMassMentions(escapeText(before + core + after, this.#startsLine).trim()), markers);
    this.#skip(rest);
  }

  #writeCode(text: string, markers: readonly string[], language: string | undefined): void {
    let [start, end] = [0, text.length];
    while (text[start] === '\n') start++;
    while (end > start && text[end - 1] === '\n') end--;
    this.#skip(text.slice(0, start));
    const code = text.slice(start, end);
    if (!code.trim()) this.#skip(code);
    else {
      if (!this.#space && this.#out.at(-1)?.endsWith('`') && this.#open.join() === markers.join())
        this.#out.push(SEPARATOR);
      this.#write(fence(this.segmenter.escapeMassMentions(code), language), markers);
    }
    this.#skip(text.slice(end));
  }

  /** A URL cannot be escaped, so one that holds a marker goes without styles. Only a spoiler must stay. */
  #writeUrl(url: string, markers: readonly string[]): void {
    const clashes = markers.length > 0 && /[*|\\]|__|~~|[_~]$/.test(url);
    const kept = clashes ? markers.filter((marker) => marker === '||') : markers;
    this.#write(this.segmenter.encodeMassMentions(clashes && kept.length > 0 ? encodeIn(url, /[|\\]/g) : url), kept);
    this.#url = this.#out.length - 1;
  }

  #write(text: string, markers: readonly string[]): void {
    const out = this.#out;
    let shared = 0;
    while (shared < this.#open.length && this.#open[shared] === markers[shared]) shared++;
    const closers = this.#open.slice(shared).reverse().join('');
    const openers = markers.slice(shared).join('');
    const next = this.#space + openers + text;
    // A double marker ends a URL, but a lone star could be segment of it unless its word ends there.
    const loneStar = /^\*(?!\*)/.test(closers);
    const enclosed = closers !== '' && !loneStar;
    if (this.#url >= 0 && (loneStar ? /^\S/.test(next) : !enclosed && !AFTER_URL.test(next))) {
      out[this.#url] = `<${encodeIn(out[this.#url] ?? '', />/g)}>`;
      this.#url = -1;
    } else if (enclosed || /\s/.test(next)) this.#url = -1;
    const joins = !this.#space && closers.endsWith('*') && openers.startsWith('*');
    out.push(closers + (joins ? SEPARATOR : this.#space) + openers, text);
    this.#open = markers;
    this.#space = '';
    this.#startsLine = false;
  }
}

/** Puts the speaker before each line outside code, so that no line can pass for someone else's. */
function withSpeaker(speaker: string, chunks: readonly Chunk[], action: boolean): readonly Chunk[] {
  const name = speaker
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .slice(0, 80)
    .replace(/\p{Cs}/gu, '');
  const prefix = action ? `* ${name} ` : `<${name}> `;
  const lines = chunks.map((chunk, at) => {
    const text = at === chunks.length - 1 ? chunk.text.trimEnd() : chunk.text;
    if (!chunk.style?.code) return { ...chunk, text: text.replace(/[\r\n](?![\r\n])/g, () => `\n${prefix}`) };
    return { ...chunk, text: text.replace(/^\n+|(?<!\n)\n+$/g, text.trim().includes('\n') ? '' : ' ') };
  });
  return new MessagePacket([prefix, ...lines]).chunks;
}

/** Renders a packet so that its text shows as written, its links work, and only its mention chunks notify. */
export function render(packet: MessagePacket, options: RenderOptions = {}): Rendered {
  const { speaker, action = false } = options;
  const segmenter =
    speaker === undefined
      ? new Segmenter(packet.chunks, options)
      : new Segmenter(withSpeaker(speaker, packet.chunks, action), { ...options, action: false });
  const writer = new MarkdownWriter(segmenter);
  for (const segment of segmenter.segments) writer.add(segment);
  return {
    content: writer.end().replace(/\p{Cs}/gu, '\ufffd'),
    allowed_mentions: {
      parse: segmenter.allowsMassMention ? ['everyone'] : [],
      users: [...segmenter.users].slice(0, 100),
      roles: [...segmenter.roles].slice(0, 100),
    },
  };
}
