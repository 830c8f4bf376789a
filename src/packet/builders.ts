import { type Chunk, type Style, seal, styled } from './chunk.js';
import { emojiName, emojiOf } from './emoji.js';
import { type Content, isContent, MessagePacket } from './packet.js';
import { COLOR, WEB_URL } from './rich-fields.js';

/** What `msg` and the style builders take. `null` and `undefined` add nothing, and a list adds each of its items. */
type Part = Content | number | bigint | boolean | null | undefined | readonly Part[];

// The builders are generic, or `Part` would leak into the inferred type of an argument such as `await store.update(…)`.
function contents(part: Part): Content[] {
  if (part === null || part === undefined) return [];
  if (Array.isArray(part)) return part.flatMap(contents);
  return [isContent(part) ? part : String(part)];
}

/**
 * Builds a packet from a template. Chunks and packets stay what they are; all else is plain text.
 *
 * @example
 * msg`hi ${mention('ann')}, you have ${bold(3)} new messages`
 */
export function msg<Parts extends Part[]>(strings: TemplateStringsArray, ...values: Parts): MessagePacket {
  return new MessagePacket(strings.flatMap((text, at) => [text ?? strings.raw[at], ...contents(values[at])]));
}

/** A mention, which notifies that person where the platform can. `ref` is the platform's id for them. */
export function mention(name: string, options?: { text?: string | undefined; ref?: string | undefined }): Chunk {
  const data = name.startsWith('@') ? name.slice(1) : name;
  return seal({ type: 'mention', data, text: options?.text || `@${data}`, ref: options?.ref });
}

/** A link. Without a scheme it gets `https://`; an address that is not http or https gives plain text. */
export function link(url: string, text?: string): Chunk {
  const absolute = /^[a-z][a-z\d+.-]*:(?!\d+(?:[/?#]|$))/i.test(url) ? url : `https://${url}`;
  if (!/^https?:/i.test(absolute) || !URL.canParse(absolute) || url.startsWith('/')) {
    return seal({ type: 'text', data: '', text: text && text !== url ? `${text} (${url})` : url });
  }
  const data = WEB_URL.test(absolute) ? absolute : new URL(absolute).href;
  return seal({ type: 'link', data, text: text || url });
}

/** An emoticon. Its text defaults to the Unicode emoji of that name, or else to `:name:`. */
export function emoticon(name: string, text?: string): Chunk {
  const data = emojiName(name) ?? name.replace(/^:(.+):$/, '$1');
  return seal({ type: 'emoticon', data, text: text || (emojiOf(name) ?? `:${data}:`) });
}

function restyle(style: Style, parts: Part[]): MessagePacket {
  return new MessagePacket(new MessagePacket(contents(parts)).chunks.map((chunk) => styled(chunk, style)));
}

/** Makes its parts bold. Styles nest: `bold('a ', italic('b'))`. */
export function bold<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ bold: true }, parts);
}

/** Sets its parts in italics. */
export function italic<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ italic: true }, parts);
}

/** Underlines its parts. */
export function underline<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ underline: true }, parts);
}

/** Strikes its parts through. */
export function strike<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ strike: true }, parts);
}

/** Shows its parts as code. */
export function code<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ code: true }, parts);
}

/** Hides its parts until the reader asks for them. */
export function spoiler<Parts extends Part[]>(...parts: Parts): MessagePacket {
  return restyle({ spoiler: true }, parts);
}

/** Colours its parts: `color('#ff0000', 'failed')`. An inner colour wins. */
export function color<Parts extends Part[]>(value: string, ...parts: Parts): MessagePacket {
  if (!COLOR.test(value)) throw new RangeError(`'${value}' is not a colour: write #rrggbb, such as '#ff0000'`);
  return restyle({ color: value }, parts);
}
