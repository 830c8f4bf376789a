import type { Message, Sender } from '../../api/messages.js';
import type { MessagePacket } from '../../packet/index.js';
import type { RecordFacts } from '../protocol.js';
import { call, callNow, type Handle } from './line.js';

/** A message record. What can change is read from the main thread's, so it is current whatever the handler hears. */
class RemoteRecord implements Message {
  readonly id: string;
  readonly place: string;
  readonly sender: Sender;
  readonly time: number;
  readonly replyTo: string | undefined;
  readonly #key: number;
  readonly #handle: Handle;
  readonly #records: Records;

  constructor({ key, id, place, sender, time, replyTo }: RecordFacts, handle: Handle, records: Records) {
    this.id = id;
    this.place = place;
    this.sender = sender;
    this.time = time;
    this.replyTo = replyTo;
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
    const facts = this.replyTo === undefined ? null : await call('parent', [this.#key], this.#handle);
    return facts && this.#records.for(facts, this.#handle);
  }

  #read<Field extends 'packet' | 'edits' | 'reactions' | 'deleted'>(field: Field): Message[Field] {
    return callNow('record', [this.#key, field], this.#handle) as Message[Field];
  }
}

/** Gives one object for each of the main thread's records. */
export class Records {
  readonly #known = new Map<number, WeakRef<Message>>();
  readonly #collected = new FinalizationRegistry<number>((key) => {
    if (this.#known.get(key)?.deref() === undefined) this.#known.delete(key);
  });
  /** A ring that keeps the latest alive, as the cache does, for a handler that has them as keys of a `WeakMap`. */
  readonly #recent: Message[] = [];
  #made = 0;

  constructor(private readonly capacity: number) {}

  for(facts: RecordFacts, handle: Handle): Message {
    const known = this.#known.get(facts.key)?.deref();
    if (known) return known;
    const record = new RemoteRecord(facts, handle, this);
    this.#known.set(facts.key, new WeakRef(record));
    this.#collected.register(record, facts.key);
    if (this.capacity > 0) this.#recent[this.#made++ % this.capacity] = record;
    return record;
  }
}
