import type { Json } from '../api/common-types.js';
import type { MessageRow } from './backend/interface.js';
import { escapeName, storableName, unescapeName } from './encoding/names.js';
import { decodeValue, encodeValue } from './encoding/values.js';
import type { StoreQueue } from './transactions/queue.js';

export interface OutboxRow {
  readonly id: string;
  readonly adapter: string;
  readonly body: Json;
}

const LOAD = 'SELECT id, body FROM natterd.outbox WHERE adapter = $1 ORDER BY id';

/** The limit on a message's length bounds the body, so the limit on stored values does not apply. */
export function encodeMessage({ id, adapter, body }: Omit<OutboxRow, 'body'> & { body: unknown }): MessageRow {
  const text = encodeValue(body, id, Number.POSITIVE_INFINITY);
  return { id: storableName(id, 'id'), adapter: storableName(adapter, 'owner'), body: text };
}

/** Messages that wait for a platform. Calls apply in the order in which they were made. */
export class StoredOutbox {
  constructor(private readonly queue: StoreQueue) {}

  /** Replaces the row with the same id. */
  async save(message: OutboxRow): Promise<void> {
    const row = encodeMessage(message);
    await this.queue.write({}, ({ outbox }) => outbox.set(row));
  }

  async remove(id: string): Promise<void> {
    const row = { id: escapeName(id, 'id') };
    await this.queue.write({}, ({ outbox }) => outbox.delete(row));
  }

  /** The labels of the adapters that have rows. */
  async adapters(): Promise<string[]> {
    const rows = await this.queue.select<MessageRow>('SELECT DISTINCT adapter FROM natterd.outbox');
    return rows.map(({ adapter }) => unescapeName(adapter));
  }

  /** An adapter's rows, in the order of their ids' code points. */
  async load(adapter: string): Promise<OutboxRow[]> {
    const rows = await this.queue.select<MessageRow>(LOAD, escapeName(adapter, 'owner'));
    return rows.map(({ id, body }) => ({ id: unescapeName(id), adapter, body: decodeValue<Json>(body, id) }));
  }
}
