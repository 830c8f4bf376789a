import type { ReplyRow, StepRow, TraceView, Verdict } from './api-types.js';
import { type Child, h } from './dom.js';
import { duration, timeOfDay } from './format.js';
import { badge, isolated, type Tone } from './widgets.js';

export const VERDICTS: Readonly<Record<Verdict['kind'], Tone>> = {
  answered: 'good',
  handled: 'good',
  waiting: 'warn',
  ignored: 'quiet',
  refused: 'warn',
  failed: 'bad',
};
const OUTCOMES: Readonly<Record<StepRow['outcome'], readonly [Tone, string]>> = {
  running: ['warn', 'running'],
  next: ['quiet', 'NEXT'],
  handled: ['good', 'handled'],
  replied: ['good', 'replied'],
  failed: ['bad', 'failed'],
  refused: ['warn', 'refused'],
  skipped: ['quiet', 'skipped'],
};
const FATES: Readonly<Record<ReplyRow['fate'], Tone>> = {
  waiting: 'warn',
  delivered: 'good',
  filtered: 'warn',
  expired: 'bad',
  refused: 'bad',
};

function group(title: string, ...content: Child[]): Element {
  return h('div', 'group', h('h4', '', title), h('div', '', ...content));
}

function took(milliseconds: number | undefined): Child {
  return milliseconds !== undefined && h('span', 'took', duration(milliseconds));
}

function chunks(trace: TraceView): Child {
  if (trace.private) return group('Chunks', h('p', 'muted', 'Left out, because the message is private.'));
  const items = trace.chunks.map(({ type, text, detail }) =>
    h(
      'li',
      `chunk ${type}`,
      h('small', '', type),
      ' ',
      h('code', '', isolated(text)),
      ' ',
      detail && h('small', '', isolated(detail)),
    ),
  );
  return items.length > 0 && group('Chunks', h('ul', 'chips', ...items));
}

function role({ standing }: TraceView): Child {
  if (standing === undefined) return false;
  const { claims, claim, role: value, roleName, bot } = standing;
  const source = claim === undefined ? [', as no claim is in the role map'] : [', from ', h('code', '', claim)];
  const items = claims.map((each) => h('li', each === claim ? 'claim decisive' : 'claim', h('code', '', each)));
  return group(
    'Role',
    h('p', '', h('b', '', `${roleName} (${value})`), ...source, bot && '. The sender is a bot'),
    items.length > 0 && h('ul', { class: 'chips', 'aria-label': 'Claims' }, ...items),
  );
}

function step({ handler, title, outcome, milliseconds, reason, nested }: StepRow): Element {
  return h(
    'li',
    `entry ${outcome}${nested ? ' nested' : ''}`,
    badge(...OUTCOMES[outcome]),
    h('p', '', h('b', '', handler), ' ', h('code', '', title), reason && h('span', 'why', ` ${reason}`)),
    took(milliseconds),
  );
}

function reply({ handler, place, text, fate, reason, milliseconds }: ReplyRow): Element {
  const said = text === undefined ? undefined : h('span', 'said', isolated(text));
  return h(
    'li',
    'entry',
    badge(FATES[fate], fate),
    h('p', '', h('b', '', handler), ' to ', isolated(place), reason && h('span', 'why', ` ${reason}`), ' ', said),
    took(milliseconds),
  );
}

function entries(items: Element[], none: string): Element {
  return items.length > 0 ? h('ol', '', ...items) : h('p', 'muted', none);
}

/** All that was recorded about one event. */
export function traceDetails(trace: TraceView): Child[] {
  const { kind, sender, place, time, verdict } = trace;
  return [
    h('h3', '', isolated(sender), h('span', 'muted', ' · ', isolated(place), ` · ${kind} at ${timeOfDay(time)}`)),
    h('p', `verdict ${VERDICTS[verdict.kind]}`, verdict.text),
    chunks(trace),
    role(trace),
    kind !== 'send' && group('Listeners', entries(trace.steps.map(step), 'None was visited.')),
    group('Sent', entries(trace.replies.map(reply), 'Nothing.')),
    trace.cut && h('p', 'note', 'This event has more chunks, listeners or replies than are shown.'),
  ];
}
