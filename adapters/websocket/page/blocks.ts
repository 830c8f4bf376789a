import { el } from './dom.js';
import type { WireChunk } from './frames.js';

type Line = WireChunk[];
type Render = (chunk: WireChunk) => Node;

const ITEM = /^(?:•|\d+\.) $/;

function standsAlone({ card, file, style }: WireChunk): boolean {
  return Boolean(card || file || style?.codeBlock);
}

function isBlank(chunk: WireChunk | undefined): boolean {
  return chunk !== undefined && chunk.text.trim() === '' && !standsAlone(chunk);
}

function isQuoted([first]: Line): boolean {
  return first?.style?.marker === 'quote' && first.text === '> ';
}

/** Whether a message needs more than one run of text. */
export function hasBlocks(chunks: readonly WireChunk[]): boolean {
  return chunks.some((chunk) => standsAlone(chunk) || chunk.button || chunk.style?.marker || chunk.style?.heading);
}

function toLines(chunks: readonly WireChunk[]): Line[] {
  const lines: Line[] = [[]];
  for (const chunk of chunks) {
    const texts = chunk.type !== 'text' || standsAlone(chunk) ? [chunk.text] : chunk.text.split('\n');
    for (const [index, text] of texts.entries()) {
      if (index > 0) lines.push([]);
      if (text !== '') lines.at(-1)?.push({ ...chunk, text });
    }
  }
  return lines;
}

function lineView(line: Line, render: Render): HTMLElement {
  const [first, ...rest] = line;
  if (!first) return el('div', { class: 'gap' });
  // What opens a line hangs to the left of it, so that a long item wraps under its own text.
  if ((first.style?.marker === 'item' && ITEM.test(first.text)) || (isBlank(first) && rest.length > 0)) {
    const mark = el('span', { class: isBlank(first) ? 'indent' : 'bullet' }, first.text);
    return el('div', { class: 'item' }, mark, el('div', {}, ...(rest.length > 0 ? linesView([rest], render) : [])));
  }
  // A space beside a block would indent what follows it, or make an empty line.
  const shown = line
    .map((chunk, at) => {
      const before = line[at - 1];
      return before && standsAlone(before) && !standsAlone(chunk) ? { ...chunk, text: chunk.text.trimStart() } : chunk;
    })
    .filter((chunk, at, all) => chunk.text !== '' && !(isBlank(chunk) && standsAlone(all[at + 1] ?? chunk)));
  const level = first.style?.heading;
  // The page's own headings take the first two levels.
  const heading = level ? { class: `heading-${level}`, role: 'heading', 'aria-level': String(level + 2) } : {};
  return el('div', heading, ...shown.map(render));
}

function linesView(lines: readonly Line[], render: Render): HTMLElement[] {
  const views: HTMLElement[] = [];
  for (let at = 0; at < lines.length; ) {
    const quoted: Line[] = [];
    for (let line = lines[at]; line && isQuoted(line); line = lines[++at]) quoted.push(line.slice(1));
    if (quoted.length > 0) views.push(el('blockquote', {}, ...linesView(quoted, render)));
    else views.push(lineView(lines[at++] ?? [], render));
  }
  return views;
}

/** Lays a message out line by line, with its headings, quotes and lists. */
export function blocksView(chunks: readonly WireChunk[], render: Render): HTMLElement[] {
  return linesView(toLines(chunks), render);
}
