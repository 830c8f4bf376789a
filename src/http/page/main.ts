import { showAdapters } from './adapters.js';
import { AuthError, fetchOverview, pause } from './api.js';
import type { Overview } from './api-types.js';
import { showCharts } from './charts.js';
import { byId, show } from './dom.js';
import { span } from './format.js';
import { forgetReloads, showHandlers } from './handlers.js';
import { resumeInspector, suspendInspector } from './inspector.js';
import { showProblems, showReloads } from './problems.js';
import { showJobs, showOutbox } from './queues.js';
import { tabStorage, takeTokenFromAddress } from './tab-storage.js';
import { badge } from './widgets.js';

const POLL = 2000;
const NO_ANSWER = 'The daemon does not answer. Trying again…';

const tokenField = byId<HTMLInputElement>('token');
/** Rises with each sign-in and sign-out, which ends the polling of the one before. */
let generation = 0;
let last: Overview | undefined;

function showSignIn(fault: string): void {
  const wasHidden = byId('login').hidden;
  byId('app').hidden = true;
  byId('login').hidden = false;
  document.title = 'natterd dashboard';
  show(byId('login-fault'), fault);
  if (wasHidden) tokenField.focus();
}

function signOut(fault = ''): void {
  generation++;
  last = undefined;
  tabStorage.set('token', undefined);
  suspendInspector();
  forgetReloads();
  for (const id of ['adapters', 'problems', 'reloads', 'charts', 'handlers', 'outbox', 'jobs']) show(byId(id));
  showSignIn(fault);
}

function showDashboard(overview: Overview): void {
  const { name, version, now, startedAt, unready, storeError } = overview;
  const fromSignIn = !byId('login').hidden;
  const ready = unready.length === 0;
  if (startedAt !== last?.startedAt) forgetReloads();
  last = overview;
  byId('login').hidden = true;
  byId('app').hidden = false;
  document.title = `${ready ? '' : 'Not ready · '}${name} · dashboard`;
  show(byId('name'), name);
  show(byId('health'), ready ? badge('good', 'Ready') : badge('bad', `Not ready: ${unready.join(', ')}`));
  show(byId('about'), `natterd ${version} · up ${span(now - startedAt)}`);
  show(byId('banner'), storeError && `The store is failing: ${storeError}`);
  for (const showPart of [showAdapters, showProblems, showReloads, showCharts, showHandlers, showOutbox, showJobs])
    showPart(overview);
  resumeInspector();
  if (fromSignIn) byId('name').focus();
}

function showOffline(text: string): void {
  if (byId('app').hidden) showSignIn(text);
  show(byId('health'), badge('warn', 'Offline'));
  show(byId('banner'), text);
  if (!last) return;
  show(byId('about'), `natterd ${last.version}`);
  showAdapters(last, true);
}

async function signIn(): Promise<void> {
  const mine = ++generation;
  while (mine === generation) {
    const result = await fetchOverview().catch((error: Error) => error);
    if (mine !== generation) return;
    if (!(result instanceof Error)) showDashboard(result);
    else if (!(result instanceof AuthError)) showOffline(NO_ANSWER);
    else if (result.retryAfter === undefined) signOut('The daemon does not accept this token.');
    else showOffline('Too many wrong tokens have come from this address. Trying again within a minute…');
    await pause(POLL);
  }
}

function setTheme(theme: string | undefined): void {
  if (theme) document.documentElement.dataset.theme = theme;
  tabStorage.set('theme', theme);
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  tabStorage.set('token', tokenField.value.trim());
  tokenField.value = '';
  show(byId('login-fault'));
  void signIn();
});
byId('sign-out').addEventListener('click', () => {
  tabStorage.set('watching', undefined);
  signOut();
});
byId('theme').addEventListener('click', () => {
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  setTheme((tabStorage.get('theme') ?? system) === 'dark' ? 'light' : 'dark');
});
addEventListener('hashchange', () => takeTokenFromAddress() && void signIn());

setTheme(tabStorage.get('theme'));
takeTokenFromAddress();
if (tabStorage.get('token')) void signIn();
else showSignIn('');
