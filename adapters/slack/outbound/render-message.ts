import type { Button, KnownBlock, MessageAttachment, RichTextBlock, RichTextElement } from '@slack/web-api';
import { type Card, type Chunk, MessagePacket, type SendOptions } from 'natterd';
import { USER_ID } from '../config.js';
import type { Dependencies } from '../connection/dependencies.js';

/** Opens the `action_id` of the bot's own buttons. */
export const ACTION_PREFIX = 'natterd:';
const MOST_IN_LABEL = 75;
const MOST_IN_VALUE = 2000;
const MOST_IN_URL = 3000;

export function escapeText(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

/** The chunks that show as the message's own text. */
export function bodyOf(packet: MessagePacket): MessagePacket {
  return packet.rich ? new MessagePacket(packet.chunks.filter(({ card, button }) => !card && !button)).trim() : packet;
}

function renderMention({ directory }: Dependencies, { ref, data }: Chunk, { notify = [] }: SendOptions) {
  const [, kind, id = ''] = /^(role|channel):([A-Z\d]+)$/.exec(ref ?? '') ?? [];
  const crowd = ref ?? data;
  if (kind === 'channel') return { type: 'channel', channel_id: id } as const;
  if (kind === 'role') return notify.includes('roles') ? ({ type: 'usergroup', usergroup_id: id } as const) : undefined;
  if (crowd === 'here' || crowd === 'everyone')
    return notify.includes(crowd)
      ? ({ type: 'broadcast', range: crowd === 'here' ? crowd : 'channel' } as const)
      : undefined;
  const user = ref ?? directory.idByName(data);
  return user && USER_ID.test(user) ? ({ type: 'user', user_id: user } as const) : undefined;
}

function renderChunk(deps: Dependencies, chunk: Chunk, options: SendOptions): RichTextElement {
  const { type, text, data, ref } = chunk;
  const { bold, italic = options.action, strike, underline, code } = chunk.style ?? {};
  const flags = Object.entries({ bold, italic, strike, underline, code }).filter(([, on]) => on);
  const style = flags.length > 0 && { style: Object.fromEntries(flags) };
  if (type === 'link' && data.length <= MOST_IN_URL) return { type, url: data, text, ...style };
  if (type === 'emoticon' && ref?.startsWith('emoji:')) return { type: 'emoji', name: data };
  return (type === 'mention' && !code && renderMention(deps, chunk, options)) || { type: 'text', text, ...style };
}

/** mrkdwn has no escape for its style marks. In rich text, only an element that says so is a style or a mention. */
function renderBody(deps: Dependencies, body: MessagePacket, options: SendOptions): RichTextBlock {
  const elements: RichTextBlock['elements'] = [];
  for (const chunk of body) {
    const last = elements.at(-1);
    if (chunk.style?.codeBlock) {
      const text = { type: 'text', text: chunk.text } as const;
      if (last?.type === 'rich_text_preformatted') last.elements.push(text);
      else elements.push({ type: 'rich_text_preformatted', elements: [text] });
    } else if (last?.type === 'rich_text_section') last.elements.push(renderChunk(deps, chunk, options));
    else {
      // A code block ends its own line.
      const rest = last && chunk.type === 'text' ? { ...chunk, text: chunk.text.replace(/^\n/, '') } : chunk;
      elements.push({ type: 'rich_text_section', elements: rest.text ? [renderChunk(deps, rest, options)] : [] });
    }
  }
  return { type: 'rich_text', elements: elements.filter((part) => part.elements.length > 0) };
}

/** An image block would fail the whole message if Slack cannot get the picture, so that is an attachment of its own. */
function renderCard({ title, url, text, color, fields = [], image, footer }: Card): MessageAttachment[] {
  const bold = { style: { bold: true } };
  const lines: RichTextElement[][] = [];
  if (url) lines.push([{ type: 'link', url, text: title ?? url, ...bold }]);
  else if (title) lines.push([{ type: 'text', text: title, ...bold }]);
  if (text) lines.push([{ type: 'text', text }]);
  for (const { name, value } of fields)
    lines.push([
      { type: 'text', text: `${name}: `, ...bold },
      { type: 'text', text: value },
    ]);
  if (footer) lines.push([{ type: 'text', text: footer, style: { italic: true } }]);
  const elements = lines.flatMap((line, at): RichTextElement[] =>
    at ? [{ type: 'text', text: '\n' }, ...line] : line,
  );
  const shared = { fallback: escapeText(title ?? text ?? 'Card'), ...(color && { color }) };
  const blocks: KnownBlock[] = [{ type: 'rich_text', elements: [{ type: 'rich_text_section', elements }] }];
  return [...(lines.length > 0 ? [{ ...shared, blocks }] : []), ...(image ? [{ ...shared, image_url: image }] : [])];
}

async function renderButtons({ context }: Dependencies, packet: MessagePacket): Promise<Button[]> {
  const buttons = packet.chunks.flatMap(({ button }) => button ?? []);
  return Promise.all(
    buttons.map(async ({ label, line = '', url, style }, index): Promise<Button> => {
      const text =
        label.length > MOST_IN_LABEL ? `${label.slice(0, MOST_IN_LABEL - 1).replace(/\p{Cs}$/u, '')}…` : label;
      return {
        type: 'button',
        action_id: ACTION_PREFIX + index,
        text: { type: 'plain_text', text, emoji: false },
        ...(url ? { url } : { value: await context.buttonKey(line, MOST_IN_VALUE) }),
        ...(style && style !== 'secondary' && { style: style === 'danger' ? style : 'primary' }),
      };
    }),
  );
}

/** The content of a post or an edit. Beside blocks, `text` shows only in notifications. */
export async function renderMessage(
  deps: Dependencies,
  packet: MessagePacket,
  options: SendOptions,
): Promise<{ text: string; blocks: KnownBlock[]; attachments: MessageAttachment[] }> {
  const body = bodyOf(packet);
  const blocks: KnownBlock[] = body.length > 0 ? [renderBody(deps, body, options)] : [];
  const attachments = packet.chunks.flatMap(({ card }) => (card ? renderCard(card) : []));
  const elements = await renderButtons(deps, packet);
  const labels = escapeText(elements.map(({ text }) => text.text).join(', '));
  // Attachments show below all blocks, and buttons belong under their card.
  if (elements.length > 0 && attachments.length > 0)
    attachments.push({ fallback: labels, blocks: [{ type: 'actions', elements }] });
  else if (elements.length > 0) blocks.push({ type: 'actions', elements });
  return { text: blocks.length > 0 ? escapeText(body.text) || labels : '', blocks, attachments };
}
