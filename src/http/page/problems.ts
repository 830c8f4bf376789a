import type { Overview, ProblemRow, ReloadRow } from './api-types.js';
import { byId, h, show } from './dom.js';
import { count, relative, timeOfDay } from './format.js';
import { badge, empty, isolated } from './widgets.js';

function when(time: number, now: number): Element {
  const date = new Date(time);
  return h('time', { datetime: date.toISOString(), title: date.toLocaleString() }, relative(Math.min(time, now), now));
}

function reloadItem({ handler, time, faults }: ReloadRow, now: number): Element {
  const failed = faults.length > 0;
  const outcome = failed ? badge('bad', 'reload failed') : badge('good', 'reloaded');
  return h(
    'li',
    { 'data-key': handler ?? '' },
    h('p', 'spread', h('span', '', outcome, ' ', h('b', '', handler ?? 'The config')), when(time, now)),
    ...faults.map((fault) => h('p', 'fault', fault)),
    failed && h('p', 'note', 'What failed keeps its old version until a reload succeeds.'),
  );
}

function problemItem(
  { id, level, source, text, details, count: times, first, last }: ProblemRow,
  now: number,
): Element {
  const repeats = times > 1 && `${count(times)} times since ${timeOfDay(first)} · `;
  return h(
    'li',
    { 'data-key': String(id) },
    h(
      'p',
      'spread',
      h('span', '', badge(level === 'error' ? 'bad' : 'warn', level), ' ', h('b', '', source || 'natterd')),
      h('span', 'note', repeats, when(last, now)),
    ),
    h('p', 'logged', text),
    details.length > 0 && h('p', 'note', ...details.flatMap((detail, index) => [index > 0 && ' · ', isolated(detail)])),
  );
}

export function showReloads({ reloads, now }: Overview): void {
  const items = reloads.map((reload) => reloadItem(reload, now));
  show(byId('reloads'), items.length > 0 ? h('ul', 'entries', ...items) : empty('No reload since the start.'));
  byId('stale').hidden = reloads.every(({ faults }) => faults.length === 0);
}

export function showProblems({ problems, now }: Overview): void {
  const items = problems.map((problem) => problemItem(problem, now));
  const list = h(
    'ul',
    { class: 'entries', tabindex: '0', 'aria-label': 'Warnings and errors, newest first' },
    ...items,
  );
  show(byId('problems'), items.length > 0 ? list : empty('No warning or error since the start.'));
}
