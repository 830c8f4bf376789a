import { PlacePacer } from 'natterd';
import type { Session } from '../connection/session.js';

type Limit = readonly [key: string, count: number, milliseconds: number];

/** Each is a little under Twitch's own, since going over can silence the bot for an hour. */
const ALL_CHAT: Limit = [':chat', 98, 31_000];
const UNPRIVILEGED: Limit = [':unprivileged', 19, 31_000];
const WHISPERS: Limit = [':whispers', 1, 650];

/** Twitch counts sends in sliding windows, and for the account, so the count goes on across connections. */
export class RateLimits {
  readonly #pacer: PlacePacer;

  constructor(private readonly session: Session) {
    this.#pacer = new PlacePacer(session.context);
  }

  ready(target: string): boolean {
    const { sendTimes } = this.session.state;
    for (const [key, count, span] of this.#limitsOf(target)) {
      const wait = (sendTimes.get(key)?.at(-count) ?? -span) + span - performance.now();
      if (wait > 0) this.#pacer.pause(target, Math.ceil(wait));
    }
    return this.#pacer.ready(target);
  }

  spend(target: string): void {
    const { sendTimes } = this.session.state;
    for (const [key, count] of this.#limitsOf(target))
      sendTimes.set(key, [...(sendTimes.get(key) ?? []), performance.now()].slice(-count));
  }

  #limitsOf(target: string): Limit[] {
    const { state, channels } = this.session;
    if (!channels.has(target)) return target.startsWith('@') ? [WHISPERS] : [];
    return state.privileged.has(target) ? [ALL_CHAT] : [ALL_CHAT, UNPRIVILEGED, [target, 1, 1100]];
  }
}
