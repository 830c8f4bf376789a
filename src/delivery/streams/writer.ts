import type { Draft, Receipt } from '../../api/messages.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import type { SendRequest, Waiter } from '../../dispatch/environment.js';
import type { TextStream } from '../../packet/stream.js';
import { PendingWork } from '../../time/pending-work.js';
import type { OutboxMessage } from '../outbox/message.js';
import { withoutReplyTo } from '../outbox/pieces.js';

export type StreamRequest = SendRequest & { readonly packet: TextStream };

/** The steps of the send pipeline, for a stream to take as often as it needs. */
export interface StreamPipeline {
  readonly adapter: RunningAdapter;
  readonly target: string;
  /** All of the steps. */
  send(request: SendRequest): void;
  /** The steps after the filters, for a draft that one of them has sent to another place. */
  redirect(request: SendRequest, draft: Draft): void;
  /** Tells the observers of a message that has been delivered. */
  announce(message: OutboxMessage): void;
}

/** Shows what the buffer has, and `note` after it. Gives `false` if no more is wanted. */
export type StreamWriter = (note?: string) => Promise<boolean>;

/** The messages that a stream has sent. */
export class Deliveries {
  readonly ids: string[] = [];
  /** How many it has handed over, delivered or not. */
  count = 0;
  /** The platform has at least one. */
  any = false;
  /** Busy until each message has been delivered or has failed. */
  readonly undelivered = new PendingWork();
  /** Like `undelivered`, but a message that is in the stored outbox no longer counts. */
  readonly unsaved = new PendingWork();
  #failure: { error: unknown } | undefined;

  /** Gives the receipt, or nothing after a failure, which `check` then throws. */
  async add(send: (waiter: Waiter) => void): Promise<Receipt | undefined> {
    let stored = (): void => {};
    const saved = new Promise<void>((resolve) => {
      stored = resolve;
    });
    this.count++;
    void this.unsaved.track(saved);
    this.undelivered.begin();
    try {
      const receipt = await new Promise<Receipt>((delivered, failed) => send({ delivered, failed, stored }));
      this.ids.push(...receipt.ids);
      this.any ||= !receipt.dropped;
      return receipt;
    } catch (error) {
      this.#failure ??= { error };
      return undefined;
    } finally {
      stored();
      this.undelivered.end();
    }
  }

  check(): void {
    if (this.#failure) throw this.#failure.error;
  }
}

/** Only a stream's first message addresses anyone. */
export function followUp(request: StreamRequest): StreamRequest {
  return { ...request, options: withoutReplyTo(request.options), address: undefined };
}
