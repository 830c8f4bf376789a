import type { Message } from '../../api/messages.js';
import type { RecordSnapshot } from '../protocol.js';
import { type CallHandle, call, callSync } from './rpc.js';

export type RecordFor = (snapshot: RecordSnapshot, handle: CallHandle) => Message;

/** A message record. What can change is read from the main thread's, so it is current even if the handler listens for no edits. */
function remoteRecord({ key, ...fields }: RecordSnapshot, handle: CallHandle, recordFor: RecordFor): Message {
  const current = (field: 'packet' | 'edits' | 'reactions' | 'deleted'): PropertyDescriptor => ({
    get: () => callSync('record', [key, field], handle),
  });
  const parent = async (): Promise<Message | null> => {
    const snapshot = fields.replyTo === undefined ? null : await call('parent', [key], handle);
    return snapshot && recordFor(snapshot, handle);
  };
  return Object.defineProperties(fields as Message, {
    packet: current('packet'),
    edits: current('edits'),
    reactions: current('reactions'),
    deleted: current('deleted'),
    parent: { value: parent },
  });
}

/** Gives one object for each of the main thread's records. */
export function messageRecords(capacity: number): RecordFor {
  const known = new Map<number, WeakRef<Message>>();
  const collected = new FinalizationRegistry<number>((key) => known.get(key)?.deref() ?? known.delete(key));
  /** A ring that keeps the latest alive, as the cache does, for a handler that has them as keys of a `WeakMap`. */
  const recent: Message[] = [];
  let made = 0;
  return function recordFor(snapshot, handle) {
    const existing = known.get(snapshot.key)?.deref();
    if (existing) return existing;
    const record = remoteRecord(snapshot, handle, recordFor);
    known.set(snapshot.key, new WeakRef(record));
    collected.register(record, snapshot.key);
    recent[made++ % capacity] = record;
    return record;
  };
}
