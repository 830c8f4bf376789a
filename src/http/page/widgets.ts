import { type Child, h } from './dom.js';

export type Tone = 'good' | 'warn' | 'bad' | 'quiet';

export function badge(tone: Tone, text: string): Element {
  return h('span', `badge ${tone}`, text);
}

export function empty(text: string): Element {
  return h('p', 'empty', text);
}

/** Keeps a right-to-left name from turning its neighbours around. */
export function isolated(text: string): Element {
  return h('bdi', '', text);
}

export interface Column {
  readonly title: string;
  readonly class?: string;
}

export interface Row {
  readonly key?: string;
  readonly cells: readonly (Child | Child[])[];
  /** Shown below the cells, across the whole width. */
  readonly notes?: readonly Child[];
}

/** A row's first cell is its heading. On a phone the others go below it, each under its `data-title`. */
export function table(label: string, columns: readonly Column[], rows: readonly Row[]): Element {
  const head = columns.map((column) => h('th', { scope: 'col', class: column.class }, column.title));
  const body = rows.flatMap(({ key, cells, notes = [] }) => [
    h(
      'tr',
      { 'data-key': key },
      ...cells.map((cell, index) =>
        index === 0
          ? h('th', { scope: 'row' }, ...[cell].flat())
          : h('td', { class: columns[index]?.class, 'data-title': columns[index]?.title }, ...[cell].flat()),
      ),
    ),
    notes.some(Boolean) &&
      h('tr', { class: 'notes', 'data-key': `${key} notes` }, h('td', { colspan: String(cells.length) }, ...notes)),
  ]);
  return h('table', { 'aria-label': label }, h('thead', '', h('tr', '', ...head)), h('tbody', '', ...body));
}
