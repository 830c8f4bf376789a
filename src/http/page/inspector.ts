import { AuthError, followTraces, pause } from './api.js';
import type { TraceUpdate, TraceView } from './api-types.js';
import { byId, h, onButton, show } from './dom.js';
import { timeOfDay } from './format.js';
import { tabStorage } from './tab-storage.js';
import { traceDetails, VERDICTS } from './trace.js';
import { badge, isolated } from './widgets.js';

const RETRY = 2000;
const INTRODUCTION =
  'Why did the bot do that, or nothing? Start watching, then send it a message. Events are recorded only while someone watches, and without the text of private messages.';

const list = byId('traces');
const filter = byId<HTMLInputElement>('filter');
const hold = byId<HTMLInputElement>('hold');

let watching: AbortController | undefined;
let live = false;
let traces = new Map<number, TraceView>();
/** What is listed while the list is held. */
let held: TraceView[] | undefined;
/** It stays on show after the daemon has forgotten it. Until someone chooses, the newest is shown. */
let chosen: TraceView | undefined;

function listed(): TraceView[] {
  const words = filter.value.trim().toLowerCase();
  return (held ?? [...traces.values()])
    .filter(({ sender, place, kind, text = '', verdict }) =>
      `${sender} ${place} ${kind} ${text} ${verdict.kind} ${verdict.text}`.toLowerCase().includes(words),
    )
    .sort((one, other) => other.id - one.id);
}

function item(trace: TraceView, current: boolean, tabStop: boolean): Element {
  const { id, sender, place, time, text, kind, verdict } = trace;
  const summary = trace.private ? `private ${kind}` : kind;
  return h(
    'li',
    { 'data-key': String(id) },
    h(
      'button',
      { type: 'button', value: String(id), 'aria-current': String(current), tabindex: tabStop ? '0' : '-1' },
      h('span', 'who', h('b', '', isolated(sender)), ' ', isolated(place)),
      h('span', 'took', timeOfDay(time)),
      text === undefined ? h('i', 'what muted', summary) : h('span', 'what', isolated(text)),
      badge(VERDICTS[verdict.kind], verdict.kind),
    ),
  );
}

function render(): void {
  const items = listed();
  const current = chosen ?? items[0];
  const tabStop = items.find(({ id }) => id === current?.id) ?? items[0];
  const nothing = traces.size > 0 ? 'No event fits the filter.' : 'Nothing yet. Send the bot a message.';
  show(byId('watch'), watching ? 'Stop watching' : 'Start watching');
  byId('watch').className = watching ? 'plain' : 'primary';
  show(byId('watch-state'), watching ? (live ? 'Recording' : 'Connecting…') : 'Not recording');
  byId('watch-state').classList.toggle('live', live);
  byId('watch-tools').hidden = !watching;
  byId('panes').hidden = current === undefined;
  byId('inspector-empty').hidden = current !== undefined;
  show(byId('inspector-empty'), watching ? nothing : INTRODUCTION);
  show(list, ...items.map((trace) => item(trace, trace.id === current?.id, trace === tabStop)));
  show(byId('trace'), ...(current ? traceDetails(current) : []));
}

function clear(): void {
  traces = new Map();
  held = undefined;
  chosen = undefined;
  hold.checked = false;
}

function take({ changed, forgotten }: TraceUpdate): void {
  // A new stream starts from nothing, and after a restart its ids do too.
  if (!live) clear();
  live = true;
  for (const id of forgotten) traces.delete(id);
  for (const trace of changed) traces.set(trace.id, trace);
  held = held?.map((trace) => traces.get(trace.id) ?? trace);
  chosen = chosen && (traces.get(chosen.id) ?? chosen);
  render();
}

async function watch(): Promise<void> {
  watching = new AbortController();
  const { signal } = watching;
  render();
  while (!signal.aborted) {
    const failure = await followTraces(signal, take).catch((error: unknown) => error);
    if (signal.aborted) return;
    live = false;
    render();
    // The overview's next request meets the same refusal, and asks for a token.
    await pause(failure instanceof AuthError ? 5 * RETRY : RETRY);
  }
}

/** Stops recording, and forgets what was recorded. */
export function suspendInspector(): void {
  watching?.abort();
  watching = undefined;
  live = false;
  clear();
  render();
}

/** Goes on watching if this tab did so before. */
export function resumeInspector(): void {
  if (tabStorage.get('watching') && !watching) void watch();
}

byId('watch').addEventListener('click', () => {
  tabStorage.set('watching', watching ? undefined : 'yes');
  if (watching) suspendInspector();
  else resumeInspector();
});
filter.addEventListener('input', () => {
  chosen = undefined;
  render();
});
hold.addEventListener('change', () => {
  held = hold.checked ? [...traces.values()] : undefined;
  render();
});
onButton(list, (id) => {
  chosen = listed().find((trace) => String(trace.id) === id);
  render();
});
list.addEventListener('keydown', (event) => {
  const buttons = [...list.querySelectorAll('button')];
  const at = buttons.indexOf(event.target as HTMLButtonElement);
  const moves: Record<string, number> = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: buttons.length - 1 };
  const move = moves[event.key];
  if (move === undefined) return;
  event.preventDefault();
  buttons[move]?.focus();
  buttons[move]?.click();
});
render();
