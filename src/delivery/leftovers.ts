import type { Receipt } from '../api/messages.js';
import type { Waiter } from '../dispatch/environment.js';
import type { Letter } from './letter.js';

interface Leftover {
  outcome: ((waiter: Waiter) => void) | undefined;
  waiter: Waiter | undefined;
}

const keyOf = ({ job, target, packet }: Letter): string => `${job}\n${target}\n${packet.text}`;

/**
 * A job that was waiting for a delivery when the bot stopped runs again after the start, while its message is also in
 * the stored outbox. The second send then joins the first, so that the message goes out once.
 */
export class Leftovers {
  readonly #byKey = new Map<string, Leftover[]>();

  /** Notes a letter from the store. Gives the waiter that it must report to, if a job sent it. */
  note(letter: Letter): Waiter | undefined {
    if (letter.job === undefined) return undefined;
    const leftover: Leftover = { outcome: undefined, waiter: undefined };
    const end = (outcome: (waiter: Waiter) => void): void => {
      leftover.outcome = outcome;
      if (leftover.waiter) outcome(leftover.waiter);
    };
    this.#byKey.set(keyOf(letter), [...(this.#byKey.get(keyOf(letter)) ?? []), leftover]);
    return {
      delivered: (receipt: Receipt) => end((waiter) => waiter.delivered(receipt)),
      failed: (error) => end((waiter) => waiter.failed(error)),
    };
  }

  /** Tells whether a new letter repeats one from the store. If so, its waiter learns the fate of that one. */
  absorb(letter: Letter): boolean {
    const same = letter.job === undefined ? undefined : this.#byKey.get(keyOf(letter));
    const leftover = same?.shift();
    if (leftover === undefined) return false;
    if (same?.length === 0) this.#byKey.delete(keyOf(letter));
    leftover.waiter = letter.waiter;
    if (letter.waiter && leftover.outcome) leftover.outcome(letter.waiter);
    else letter.waiter?.stored?.();
    return true;
  }
}
