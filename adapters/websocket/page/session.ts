import { byId, sentence } from './dom.js';
import type { ErrorFrame } from './frames.js';
import { toast } from './overlays.js';
import {
  followOtherTabs,
  forgetLogin,
  guestLogin,
  type Login,
  loginFromLink,
  onSignIn,
  savedLogin,
  saveLogin,
  showChat,
  showSignIn,
  signOutEverywhere,
} from './sign-in.js';
import type { ChatSocket } from './socket.js';

const EXPIRED_LINK = 'That sign-in link has expired. The terminal shows a new one at each start';

export interface SessionHost {
  /** The name of the person whose conversations the page holds. */
  user(): string | undefined;
  /** Someone else is signing in. */
  dropConversations(): void;
  signedOut(): void;
}

/** Who is signed in in this tab. It opens and closes the socket for them. */
export class Session {
  #login: Login | undefined;
  /** With the name, it tells whether a new login is the same person as the last. */
  #lastKey: string | undefined;

  constructor(
    private readonly socket: ChatSocket,
    private readonly host: SessionHost,
  ) {}

  /** Signs in from the address or a saved login, and tells whether there was one. If not, it shows the form. */
  start(): boolean {
    onSignIn((login) => this.#signIn(login));
    byId('sign-out').addEventListener('click', () => {
      signOutEverywhere();
      this.#signOut();
    });
    addEventListener('hashchange', () => {
      const linked = loginFromLink();
      if (linked) this.#signIn(linked);
    });
    const first = loginFromLink() ?? savedLogin();
    if (first) {
      showChat();
      this.#signIn(first);
    } else showSignIn({});
    followOtherTabs({
      login: () => this.#login,
      signIn: (login) => this.#signIn(login),
      signOut: () => this.#signOut(),
    });
    return Boolean(first);
  }

  welcomed(): void {
    if (this.#login) saveLogin(this.#login);
  }

  refused({ code, detail }: ErrorFrame): void {
    const { name = '', token, temporary } = this.#login ?? {};
    const expired = code === 'bad-token' && temporary;
    const wasIn = savedLogin()?.token === token;
    if (this.#login) forgetLogin(this.#login);
    this.#login = undefined;
    if (expired && wasIn) {
      this.#signIn(guestLogin(name));
      toast(`${EXPIRED_LINK}; until you open it, you are a guest.`);
    } else if (expired) showSignIn({ error: `${EXPIRED_LINK}.` });
    else {
      const askToken = code === 'bad-token' || code === 'no-guests';
      showSignIn({ name, token: askToken ? undefined : token, error: sentence(detail), askToken });
    }
  }

  #signIn(next: Login): void {
    // One person's private conversation must not stay on the screen for the next.
    const same = this.host.user() === next.name && next.key === this.#lastKey;
    if (!same) this.host.dropConversations();
    this.#login = next;
    this.#lastKey = next.key;
    this.socket.open({ type: 'hello', name: next.name, token: next.token, key: next.key, extras: true });
  }

  #signOut(): void {
    this.socket.close();
    this.#login = undefined;
    this.host.signedOut();
    showSignIn({});
  }
}
