import type { OutboxMessage } from '../../delivery/outbox/message.js';

export interface Posted {
  readonly label: string;
  readonly message: OutboxMessage;
}

/** This node's messages that are with another node or wait for one, until their receipts come. */
export class Awaited {
  readonly #byId = new Map<string, Posted>();
  /** By label, and by place. */
  readonly #counts = new Map<string, number>();

  all(): Posted[] {
    return [...this.#byId.values()];
  }

  get(id: string): Posted | undefined {
    return this.#byId.get(id);
  }

  count(label: string, target?: string): number {
    return this.#counts.get(target === undefined ? label : `${label}/${target}`) ?? 0;
  }

  add(posted: Posted): void {
    this.#byId.set(posted.message.id, posted);
    this.#tally(posted, 1);
  }

  take(id: string): Posted | undefined {
    const posted = this.#byId.get(id);
    if (posted === undefined) return undefined;
    this.#byId.delete(id);
    this.#tally(posted, -1);
    return posted;
  }

  #tally({ label, message }: Posted, change: number): void {
    for (const key of [label, `${label}/${message.target}`]) {
      const count = (this.#counts.get(key) ?? 0) + change;
      if (count === 0) this.#counts.delete(key);
      else this.#counts.set(key, count);
    }
  }
}
