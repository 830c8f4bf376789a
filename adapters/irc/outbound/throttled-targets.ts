import { BoundedCache } from 'natterd';
import type { Session } from '../connection/session.js';

/** A throttled target is left alone for the time of this many lines. */
const WAIT_LINES = 4;
const MOST_TARGETS = 1000;

/**
 * The channels and nicks for which the server has refused a line as too fast. Each waits a while, and then gets one line
 * at a time until one is accepted. With several in flight, the throttle could end between two and reorder them.
 */
export class ThrottledTargets {
  readonly #states = new BoundedCache<string, 'waiting' | 'trying'>(MOST_TARGETS);

  constructor(private readonly session: Session) {}

  stateOf(name: string): 'waiting' | 'trying' | undefined {
    return this.#states.get(this.session.isupport.fold(name));
  }

  add(name: string): void {
    if (this.stateOf(name) === 'waiting') return;
    const { session } = this;
    const key = session.isupport.fold(name);
    this.#states.set(key, 'waiting');
    session.after(WAIT_LINES * session.lineInterval, () => {
      this.#states.set(key, 'trying');
      session.context.wake();
    });
  }

  accepted(name: string): void {
    if (this.stateOf(name) === 'trying') this.#states.delete(this.session.isupport.fold(name));
  }
}
