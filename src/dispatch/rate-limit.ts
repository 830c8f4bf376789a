import { Expiring } from '../time/expiring.js';

interface Window {
  readonly ends: number;
  /** It is remembered for one more period, to tell a flood that goes on from a new one. */
  readonly until: number;
  count: number;
  warned: boolean;
}

/** Counts each sender's commands. */
export class RateLimit {
  readonly #windows = new Expiring<Window>();

  /** `warn` comes once in a flood, however long it lasts, and `ignore` after it. */
  check(
    sender: string,
    { commands, per }: { commands: number; per: number },
    now: number,
  ): 'allow' | 'warn' | 'ignore' {
    let window = this.#windows.get(sender, now);
    if (window === undefined || window.ends <= now) {
      const warned = window !== undefined && window.count > commands;
      window = this.#windows.set(sender, { ends: now + per, until: now + 2 * per, count: 0, warned }, now);
    }
    if (++window.count <= commands) return 'allow';
    if (window.warned) return 'ignore';
    window.warned = true;
    return 'warn';
  }
}
