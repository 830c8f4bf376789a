import type { AskOptions } from '../../api/events.js';
import type { Message, Receipt, ReplyOptions } from '../../api/messages.js';
import type { Store } from '../../api/store.js';
import { ignorable } from '../../dispatch/awaiting.js';
import { Choices } from '../../dispatch/choices.js';
import type { WaitOptions } from '../../dispatch/event-view.js';
import { toPacket } from '../../dispatch/replies.js';
import type { Chunk, Content, MessagePacket } from '../../packet/index.js';
import { toMilliseconds } from '../../time/duration.js';
import type { EventSnapshot } from '../protocol.js';
import { andThen } from './callbacks.js';
import type { RecordFor } from './message-records.js';
import { type CallHandle, call, callbacks, callPausingTimeout, callSync, nextId, notify } from './rpc.js';
import { signalOf } from './signals.js';

export interface EventDependencies {
  readonly recordFor: RecordFor;
  storeIn(space: string): Store;
}

/** The promises that `event.reply` has given out. Returning one needs no wait for the delivery. */
export const receipts = new WeakSet<object>();

/** The worker's side of an `EventView`. */
export class RemoteEvent {
  declare readonly space: string;
  declare readonly text: string;
  declare readonly packet: MessagePacket | undefined;
  declare blocked: boolean;
  declare match?: RegExpExecArray | undefined;
  readonly #snapshot: EventSnapshot;
  readonly #handle: CallHandle;
  readonly #parts: EventDependencies;
  #replied: boolean;
  /** A reply was attempted, which the engine may have dropped. */
  #triedToReply = false;
  #raw: unknown;
  #signal: AbortSignal | undefined;

  constructor(snapshot: EventSnapshot, handle: CallHandle, parts: EventDependencies) {
    Object.assign(this, snapshot.fields);
    this.#snapshot = snapshot;
    this.#handle = handle;
    this.#parts = parts;
    this.#replied = snapshot.replied;
  }

  get raw(): unknown {
    this.#raw ??= callSync('raw', [], this.#handle);
    return this.#raw;
  }

  get store(): Store {
    return this.#parts.storeIn(this.space);
  }

  get body(): MessagePacket | undefined {
    return this.packet?.slice(this.packet.length - this.text.length);
  }

  get message(): Message | undefined {
    const { record } = this.#snapshot;
    return record && this.#parts.recordFor(record, this.#handle);
  }

  get replied(): boolean {
    this.#replied ||= this.#triedToReply && callSync('replied', [], this.#handle);
    return this.#replied;
  }

  get block(): (reason?: string) => void {
    return (reason) => {
      this.blocked = true;
      notify('block', [typeof reason === 'string' ? reason : undefined], this.#handle);
    };
  }

  get reply(): (content: Content, options?: ReplyOptions) => Promise<Receipt> {
    return (content, options) => {
      const receipt = this.#trackReply(callPausingTimeout('reply', [toPacket(content), options], this.#handle));
      receipts.add(receipt);
      return receipt;
    };
  }

  get ask(): (question: Content, options?: AskOptions) => Promise<MessagePacket | null> {
    return (question, options) => {
      if (options?.timeout !== undefined) toMilliseconds(options.timeout);
      if (options?.choices !== undefined) new Choices(options.choices);
      return this.#trackReply(callPausingTimeout('ask', [toPacket(question), options], this.#handle));
    };
  }

  get run(): (line: Content) => Promise<boolean> {
    return (line) => this.#trackReply(callPausingTimeout('run', [toPacket(line)], this.#handle));
  }

  get capture(): (line: Content) => Promise<string | null> {
    return (line) => this.#trackReply(callPausingTimeout('capture', [toPacket(line)], this.#handle));
  }

  get signal(): AbortSignal {
    this.#signal ??= signalOf(this.#handle);
    return this.#signal;
  }

  get history(): (count?: number) => Promise<Message[]> {
    return async (count) => {
      const snapshots = await call('history', [count], this.#handle);
      return snapshots.map((snapshot) => this.#parts.recordFor(snapshot, this.#handle));
    };
  }

  get waitFor(): (test: (event: RemoteEvent) => unknown, options?: WaitOptions) => Promise<RemoteEvent | null> {
    return (test, options) => {
      if (typeof test !== 'function') throw new TypeError("waitFor takes a test, as in ({ text }) => text === 'yes'");
      const id = nextId();
      const passed: RemoteEvent[] = [];
      callbacks.set(id, {
        run: (snapshot: EventSnapshot, handle) => {
          const event = new RemoteEvent(snapshot, handle, this.#parts);
          return andThen(test(event), (verdict) => (verdict ? passed.push(event) - 1 : undefined));
        },
      });
      return callPausingTimeout('waitFor', [id, options], this.#handle)
        .then((index) => passed[index ?? -1] ?? null)
        .finally(() => callbacks.delete(id));
    };
  }

  get download(): (chunk: Chunk) => Promise<Uint8Array> {
    return async (chunk) => Buffer.from(await call('download', [chunk], this.#handle));
  }

  get react(): (emoji: string) => Promise<void> {
    return (emoji) => call('react', [emoji], this.#handle);
  }

  #trackReply<T>(promise: Promise<T>): Promise<T> {
    this.#triedToReply = true;
    return ignorable(promise);
  }
}
