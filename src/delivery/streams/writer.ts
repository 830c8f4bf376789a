import type { Draft, Receipt } from '../../api/messages.js';
import type { Environment, SendRequest, Waiter } from '../../dispatch/dispatch-dependencies.js';
import type { OutboxMessage } from '../outbox/message.js';
import { withoutReplyTo } from '../outbox/pieces.js';

export const BROKE_OFF = '[broke off here]';

/** The steps of the send pipeline, for a stream to take as often as it needs. */
export interface StreamPipeline {
  readonly environment: Environment;
  /** All of the steps. */
  send(request: SendRequest): void;
  /** The steps after the filters. */
  post(request: SendRequest, draft: Draft): void;
  /** Checks and masks a draft, and sends nothing. */
  prepare(request: SendRequest, draft: Draft, adapter: string, target: string): OutboxMessage;
  /** Tells the observers of a message that has been delivered. */
  announce(message: OutboxMessage): void;
}

/** Shows a stream in one way. */
export interface StreamWriter {
  /** The pause between two calls of `write`, in milliseconds. */
  readonly interval: number;
  /** Something has been sent. */
  readonly started: boolean;
  /** Shows what the buffer has, and `note` after it. Gives `false` if no more is wanted. */
  write(note?: string): Promise<boolean>;
}

/** The messages that a stream has sent. */
export class Deliveries {
  readonly ids: string[] = [];
  /** The platform has at least one. */
  any = false;
  #pending = new Set<Promise<unknown>>();
  #unsafe = new Set<Promise<unknown>>();
  #failure: { error: unknown } | undefined;

  /** Gives the receipt, or nothing after a failure, which `check` then throws. */
  add(send: (waiter: Waiter) => void): Promise<Receipt | undefined> {
    let stored = (): void => {};
    const safe: Promise<unknown> = new Promise<void>((resolve) => {
      stored = resolve;
    }).then(() => this.#unsafe.delete(safe));
    const outcome: Promise<Receipt | undefined> = new Promise<Receipt>((delivered, failed) =>
      send({ delivered, failed, stored }),
    )
      .then(
        (receipt) => {
          this.ids.push(...receipt.ids);
          this.any ||= !receipt.dropped;
          return receipt;
        },
        (error: unknown) => {
          this.#failure ??= { error };
          return undefined;
        },
      )
      .finally(() => {
        stored();
        this.#pending.delete(outcome);
      });
    this.#pending.add(outcome);
    this.#unsafe.add(safe);
    return outcome;
  }

  check(): void {
    if (this.#failure) throw this.#failure.error;
  }

  /** Resolves when each is delivered or stored. */
  async safe(): Promise<void> {
    await Promise.all(this.#unsafe);
  }

  async delivered(): Promise<void> {
    await Promise.all(this.#pending);
  }
}

/** Only a stream's first message addresses anyone. */
export function followUp(request: SendRequest): SendRequest {
  return { ...request, options: withoutReplyTo(request.options), address: undefined };
}
