import type { Chunk, Outgoing } from 'natterd';

/** Controls other than tab, which could drive the terminal, and the marks that reorder a line. */
const UNSAFE = /(?!\t)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
/** Parameters of ECMA-48's Select Graphic Rendition. */
const GRAPHICS = { bold: 1, italic: 3, underline: 4, spoiler: 7, strike: 9, code: 36 } as const;
const DIM = 2;

/** Shows each control character as a sign, such as ␛. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, (found) => (found < ' ' ? String.fromCharCode(0x2400 + found.charCodeAt(0)) : '\ufffd'));
}

function paint(text: string, graphics: readonly number[]): string {
  return graphics.length > 0 ? `\x1b[${graphics.join(';')}m${text}\x1b[0m` : text;
}

function graphicsOf({ type, style }: Chunk): number[] {
  const graphics = new Set<number>();
  for (const [name, parameter] of Object.entries(GRAPHICS)) {
    if (style?.[name as keyof typeof GRAPHICS]) graphics.add(parameter);
  }
  if (type === 'mention') graphics.add(GRAPHICS.bold);
  if (type === 'link') graphics.add(GRAPHICS.underline);
  return style?.color ? [...graphics, 38, 2, ...Buffer.from(style.color.slice(1), 'hex')] : [...graphics];
}

function textOf({ type, data, text }: Chunk): string {
  const labelled =
    type === 'link' && ![text, `https://${text}`].some((url) => url.toLowerCase() === data.toLowerCase());
  return harmless(labelled ? `${text} (${data})` : text);
}

export interface View {
  bot: string;
  user: string;
  /** Someone is watching, so lines say who speaks. */
  interactive: boolean;
  colors: boolean;
}

/** One line of output, without its line break. */
export function renderLine({ target, packet, options }: Outgoing, view: View): string {
  const show = (text: string, graphics: readonly number[]): string => (view.colors ? paint(text, graphics) : text);
  let lead = '';
  if (target.startsWith('@')) lead = target === `@${view.user}` ? '(private) ' : `(private to ${target.slice(1)}) `;
  if (options.action) lead += `* ${view.bot} `;
  else if (view.interactive) lead += options.notice ? `-${view.bot}- ` : `${view.bot}> `;
  const body = packet.chunks.map((chunk) => show(textOf(chunk), graphicsOf(chunk))).join('');
  return (lead && show(harmless(lead), [DIM])) + body;
}
