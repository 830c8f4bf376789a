import type { Message, Sender } from '../../api/messages.js';
import type { MessagePacket } from '../../packet/index.js';
import type { RecordSnapshot } from '../protocol.js';
import { type CallHandle, call, callSync } from './rpc.js';

/** A message record. What can change is read from the main thread's, so it is current even if the handler listens for no edits. */
class RemoteRecord implements Message {
  declare readonly id: string;
  declare readonly place: string;
  declare readonly sender: Sender;
  declare readonly time: number;
  declare readonly replyTo: string | undefined;
  declare readonly own: boolean;
  readonly #key: number;
  readonly #handle: CallHandle;
  readonly #records: MessageRecords;

  constructor({ key, ...fields }: RecordSnapshot, handle: CallHandle, records: MessageRecords) {
    Object.assign(this, fields);
    this.#key = key;
    this.#handle = handle;
    this.#records = records;
  }

  get packet(): MessagePacket {
    return this.#read('packet');
  }

  get edits(): Message['edits'] {
    return this.#read('edits');
  }

  get reactions(): Message['reactions'] {
    return this.#read('reactions');
  }

  get deleted(): boolean {
    return this.#read('deleted');
  }

  async parent(): Promise<Message | null> {
    const snapshot = this.replyTo === undefined ? null : await call('parent', [this.#key], this.#handle);
    return snapshot && this.#records.for(snapshot, this.#handle);
  }

  #read<Field extends 'packet' | 'edits' | 'reactions' | 'deleted'>(field: Field): Message[Field] {
    return callSync('record', [this.#key, field], this.#handle) as Message[Field];
  }
}

/** Gives one object for each of the main thread's records. */
export class MessageRecords {
  readonly #known = new Map<number, WeakRef<Message>>();
  readonly #collected = new FinalizationRegistry<number>((key) => {
    if (this.#known.get(key)?.deref() === undefined) this.#known.delete(key);
  });
  /** A ring that keeps the latest alive, as the cache does, for a handler that has them as keys of a `WeakMap`. */
  readonly #recent: Message[] = [];
  #made = 0;

  constructor(private readonly capacity: number) {}

  for(snapshot: RecordSnapshot, handle: CallHandle): Message {
    const known = this.#known.get(snapshot.key)?.deref();
    if (known) return known;
    const record = new RemoteRecord(snapshot, handle, this);
    this.#known.set(snapshot.key, new WeakRef(record));
    this.#collected.register(record, snapshot.key);
    if (this.capacity > 0) this.#recent[this.#made++ % this.capacity] = record;
    return record;
  }
}
