import type { Chunk, MessagePacket, Style } from '../packet/index.js';

/** What opens a style and what closes it. One string does both. */
export type Marker = string | readonly [open: string, close: string];

/** The marker of each style that a platform can show, outermost first. */
export type StyleTable = {
  readonly [Flag in 'bold' | 'italic' | 'underline' | 'strike' | 'code' | 'spoiler']?: Marker;
} & {
  readonly color?: (color: string, style: Style) => Marker | undefined;
};

/** How a platform writes text. */
export interface Markup {
  readonly styles: StyleTable;
  /** Ends all styles at once, on a platform that has such a code. Without it, markers nest. */
  readonly reset?: string;
  /** Makes text show as written. `opened` holds the markers that stand right before it. */
  escape(text: string, opened: string): string;
  /** The finished markup of a mention, link or emoticon. Without any, the chunk's text is escaped. */
  chunk?(chunk: Chunk): string | undefined;
}

const opener = (marker: Marker): string => (typeof marker === 'string' ? marker : marker[0]);
const closer = (marker: Marker): string => (typeof marker === 'string' ? marker : marker[1]);

/** The markers for a style, in the table's order. */
export function styleMarkers(style: Style | undefined, table: StyleTable): Marker[] {
  if (style === undefined) return [];
  return (Object.keys(table) as (keyof StyleTable)[])
    .map((name) => (name === 'color' ? style.color && table.color?.(style.color, style) : style[name] && table[name]))
    .filter((marker): marker is Marker => Boolean(marker));
}

/**
 * Writes a packet in a platform's markup, with as few markers as nesting allows.
 *
 * @example
 * renderMarkup(packet, { styles: { bold: ['<b>', '</b>'] }, escape: escapeHtml });
 */
export function renderMarkup(packet: MessagePacket, markup: Markup): string {
  let open: Marker[] = [];
  /** Closes and opens what it takes to get from the open markers to these. */
  const change = (markers: Marker[]): { closed: string; opened: string } => {
    let kept = markers.findIndex((marker, at) => at >= open.length || opener(marker) !== opener(open[at] as Marker));
    if (kept < 0) kept = markers.length;
    const unchanged = kept === open.length && kept === markers.length;
    if (markup.reset !== undefined && !unchanged) kept = 0;
    const closing = open.slice(kept).reverse();
    open = markers;
    return {
      closed: closing.length > 0 ? (markup.reset ?? closing.map(closer).join('')) : '',
      opened: markers.slice(kept).map(opener).join(''),
    };
  };
  let result = '';
  for (const chunk of packet) {
    const { closed, opened } = change(styleMarkers(chunk.style, markup.styles));
    result += closed + opened + (markup.chunk?.(chunk) ?? markup.escape(chunk.text, opened));
  }
  return result + change([]).closed;
}

/** Whether a link's text already is its address, with or without the scheme. Any other must show its target too. */
export function showsAddress({ text, data }: Chunk): boolean {
  const absolute = /^https?:\/\//i.test(text) ? text : `${data.slice(0, data.indexOf(':'))}://${text}`;
  return (
    absolute === data || (URL.canParse(absolute) && URL.canParse(data) && new URL(absolute).href === new URL(data).href)
  );
}
