import type { Receipt } from '../../api/messages.js';
import type { Waiter } from '../../dispatch/environment.js';
import type { OutboxMessage } from './message.js';

interface Leftover {
  outcome: ((waiter: Waiter) => void) | undefined;
  waiter: Waiter | undefined;
}

const keyOf = ({ job, target, packet }: OutboxMessage): string => `${job}\n${target}\n${packet.text}`;

/**
 * A job that was waiting for a delivery when the bot stopped runs again after the start, while its message is also in
 * the stored outbox. The second send then joins the first, so that the message goes out once.
 */
export class Leftovers {
  readonly #byKey = new Map<string, Leftover[]>();

  /** Notes a message from the store. Gives the waiter that it must report to, if a job sent it. */
  note(message: OutboxMessage): Waiter | undefined {
    if (message.job === undefined) return undefined;
    const leftover: Leftover = { outcome: undefined, waiter: undefined };
    const end = (outcome: (waiter: Waiter) => void): void => {
      leftover.outcome = outcome;
      if (leftover.waiter) outcome(leftover.waiter);
    };
    this.#byKey.set(keyOf(message), [...(this.#byKey.get(keyOf(message)) ?? []), leftover]);
    return {
      delivered: (receipt: Receipt) => end((waiter) => waiter.delivered(receipt)),
      failed: (error) => end((waiter) => waiter.failed(error)),
    };
  }

  /** Tells whether a new message repeats one from the store. If so, its waiter learns the fate of that one. */
  absorb(message: OutboxMessage): boolean {
    const same = message.job === undefined ? undefined : this.#byKey.get(keyOf(message));
    const leftover = same?.shift();
    if (leftover === undefined) return false;
    if (same?.length === 0) this.#byKey.delete(keyOf(message));
    leftover.waiter = message.waiter;
    if (message.waiter && leftover.outcome) leftover.outcome(message.waiter);
    else message.waiter?.stored?.();
    return true;
  }
}
