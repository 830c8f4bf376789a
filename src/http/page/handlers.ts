import { reloadHandler } from './api.js';
import type { HandlerRow, Overview } from './api-types.js';
import { byId, h, onButton, show } from './dom.js';
import { count, duration, timeOfDay } from './format.js';
import { badge, empty, type Row, table } from './widgets.js';

const COLUMNS = [
  { title: 'Handler' },
  { title: 'Calls', class: 'number' },
  { title: 'Mean', class: 'number' },
  { title: 'Slowest', class: 'number' },
  { title: 'Errors', class: 'number' },
  { title: 'Action', class: 'number action' },
];

/** By handler, how the last reload from this page went. */
const reloads = new Map<string, { readonly state: 'busy' | 'done' | 'failed'; readonly text: string }>();
let handlers: readonly HandlerRow[] = [];
/** The handlers whose last reload failed, wherever it was asked for. */
let failing = new Set<string | undefined>();

function row({ name, enabled, isolated, calls, errors, lastError, mean, longest }: HandlerRow): Row {
  const reload = reloads.get(name);
  const heading = [
    name,
    ' ',
    !enabled && badge('warn', 'not loaded'),
    ' ',
    isolated && badge('quiet', 'isolated'),
    ' ',
    failing.has(name) && badge('bad', 'reload failed'),
  ];
  const notes = [
    lastError && h('p', 'fault', `Last error: ${lastError}`),
    reload && h('p', reload.state === 'failed' ? 'fault' : 'note', reload.text),
  ];
  // A disabled button would lose the focus.
  const attributes = { 'aria-label': `Reload ${name}`, 'aria-disabled': String(reload?.state === 'busy') };
  return {
    key: name,
    notes,
    cells: [
      heading,
      count(calls),
      mean === undefined ? '–' : duration(mean),
      longest === undefined ? '–' : duration(longest),
      errors > 0 ? badge('bad', count(errors)) : '0',
      h('button', { type: 'button', class: 'plain', value: name, ...attributes }, 'Reload'),
    ],
  };
}

function render(): void {
  show(
    byId('handlers'),
    handlers.length > 0 ? table('Handlers', COLUMNS, handlers.map(row)) : empty('No handler is configured.'),
  );
}

async function reload(name: string): Promise<void> {
  if (reloads.get(name)?.state === 'busy') return;
  reloads.set(name, { state: 'busy', text: 'Reloading…' });
  render();
  const faults = await reloadHandler(name).catch((error: Error) => [error.message]);
  const text =
    faults.length === 0 ? `Reloaded at ${timeOfDay(Date.now())}.` : `The reload failed: ${faults.join('\n')}`;
  reloads.set(name, { state: faults.length === 0 ? 'done' : 'failed', text });
  show(byId('reloaded'), `${name}: ${text}`);
  render();
}

export function showHandlers(overview: Overview): void {
  const before = failing;
  handlers = overview.handlers;
  failing = new Set(overview.reloads.filter(({ faults }) => faults.length > 0).map(({ handler }) => handler));
  // A saved file or a signal has since overtaken what this page did.
  for (const [name, { state }] of reloads) {
    const [was, is] = [before.has(name), failing.has(name)];
    if (was !== is && state === (is ? 'done' : 'failed')) reloads.delete(name);
  }
  render();
}

export function forgetReloads(): void {
  reloads.clear();
  show(byId('reloaded'));
}

onButton(byId('handlers'), (name) => void reload(name));
