import { showAdapters } from './adapters.js';
import { Denied, fetchOverview, pause } from './api.js';
import { showCharts } from './charts.js';
import { part, show } from './dom.js';
import { span } from './format.js';
import { forgetReloads, showHandlers } from './handlers.js';
import { resumeInspector, suspendInspector } from './inspector.js';
import { showJobs, showOutbox } from './queues.js';
import { session, takeTokenFromAddress } from './session.js';
import type { Overview } from './shapes.js';
import { badge } from './widgets.js';

const POLL = 2000;
const NO_ANSWER = 'The daemon does not answer. Trying again…';

const tokenField = part<HTMLInputElement>('token');
/** Rises with each sign-in and sign-out, which ends the polling of the one before. */
let visit = 0;
let startedAt: number | undefined;

function showDoor(fault: string): void {
  const wasHidden = part('door').hidden;
  part('app').hidden = true;
  part('door').hidden = false;
  document.title = 'natterd dashboard';
  show(part('door-fault'), fault);
  if (wasHidden) tokenField.focus();
}

function signOut(fault = ''): void {
  visit++;
  session.set('token', undefined);
  suspendInspector();
  forgetReloads();
  for (const id of ['adapters', 'charts', 'handlers', 'outbox', 'jobs']) show(part(id));
  showDoor(fault);
}

function showBoard(overview: Overview): void {
  const { name, version, now, unready, storeError } = overview;
  const fromDoor = !part('door').hidden;
  const ready = unready.length === 0;
  if (startedAt !== overview.startedAt) forgetReloads();
  startedAt = overview.startedAt;
  part('door').hidden = true;
  part('app').hidden = false;
  document.title = `${ready ? '' : 'Not ready · '}${name} · dashboard`;
  show(part('name'), name);
  show(part('health'), ready ? badge('good', 'Ready') : badge('bad', `Not ready: ${unready.join(', ')}`));
  show(part('about'), `natterd ${version} · up ${span(now - startedAt)}`);
  show(part('banner'), storeError && `The store is failing: ${storeError}`);
  for (const showPart of [showAdapters, showCharts, showHandlers, showOutbox, showJobs]) showPart(overview);
  resumeInspector();
  if (fromDoor) part('name').focus();
}

function showTrouble(text: string): void {
  if (part('app').hidden) showDoor(text);
  show(part('health'), badge('warn', 'Offline'));
  show(part('banner'), text);
}

async function signIn(): Promise<void> {
  const mine = ++visit;
  while (mine === visit) {
    const result = await fetchOverview().catch((error: Error) => error);
    if (mine !== visit) return;
    if (!(result instanceof Error)) showBoard(result);
    else if (!(result instanceof Denied)) showTrouble(NO_ANSWER);
    else if (result.retryAfter === undefined) signOut('The daemon does not accept this token.');
    else showTrouble('Too many wrong tokens have come from this address. Trying again within a minute…');
    await pause(POLL);
  }
}

function setTheme(theme: string | undefined): void {
  if (theme) document.documentElement.dataset.theme = theme;
  session.set('theme', theme);
}

part('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  session.set('token', tokenField.value.trim());
  tokenField.value = '';
  show(part('door-fault'));
  void signIn();
});
part('sign-out').addEventListener('click', () => {
  session.set('watching', undefined);
  signOut();
});
part('theme').addEventListener('click', () => {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  setTheme((session.get('theme') ?? system) === 'dark' ? 'light' : 'dark');
});
addEventListener('hashchange', () => takeTokenFromAddress() && void signIn());

setTheme(session.get('theme'));
takeTokenFromAddress();
if (session.get('token')) void signIn();
else showDoor('');
