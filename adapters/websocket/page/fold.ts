import { button, el } from './dom.js';
import type { WireChunk } from './frames.js';

const LONG = { lines: 30, characters: 3000 };
const SHOWN = { lines: 10, characters: 800 };
const LINE_BREAK = /\r\n|[\n\v\f\r\u0085\u2028\u2029]/g;

/** The ids of messages that the reader has unfolded, which stay so through edits. */
const unfolded = new Set<string>();

/** The chunks up to a position. Buttons and files stay, as they are what the reader acts on. */
function beginning(chunks: readonly WireChunk[], length: number): WireChunk[] {
  let start = 0;
  return chunks.flatMap((chunk) => {
    const left = length - start;
    start += chunk.text.length;
    if (chunk.button || chunk.file || left >= chunk.text.length) return [chunk];
    if (left <= 0) return [];
    const text = chunk.text.slice(0, left).replace(/[\ud800-\udbff]$/, '');
    return [chunk.card ? chunk : { type: 'text', data: text, text, style: chunk.style }];
  });
}

/** Shows a message's chunks, or if it is long, their beginning and a button for the rest. */
export function folded(
  id: string,
  chunks: readonly WireChunk[],
  render: (chunks: readonly WireChunk[]) => HTMLElement,
): HTMLElement {
  const text = chunks.map((chunk) => chunk.text).join('');
  const breaks = [...text.trimEnd().matchAll(LINE_BREAK)];
  if (breaks.length < LONG.lines && text.length <= LONG.characters) return render(chunks);
  const size =
    breaks.length < LONG.lines
      ? `${text.length.toLocaleString()} characters`
      : `${(breaks.length + 1).toLocaleString()} lines`;
  const short = beginning(chunks, Math.min(breaks[SHOWN.lines - 1]?.index ?? text.length, SHOWN.characters));
  const view = el('div', { class: 'fold' });
  const toggle = button({ class: 'link', 'data-key': 'fold' }, () => {
    if (!unfolded.delete(id)) unfolded.add(id);
    view.firstElementChild?.replaceWith(draw());
  });
  const draw = (): HTMLElement => {
    const open = unfolded.has(id);
    toggle.ariaExpanded = String(open);
    toggle.textContent = open ? 'Show less' : `Show all ${size}`;
    return el('div', { class: open ? 'whole' : 'part', tabindex: open && '0' }, render(open ? chunks : short));
  };
  view.append(draw(), toggle);
  return view;
}
