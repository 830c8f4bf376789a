import type { DeliveryErrorCode } from '../../api/errors.js';
import type { Query } from '../../store/postgres/connections.js';

/** What became of a message, as its sender is told. */
export interface Outcome {
  readonly ids: readonly string[];
  readonly confirmed: number;
  readonly error?: { readonly code: DeliveryErrorCode; readonly message: string } | undefined;
}

export interface Put {
  readonly id: string;
  readonly adapter: string;
  readonly body: string;
  /** This node goes on holding it. Otherwise it is there for the taking. */
  readonly kept: boolean;
  /** No row for it is known to have been written. */
  readonly fresh: boolean;
}

export interface Changes {
  readonly put: readonly Put[];
  readonly done: readonly { readonly id: string; readonly outcome: string }[];
  /** The ids of receipts that this node has read. */
  readonly read: readonly string[];
}

export interface Claimed {
  readonly id: string;
  readonly adapter: string;
  readonly body: string;
  /** The node that waits for its receipt. */
  readonly sender: string | null;
}

export const ROWS_AT_ONCE = 1000;

// A row turns into a receipt in one step, and only its sender deletes that. So if this statement is repeated after its
// answer was lost, it brings back no message that has been delivered meanwhile. Nor does it touch another node's row.
const WRITE = `WITH put AS (
    SELECT *, (SELECT id FROM natterd.nodes WHERE id = $2 AND kept) AS holder
    FROM json_to_recordset($3) AS put (id text, adapter text, body text, kept boolean, fresh boolean)
  ), added AS (
    INSERT INTO natterd.outbox (id, adapter, body, holder, sender) SELECT id, adapter, body, holder, $1 FROM put
    WHERE fresh AND NOT EXISTS (SELECT FROM natterd.outbox WHERE id = put.id)
      AND NOT EXISTS (SELECT FROM natterd.receipts WHERE id = put.id)
    ON CONFLICT DO NOTHING
  ), changed AS (
    UPDATE natterd.outbox SET body = put.body, holder = put.holder FROM put
    WHERE outbox.id = put.id AND (outbox.holder IS NULL OR outbox.holder = $2)
  ), gone AS (
    DELETE FROM natterd.outbox USING json_to_recordset($4) AS done (id text, outcome text)
    WHERE outbox.id = done.id RETURNING outbox.id, sender, outcome
  ), read AS (
    DELETE FROM natterd.receipts WHERE id = ANY ($5::text[])
  ), told AS (
    INSERT INTO natterd.receipts (id, sender, outcome) SELECT * FROM gone WHERE sender <> $1
    ON CONFLICT DO NOTHING RETURNING sender
  )
  SELECT DISTINCT sender FROM told`;

const LOOK = `(SELECT id, outcome FROM natterd.receipts WHERE sender = $1 ORDER BY id LIMIT ${ROWS_AT_ONCE})
  UNION ALL (SELECT id, NULL FROM natterd.outbox WHERE holder IS NULL AND adapter = ANY ($2::text[])
    ORDER BY id LIMIT ${ROWS_AT_ONCE})`;

// SKIP LOCKED would let two nodes split a place's messages between them, and so lose their order.
const CLAIM = `WITH taken AS (
    UPDATE natterd.outbox SET holder = $1 WHERE id IN (
      SELECT id FROM natterd.outbox WHERE id = ANY ($2::text[]) AND (holder IS NULL OR holder = $1)
      ORDER BY id FOR UPDATE)
    RETURNING id, adapter, body, sender
  )
  SELECT * FROM taken ORDER BY id`;

/** Gives the nodes that have new receipts. It is safe to repeat. */
export async function write(query: Query, node: string, term: string, changes: Changes): Promise<string[]> {
  const { put, done, read } = changes;
  const rows = await query<{ sender: string }>(WRITE, [node, term, JSON.stringify(put), JSON.stringify(done), read]);
  return rows.map(({ sender }) => sender);
}

/** A node's receipts, and the ids of these adapters' messages that nobody holds. */
export async function look(
  query: Query,
  node: string,
  adapters: readonly string[],
): Promise<{ receipts: { id: string; outcome: Outcome }[]; free: string[] }> {
  const rows = await query<{ id: string; outcome: string | null }>(LOOK, [node, adapters]);
  return {
    receipts: rows.flatMap(({ id, outcome }) => (outcome === null ? [] : { id, outcome: JSON.parse(outcome) })),
    free: rows.flatMap(({ id, outcome }) => (outcome === null ? id : [])),
  };
}

/** Takes those of the messages that no other node has. Repeating it gives the same rows. */
export function claim(query: Query, term: string, ids: readonly string[]): Promise<Claimed[]> {
  return query<Claimed>(CLAIM, [term, ids]);
}
