import { type Chunk, type Marker, type Outgoing, type StyleTable, showsAddress, styleMarkers } from 'natterd';

/** Controls other than tab, which could drive the terminal, and the marks that reorder a line. */
const UNSAFE = /(?!\t)[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
/** Parameters of ECMA-48's Select Graphic Rendition. */
const GRAPHICS = {
  bold: '1',
  italic: '3',
  underline: '4',
  spoiler: '7',
  strike: '9',
  code: '36',
  color: (color: string): string => `38;2;${Buffer.from(color.slice(1), 'hex').join(';')}`,
} satisfies StyleTable;
const DIM = '2';

/** Shows each control character as a sign, such as ␛. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (found) => (found < ' ' ? String.fromCharCode(0x2400 + found.charCodeAt(0)) : '\ufffd'));
}

function paint(text: string, graphics: readonly Marker[]): string {
  return graphics.length > 0 ? `\x1b[${graphics.join(';')}m${text}\x1b[0m` : text;
}

function graphicsOf({ type, style }: Chunk): Marker[] {
  const bold = style?.bold || type === 'mention';
  const underline = style?.underline || type === 'link';
  return styleMarkers({ ...style, bold, underline }, GRAPHICS);
}

function textOf(chunk: Chunk): string {
  return escapeControls(chunk.type === 'link' && !showsAddress(chunk) ? `${chunk.text} (${chunk.data})` : chunk.text);
}

export interface RenderOptions {
  bot: string;
  user: string;
  /** Someone is watching, so lines say who speaks. */
  interactive: boolean;
  colors: boolean;
}

/** One line of output, without its line break. */
export function renderLine({ target, packet, options }: Outgoing, view: RenderOptions): string {
  const show = (text: string, graphics: readonly Marker[]): string => (view.colors ? paint(text, graphics) : text);
  let lead = '';
  if (target.startsWith('@')) lead = target === `@${view.user}` ? '(private) ' : `(private to ${target.slice(1)}) `;
  if (options.action) lead += `* ${view.bot} `;
  else if (view.interactive) lead += options.notice ? `-${view.bot}- ` : `${view.bot}> `;
  const body = packet.chunks.map((chunk) => show(textOf(chunk), graphicsOf(chunk))).join('');
  return (lead && show(escapeControls(lead), [DIM])) + body;
}
