import type { AdapterRow, Overview } from './api-types.js';
import { byId, h, show } from './dom.js';
import { count, relative, span } from './format.js';
import { badge, isolated, type Tone } from './widgets.js';

const STATES: Readonly<Record<string, readonly [Tone, string?]>> = {
  connected: ['good'],
  connecting: ['warn'],
  waiting: ['bad'],
  standby: ['quiet', 'Another node holds the connection.'],
  failed: ['bad', 'It stays down until the next reload.'],
  stopped: ['warn', 'It stays away until it is reconnected or reloaded.'],
};

function tile(adapter: AdapterRow, now: number, offline: boolean): Element {
  const { label, type, name, state, since, lastError, nextRetry } = adapter;
  const [tone, meaning] = STATES[state] ?? ['quiet'];
  const figures = Object.entries({
    In: adapter.received,
    Out: adapter.delivered,
    Waiting: adapter.waiting,
    Dropped: adapter.dropped,
    Retries: adapter.reconnects,
  }).map(([title, value]) => h('div', '', h('dt', '', title), h('dd', '', count(value))));
  const next = nextRetry === undefined ? meaning : `Next retry ${nextRetry > now ? relative(nextRetry, now) : 'now'}.`;
  const status = offline ? badge('quiet', `was ${state}`) : badge(tone, `${state} for ${span(now - since)}`);
  return h(
    'li',
    { class: 'card tile', 'data-key': label },
    h('div', 'spread', h('h3', '', label), status),
    h('p', 'muted', `${type}, as `, isolated(name)),
    h('dl', 'figures', ...figures),
    lastError && h('p', tone === 'good' || tone === 'quiet' ? 'note' : 'fault', `Last error: ${lastError}`),
    !offline && next && h('p', 'note', next),
  );
}

/** With `offline`, the overview is the last that the daemon gave. */
export function showAdapters({ adapters, now }: Overview, offline = false): void {
  const none = adapters.length === 0 && h('li', 'card empty', 'No adapter is enabled.');
  show(byId('adapters'), none, ...adapters.map((adapter) => tile(adapter, now, offline)));
}
