import { createHash } from 'node:crypto';
import type { OutboxMessage } from '../delivery/outbox/message.js';

const REMEMBERED = 10_000;

/** When a node dies in the middle of a job, another runs it again, and says what the first may have said already. */
export class Repeats {
  /** For each message of a job's run, the node that sent it first. */
  readonly #senders = new Map<string, string | null>();

  /** Notes a message, and tells whether another node has sent the same for the same run. */
  isRepeat(label: string, { job, target, packet }: OutboxMessage, sender: string | null): boolean {
    if (job === undefined) return false;
    const key = createHash('sha256').update(`${job}\n${label}/${target}\n${packet.text}`).digest('base64');
    if (this.#senders.has(key)) return this.#senders.get(key) !== sender;
    if (this.#senders.size >= REMEMBERED) this.#senders.delete(this.#senders.keys().next().value as string);
    this.#senders.set(key, sender);
    return false;
  }
}
