import { type Chunk, type MessagePacket, renderMarkup, type SendOptions, type StyleTable, showsAddress } from 'natterd';
import type { Fields } from '../connection/api.js';
import type { Room } from '../state/room.js';

const STYLES: StyleTable = {
  spoiler: ['<span data-mx-spoiler>', '</span>'],
  color: (color) => [`<span data-mx-color="${color}">`, '</span>'],
  bold: ['<strong>', '</strong>'],
  italic: ['<em>', '</em>'],
  underline: ['<u>', '</u>'],
  strike: ['<del>', '</del>'],
};
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

const escapeHtml = (text: string): string => text.replace(/[&<>"]/g, (sign) => ENTITIES[sign] as string);
/** HTML would fold line breaks and indents away. */
const escapeText = (text: string): string =>
  escapeHtml(text)
    .replace(/(?<=[\n ]) /g, '&nbsp;')
    .replace(/\r\n?|\n/g, '<br>');

/** A chunk in the plain body, which notifications show. */
function plainText(chunk: Chunk): string {
  if (chunk.style?.spoiler) return '[spoiler]';
  return chunk.type === 'link' && !showsAddress(chunk) ? `${chunk.text} (${chunk.data})` : chunk.text;
}

/** The content of an `m.room.message`. `m.mentions` is always there, or servers would notify on names in the text. */
export function render(packet: MessagePacket, options: SendOptions, room: Room | undefined): Fields {
  const users = new Set<string>();
  let everyone = false;

  function mention({ data, ref, text }: Chunk): string | undefined {
    if (ref === 'everyone' || ref === 'here') {
      everyone ||= options.notify?.includes(ref) === true;
      return undefined;
    }
    const user = room?.find(ref ?? data);
    if (user === undefined || !room?.members.has(user)) return undefined;
    users.add(user);
    return `<a href="https://matrix.to/#/${escapeHtml(user)}">${escapeText(text)}</a>`;
  }

  const html = renderMarkup(packet, {
    styles: STYLES,
    escape: escapeText,
    chunk(chunk) {
      const { type, text, data, style } = chunk;
      if (style?.codeBlock)
        return `<pre><code${style.language ? ` class="language-${style.language}"` : ''}>${escapeHtml(text)}</code></pre>`;
      if (style?.code) return `<code>${escapeText(text)}</code>`;
      if (type === 'link' && !showsAddress(chunk)) return `<a href="${escapeHtml(data)}">${escapeText(text)}</a>`;
      return type === 'mention' ? mention(chunk) : undefined;
    },
  }).replace(/<br>(?=<pre>)|(?<=<\/pre>)<br>/g, '');
  const body = packet.chunks.map(plainText).join('');
  return {
    msgtype: options.action || packet.action ? 'm.emote' : options.notice ? 'm.notice' : 'm.text',
    body,
    ...(html !== escapeText(body) && { format: 'org.matrix.custom.html', formatted_body: html }),
    'm.mentions': { ...(users.size > 0 && { user_ids: [...users] }), ...(everyone ? { room: true } : {}) },
  };
}
