import { createHash } from 'node:crypto';
import { BoundedCache } from '../../kit/cache.js';
import type { OutboxMessage } from './message.js';

/** The origin of the messages that a single daemon finds in its store as it starts. */
export const EARLIER_RUN = 'earlier run';

/** The first of several equal messages. It is kept only if it is from an earlier run, where nobody waits for it. */
type Original = { readonly message: OutboxMessage | undefined };

/**
 * A job that a stop or a node's failure cuts short runs again, and sends again what it had sent. So the nth message of a
 * job's run with a given place and text is a duplicate if another origin has already sent its nth.
 */
export class JobDuplicates {
  readonly #seen = new BoundedCache<string, { originals: Original[]; sent: Map<string | undefined, number> }>(10_000);

  /** Notes a message, and gives its original if it is a duplicate. */
  check(message: OutboxMessage): Original | undefined {
    const { job, target, packet, origin } = message;
    if (job === undefined) return undefined;
    const key = createHash('sha256').update(`${job}\n${target}\n${packet.text}`).digest('base64');
    const seen = this.#seen.get(key) ?? { originals: [] as Original[], sent: new Map<string | undefined, number>() };
    const index = seen.sent.get(origin) ?? 0;
    const original = seen.originals[index];
    seen.sent.set(origin, index + 1);
    seen.originals[index] ??= { message: origin === EARLIER_RUN ? message : undefined };
    this.#seen.set(key, seen);
    return original;
  }
}
