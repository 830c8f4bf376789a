import type { RichTextBlock, RichTextElement } from '@slack/web-api';
import { type Chunk, type Content, emojiOf, emoticon, link, MessagePacket, mention, type Style } from 'natterd';
import type { Directory } from '../state/directory.js';

export interface MessageContent {
  text?: string;
  blocks?: { type: string }[];
  attachments?: { fallback?: string }[];
  files?: { name?: string; mimetype?: string; size?: number; url_private?: string; is_external?: boolean }[];
}

const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' };

export function unescapeText(text: string): string {
  return text.replace(/&(?:amp|lt|gt);/g, (entity) => ENTITIES[entity] as string);
}

/** Slash commands and other apps' posts have only mrkdwn. Its style marks stay as typed. */
function elementsOfText(text: string): RichTextElement[] {
  return text.split(/<([^<>]+)>/).map((part, index): RichTextElement => {
    if (index % 2 === 0) return { type: 'text', text: unescapeText(part) };
    const [, address = '', label] = /^([^|]*)(?:\|(.*))?$/s.exec(unescapeText(part)) ?? [];
    const [, sign, id = ''] = /^(@|#|!subteam\^|!)(.*)$/.exec(address) ?? [];
    if (sign === undefined) return { type: 'link', url: address, ...(label && { text: label }) };
    if (sign === '@') return { type: 'user', user_id: id };
    if (sign === '#') return { type: 'channel', channel_id: id };
    if (sign !== '!') return { type: 'usergroup', usergroup_id: id };
    if (id === 'here' || id === 'channel' || id === 'everyone') return { type: 'broadcast', range: id };
    return { type: 'text', text: label ?? id };
  });
}

async function parseElement(directory: Directory, element: RichTextElement): Promise<Content> {
  switch (element.type) {
    case 'text':
      return element.style?.code ? element.text : MessagePacket.parse(element.text);
    case 'link': {
      const { url, text } = element;
      // Slack makes a link of any bare host name or mail address.
      return url.replace(/^(?:http:\/\/|mailto:|tel:)/, '') === text ? MessagePacket.parse(text) : link(url, text);
    }
    case 'emoji': {
      const { name, unicode } = element;
      const drawn = unicode && String.fromCodePoint(...unicode.split('-').map((point) => Number.parseInt(point, 16)));
      const emoji = drawn || emojiOf(name);
      return emoji ? MessagePacket.parse(emoji) : { ...emoticon(name), ref: `emoji:${name}` };
    }
    case 'user':
      return mention((await directory.sender(element.user_id)).name, { ref: element.user_id });
    case 'usergroup': {
      const group = (await directory.groups()).find(({ id }) => id === element.usergroup_id);
      return mention(group?.handle ?? 'group', { ref: `role:${element.usergroup_id}` });
    }
    case 'channel': {
      // A message must not draw out the name of a private channel that the bot is in.
      const channel = await directory.channel(element.channel_id);
      const name = (!channel?.is_private && channel?.name) || 'private-channel';
      return mention(name, { text: `#${name}`, ref: `channel:${element.channel_id}` });
    }
    case 'broadcast':
      return mention(element.range, { ref: element.range === 'here' ? 'here' : 'everyone' });
    default: {
      const { url, text, fallback, value } = element as {
        url?: string;
        text?: string;
        fallback?: string;
        value?: string;
      };
      return url ? link(url, text ?? fallback) : (text ?? fallback ?? value ?? '');
    }
  }
}

const marker = (text: string, marker: Style['marker']): Chunk => ({
  type: 'text',
  data: text,
  text,
  style: { marker },
});

async function parseLine(directory: Directory, elements: RichTextElement[]): Promise<MessagePacket> {
  const chunks: Chunk[] = [];
  for (const element of elements) {
    const style = 'style' in element ? element.style : undefined;
    for (const chunk of new MessagePacket(await parseElement(directory, element))) chunks.push({ ...chunk, style });
  }
  return new MessagePacket(chunks);
}

async function parseBlock(directory: Directory, { elements }: RichTextBlock): Promise<Content[]> {
  const lines: Content[] = [];
  for (const part of elements) {
    if (part.type === 'rich_text_preformatted') {
      const text = part.elements.map((one) => one.text ?? ('url' in one ? one.url : '')).join('');
      lines.push({ type: 'text', data: text, text, style: { code: true, codeBlock: true, language: part.language } });
    } else if (part.type === 'rich_text_list') {
      const first = ((part as { offset?: number }).offset ?? 0) + 1;
      for (const [index, item] of part.elements.entries()) {
        const mark = marker(part.style === 'ordered' ? `${first + index}. ` : '• ', 'item');
        lines.push(new MessagePacket(['  '.repeat(part.indent ?? 0), mark, await parseLine(directory, item.elements)]));
      }
    } else {
      const text = await parseLine(directory, part.elements);
      // A section ends with the line break before the next part.
      const whole = text.text.endsWith('\n') ? text.slice(0, -1) : text;
      if (part.type !== 'rich_text_quote') lines.push(whole);
      else lines.push(...whole.split('\n').map((line) => new MessagePacket([marker('> ', 'quote'), line])));
    }
  }
  return lines;
}

/** What a person writes comes as rich text, which tells styles from typed marks. Each file is a link at the end. */
export async function parseMessage(directory: Directory, message: MessageContent): Promise<MessagePacket> {
  const { blocks = [], files = [], attachments = [] } = message;
  const lines: Content[] = [];
  if (blocks.length > 0 && blocks.every(({ type }) => type === 'rich_text')) {
    for (const block of blocks) lines.push(...(await parseBlock(directory, block as RichTextBlock)));
  } else {
    const text = message.text || attachments.flatMap(({ fallback }) => fallback ?? []).join('\n');
    if (text) lines.push(await parseLine(directory, elementsOfText(text)));
  }
  const links = files.flatMap(({ url_private: url, name = 'file', mimetype: type, size, is_external }): Chunk[] =>
    url ? [{ ...link(url), ...(!is_external && { file: { name, type, size } }) }] : [],
  );
  return MessagePacket.join([...(lines.length > 0 ? [MessagePacket.join(lines, '\n')] : []), ...links]);
}
