import { blocksView, hasBlocks } from './blocks.js';
import { el, isWebAddress, outboundLink } from './dom.js';
import type { WireBody, WireChunk } from './frames.js';
import { buttonView, cardView, fileView, type Press } from './rich-content.js';

const TAGS = { bold: 'strong', italic: 'em', underline: 'u', strike: 's', code: 'code' } as const;

/** The view of a chunk that is more than styled text. */
function rich({ text, style, card, button, file }: WireChunk, press: Press): Node | undefined {
  if (card) return cardView(card);
  if (button) return buttonView(button, press);
  if (file) return fileView(file);
  if (!style?.codeBlock) return undefined;
  return el('span', { class: 'listing' }, style.language && el('small', {}, style.language), el('code', {}, text));
}

function bare({ type, data, text }: WireChunk, emoji: WireBody['emoji'], me: string): Node {
  if (type === 'link' && isWebAddress(data)) return outboundLink(data, {}, text);
  if (type === 'mention') {
    return el('bdi', { class: data.toLowerCase() === me.toLowerCase() ? 'mention self' : 'mention' }, text);
  }
  if (type !== 'emoticon') return document.createTextNode(text);
  const picture = emoji && Object.hasOwn(emoji, data) ? emoji[data] : undefined;
  const custom = !picture && /^[ -~]+$/.test(text);
  return el('span', { class: custom ? 'emoticon custom' : 'emoticon', title: picture ? text : data }, picture ?? text);
}

function spoiler(content: Node): HTMLElement {
  const hidden = el('span', { inert: '' }, content);
  const cover = el('span', { class: 'spoiler', role: 'button', tabindex: '0', 'aria-label': 'Show spoiler' }, hidden);
  const reveal = (): void => cover.replaceWith(el('span', { class: 'revealed' }, content));
  cover.addEventListener('click', reveal);
  cover.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    cover.closest('article')?.focus();
    reveal();
  });
  return cover;
}

function styled(chunk: WireChunk, content: Node): Node {
  const { style = {} } = chunk;
  let node = content;
  for (const [flag, tag] of Object.entries(TAGS)) {
    if (!style[flag as keyof typeof TAGS]) continue;
    node = el(tag, { class: tag === 'code' && chunk.text.includes('\n') && 'block' }, node);
  }
  if (style.color && /^#[\da-f]{6}$/i.test(style.color)) {
    const tinted = el('span', { class: 'tinted' }, node);
    tinted.style.setProperty('--tint', style.color);
    node = tinted;
  }
  return style.spoiler ? spoiler(node) : node;
}

export function chunksOf(body: WireBody): readonly WireChunk[] {
  return body.as?.message ?? body.message;
}

export function renderContent(
  chunks: readonly WireChunk[],
  emoji: WireBody['emoji'],
  me: string,
  press: Press,
): Node[] {
  const render = (chunk: WireChunk): Node => {
    const view = rich(chunk, press);
    if (!view) return styled(chunk, bare(chunk, emoji, me));
    return chunk.style?.spoiler ? spoiler(view) : view;
  };
  return hasBlocks(chunks) ? blocksView(chunks, render) : chunks.map(render);
}

/** What its writer typed, without the link to an upload. */
export function ownWords({ message, source }: WireBody): string {
  return tidy(source ?? message.map((chunk) => (chunk.file ? '' : chunk.text)).join(''));
}

/** Text without the space around it. The indent of pasted code is no such space. */
export function tidy(text: string): string {
  const words = text.trim();
  const indent = /[^\n]*$/.exec(text.slice(0, text.length - text.trimStart().length).slice(-200))?.[0] ?? '';
  return words !== '' && (indent !== ' ' || words.includes('\n')) ? indent + words : words;
}

/** A message on one line, for quotes and screen readers. It gives no spoiler away. */
export function summary(body: WireBody): string {
  const texts = chunksOf(body).map((chunk) =>
    chunk.style?.spoiler ? '[spoiler]' : (chunk.file?.name ?? chunk.button?.label ?? chunk.text),
  );
  return texts.join('').replace(/\s+/g, ' ').slice(0, 300);
}
