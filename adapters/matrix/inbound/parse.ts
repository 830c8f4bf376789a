import { Parser } from 'htmlparser2';
import { type Chunk, MessagePacket, mention, type Style } from 'natterd';
import { USER_ID } from '../config.js';
import { type Fields, stringOf } from '../connection/api.js';
import { localPart, type Room } from '../state/room.js';

type Attributes = Record<string, string | undefined>;

const FLAGS = new Map<string, keyof Style>(
  Object.entries({ bold: 'b strong', italic: 'i em', underline: 'u', strike: 's del strike', code: 'code' }).flatMap(
    ([flag, tags]) => tags.split(' ').map((tag) => [tag, flag as keyof Style] as const),
  ),
);
const BLOCK = /^(?:p|div|pre|blockquote|[uo]l|li|h[1-6]|hr|tr|table|details|summary)$/;
const TYPED_ID = /(?<!\S)(@[\w.=+/-]+:[a-z\d-]+(?:\.[a-z\d-]+)*(?::\d+)?)/i;
/** Old clients open a reply with a quote of what it answers. */
const QUOTED_FALLBACK = /^> (?:\* )?<@[^\n]*\n(?:>[^\n]*\n)*\n?/;

const plain = (text: string, style?: Style): Chunk => ({ type: 'text', data: text, text, style });

/** Finds links, emoticons and mentions, among them whole user ids. */
function tokenize(text: string): Chunk[] {
  return text
    .split(TYPED_ID)
    .flatMap((part, at) =>
      at % 2 ? mention(localPart(part), { text: part, ref: part.slice(1) }) : MessagePacket.parse(part).chunks,
    );
}

function styleOf(tag: string, attributes: Attributes): Style {
  const flag = FLAGS.get(tag);
  const color = attributes['data-mx-color'] ?? attributes.color;
  const language = tag === 'code' ? attributes.class?.match(/language-(\S+)/)?.[1] : undefined;
  return {
    ...(flag && { [flag]: true }),
    ...(color && { color }),
    ...(language && { language }),
    ...(tag === 'pre' && { code: true, codeBlock: true }),
    ...(/^h[1-6]$/.test(tag) && { bold: true, heading: Number(tag[1]) }),
    ...('data-mx-spoiler' in attributes && { spoiler: true }),
  };
}

/** A link, or a pill. A pill's label may say anything, so it shows the name of the user that it points at. */
function anchor(href: string, label: string, room: Room): Chunk[] {
  const [, id = ''] = /^https:\/\/matrix\.to\/#\/([^?]+)/.exec(href) ?? [];
  const user = id.replace(/%40/g, '@').replace(/%3A/gi, ':');
  if (USER_ID.test(user)) return [mention(room.sender(user).name, { ref: user.slice(1) })];
  return [{ type: 'link', data: href, text: label || href }];
}

function parseHtml(html: string, room: Room): Chunk[] {
  const chunks: Chunk[] = [];
  const open: { style: Style; quoted: boolean; hidden: boolean; depth: number; next?: number | undefined }[] = [
    { style: {}, quoted: false, hidden: false, depth: 0 },
  ];
  const top = () => open.at(-1) as (typeof open)[number];
  let link: { href: string; label: string } | undefined;
  /** Text is gathered, since the parser cuts it at each entity. */
  let text = '';
  let breaks = 0;
  let atItem = false;

  function write(parts: Chunk[], style = top().style): void {
    if (top().hidden) return;
    if (breaks > 0 && chunks.length > 0) chunks.push(plain('\n'.repeat(breaks)));
    if (top().quoted && (breaks > 0 || chunks.length === 0)) chunks.push(plain('> ', { marker: 'quote' }));
    for (const part of parts) chunks.push({ ...part, style: part.style ?? style });
    [breaks, atItem] = [0, false];
  }
  function flush(): void {
    const { code, codeBlock } = top().style;
    let shown = codeBlock
      ? text.replace(/\n$/, '')
      : text.replace(/\s+/g, (space) => (space.includes('\n') ? ' ' : space));
    if (!code && (breaks > 0 || atItem || chunks.length === 0)) shown = shown.trimStart();
    if (link) link.label += shown;
    else if (shown) write(code ? [plain(shown)] : tokenize(shown));
    text = '';
  }

  new Parser({
    ontext(part) {
      text += part;
    },
    onopentag(tag, attributes: Attributes) {
      flush();
      const outer = top();
      const isList = tag === 'ul' || tag === 'ol';
      open.push({
        style: { ...outer.style, ...styleOf(tag, attributes) },
        quoted: outer.quoted || tag === 'blockquote',
        hidden: outer.hidden || ['mx-reply', 'script', 'style'].includes(tag),
        depth: Math.min(outer.depth + Number(isList), 8),
        next: tag === 'ol' ? Number(attributes.start) || 1 : undefined,
      });
      if (tag === 'br') breaks++;
      else if (BLOCK.test(tag) && !atItem) breaks ||= 1;
      if (tag === 'a' && attributes.href) link = { href: attributes.href, label: '' };
      else if (tag === 'img') text = attributes.alt ?? attributes.title ?? '';
      else if ((tag === 'td' || tag === 'th') && breaks === 0) write([plain(' | ')], {});
      else if (tag === 'li') {
        const marker = plain(outer.next === undefined ? '• ' : `${outer.next++}. `, { marker: 'item' });
        write([plain('  '.repeat(Math.max(0, outer.depth - 1))), marker], {});
        atItem = true;
      }
    },
    onclosetag(tag) {
      flush();
      if (tag === 'a' && link) {
        write(anchor(link.href, link.label, room));
        link = undefined;
      }
      if (open.length > 1) open.pop();
      if (BLOCK.test(tag)) breaks ||= 1;
    },
    onend: flush,
  }).end(html);
  return chunks;
}

/** The text of a message's content, from its HTML if it has any. */
export function parseContent(content: Fields, room: Room, isReply: boolean): MessagePacket {
  const meta = { action: content.msgtype === 'm.emote' };
  const html = content.format === 'org.matrix.custom.html' ? stringOf(content.formatted_body) : undefined;
  if (html) return new MessagePacket(parseHtml(html, room), meta);
  const body = stringOf(content.body) ?? '';
  const text = isReply ? body.replace(QUOTED_FALLBACK, '') : body;
  return MessagePacket.lazy(text, () => tokenize(text), meta);
}
