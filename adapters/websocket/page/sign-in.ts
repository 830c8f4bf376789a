import { byId } from './dom.js';
import { load, randomId, save } from './storage.js';

/** What goes into the hello. */
export interface Login {
  readonly name: string;
  readonly token?: string | undefined;
  /** Lets a guest come back, or open a second tab, as the same person. */
  readonly key?: string | undefined;
  /** The token is a first run's, which ends with the daemon. */
  readonly temporary?: boolean | undefined;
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

export function saveLogin(login: Login | undefined): void {
  save('tab', 'login', login);
  if (!login?.token) save('browser', 'login', login);
}

export function onSignIn(signIn: (login: Login) => void): void {
  byId('sign-in').addEventListener('submit', (event) => {
    event.preventDefault();
    const name = byId<HTMLInputElement>('name').value.trim().replace(/\s+/g, ' ');
    const token = byId<HTMLDetailsElement>('with-token').open ? byId<HTMLInputElement>('token').value.trim() : '';
    byId('login-error').textContent = '';
    signIn(token ? { name, token } : guestLogin(name));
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
