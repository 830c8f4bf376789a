import type { Overview } from './api-types.js';
import { byId, h, show } from './dom.js';
import { count, relative, span } from './format.js';
import { badge, empty, isolated, table } from './widgets.js';

const OUTBOX = [
  { title: 'To' },
  { title: 'From' },
  { title: 'Age', class: 'number' },
  { title: 'Expires', class: 'number' },
];
const JOBS = [
  { title: 'Job' },
  { title: 'Handler' },
  { title: 'Due', class: 'number' },
  { title: 'Failures', class: 'number' },
];

export function showOutbox({ outbox, adapters, now }: Overview): void {
  const total = adapters.reduce((sum, { waiting }) => sum + waiting, 0);
  const rows = outbox.map(({ place, handler, created, expires }) => ({
    cells: [isolated(place), handler, span(now - created), relative(expires, now)],
  }));
  show(
    byId('outbox'),
    rows.length > 0 ? table('Outbox', OUTBOX, rows) : empty('No message is waiting.'),
    total > rows.length && h('p', 'more', `The oldest ${rows.length} of ${count(total)}.`),
  );
}

export function showJobs({ jobs, now }: Overview): void {
  const rows = (jobs?.rows ?? []).map(({ name, handler, due, attempt }) => ({
    cells: [name, handler, relative(due, now), attempt > 0 ? badge('bad', count(attempt)) : '0'],
  }));
  show(
    byId('jobs'),
    rows.length > 0 ? table('Jobs', JOBS, rows) : empty(jobs ? 'No job is scheduled.' : 'The store does not answer.'),
    jobs?.more && h('p', 'more', `The next ${rows.length}. More are scheduled.`),
  );
}
