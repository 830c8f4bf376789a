import type { OutboxMessage } from '../../delivery/outbox/message.js';

/** This node's messages that are with another node or wait for one, until their receipts come. */
export class AwaitedReceipts {
  readonly byId = new Map<string, OutboxMessage>();
  /** By adapter label, and by place. */
  readonly #counts = new Map<string, number>();

  of(label: string): OutboxMessage[] {
    return [...this.byId.values()].filter(({ adapter }) => adapter === label);
  }

  count(label: string, target?: string): number {
    return this.#counts.get(target === undefined ? label : `${label}/${target}`) ?? 0;
  }

  add(message: OutboxMessage): void {
    this.byId.set(message.id, message);
    this.#addToCounts(message, 1);
  }

  take(id: string): OutboxMessage | undefined {
    const message = this.byId.get(id);
    this.byId.delete(id);
    if (message) this.#addToCounts(message, -1);
    return message;
  }

  #addToCounts({ adapter, target }: OutboxMessage, change: number): void {
    for (const key of [adapter, `${adapter}/${target}`]) {
      const count = (this.#counts.get(key) ?? 0) + change;
      if (count === 0) this.#counts.delete(key);
      else this.#counts.set(key, count);
    }
  }
}
