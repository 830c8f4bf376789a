import { byId, isComposing } from './dom.js';
import { load, onSaved, randomId, save, signedOutElsewhere, tabs } from './storage.js';

/** What goes into the hello. */
export interface Login {
  readonly name: string;
  readonly token?: string | undefined;
  /** Lets a guest come back, or open a second tab, as the same person. */
  readonly key?: string | undefined;
  /** The token is a first run's, which ends with the daemon. */
  readonly temporary?: boolean | undefined;
  /** The token may stay in the browser after its last tab has closed. */
  readonly remember?: boolean | undefined;
}

export function guestLogin(name: string): Login {
  const key = load<string>('browser', 'key') ?? randomId();
  save('browser', 'key', key);
  return { name, key };
}

/** Reads `#token=…`, with or without `&name=…`, and takes it out of the address bar and the browser's history. */
export function loginFromLink(): Login | undefined {
  const fields = new URLSearchParams(location.hash.slice(1));
  const token = fields.get('token');
  if (!token) return undefined;
  history.replaceState(null, '', location.pathname + location.search);
  return { name: fields.get('name') ?? 'owner', token, temporary: !fields.has('name') };
}

export function savedLogin(): Login | undefined {
  return load<Login>('tab', 'login') ?? load<Login>('browser', 'login');
}

/** Keeps a login that the server has accepted, and offers it to the other tabs. */
export function saveLogin(login: Login): void {
  save('tab', 'login', login);
  save('browser', 'login', !login.token || login.remember ? login : undefined);
  tabs.postMessage({ login });
}

/** Forgets a login that the server has refused. */
export function forgetLogin({ name, token }: Login): void {
  const shared = load<Login>('browser', 'login');
  save('tab', 'login', undefined);
  if (shared?.name === name && shared.token === token) save('browser', 'login', undefined);
}

export function signOutEverywhere(): void {
  // A new key keeps a guest's private conversation from whoever uses this browser next.
  for (const name of ['login', 'key', 'read']) save('browser', name, undefined);
  save('tab', 'login', undefined);
  save('browser', 'signed-out', randomId());
  signedOutElsewhere();
}

/** A tab with no login takes that of another, so a token need not be stored for the tabs to share it. */
export function followOtherTabs(tab: {
  login(): Login | undefined;
  signIn(login: Login): void;
  signOut(): void;
}): void {
  const checkSignOut = (): void => {
    if (signedOutElsewhere()) tab.signOut();
  };
  onSaved('signed-out', checkSignOut);
  addEventListener('pageshow', checkSignOut);
  tabs.onmessage = ({ data }: MessageEvent<{ login?: Login }>) => {
    checkSignOut();
    const accepted = load<Login>('tab', 'login');
    if (data.login && !tab.login()) tab.signIn(data.login);
    else if (!data.login && accepted) tabs.postMessage({ login: accepted });
  };
  if (!tab.login()) tabs.postMessage({});
}

export function onSignIn(signIn: (login: Login) => void): void {
  byId('sign-in').addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && !event.isComposing && isComposing(event)) event.preventDefault();
  });
  byId('sign-in').addEventListener('submit', (event) => {
    event.preventDefault();
    const name = byId<HTMLInputElement>('name').value.trim().replace(/\s+/g, ' ');
    const token = byId<HTMLDetailsElement>('with-token').open ? byId<HTMLInputElement>('token').value.trim() : '';
    byId('login-error').textContent = '';
    signIn(token ? { name, token, remember: byId<HTMLInputElement>('remember').checked } : guestLogin(name));
  });
}

/** Shows the sign-in form in place of the chat. */
export function showSignIn(form: {
  name?: string;
  token?: string | undefined;
  error?: string;
  askToken?: boolean;
}): void {
  byId('app').hidden = true;
  byId('login').hidden = false;
  byId('login-error').textContent = form.error ?? '';
  byId<HTMLInputElement>('name').value = form.name ?? '';
  byId<HTMLInputElement>('token').value = form.token ?? '';
  byId<HTMLDetailsElement>('with-token').open = Boolean(form.askToken || form.token);
  byId(form.askToken && form.name ? 'token' : 'name').focus();
}

/** Tells whether the chat was hidden until now. */
export function showChat(): boolean {
  const wasHidden = byId('app').hidden !== false;
  byId('login').hidden = true;
  byId('app').hidden = false;
  byId<HTMLInputElement>('token').value = '';
  return wasHidden;
}
