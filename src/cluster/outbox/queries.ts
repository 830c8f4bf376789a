import type { DeliveryErrorCode } from '../../api/errors.js';
import { toRow } from '../../delivery/outbox/message.js';
import { ROWS_AT_ONCE, type RowChange } from '../../delivery/outbox/store-writer.js';
import type { Query } from '../../store/postgres/connections.js';

/** What became of a message, as its receipt tells its sender. */
export interface Outcome {
  readonly ids: readonly string[];
  readonly confirmed: number;
  readonly error?: { readonly code: DeliveryErrorCode; readonly message: string } | undefined;
}

/** `sender` is the node that waits for the receipt. */
export type ClaimedRow = { id: string; adapter: string; body: string; sender: string | null };

// A row turns into a receipt in one step, and only its sender deletes that. So if this statement is repeated after its
// answer was lost, it brings back no message that has been delivered meanwhile. Nor does it touch another node's row.
const WRITE = `WITH saved AS (
    SELECT *, (SELECT id FROM natterd.nodes WHERE id = $2 AND kind = 'save') AS holder
    FROM json_to_recordset($3) AS saved (id text, adapter text, body text, kind text, storage text)
  ), added AS (
    INSERT INTO natterd.outbox (id, adapter, body, holder, sender) SELECT id, adapter, body, holder, $1 FROM saved
    WHERE storage <> 'stored' AND NOT EXISTS (SELECT FROM natterd.outbox WHERE id = saved.id)
      AND NOT EXISTS (SELECT FROM natterd.receipts WHERE id = saved.id)
    ON CONFLICT DO NOTHING
  ), changed AS (
    UPDATE natterd.outbox SET body = saved.body, holder = saved.holder FROM saved
    WHERE outbox.id = saved.id AND (outbox.holder IS NULL OR outbox.holder = $2)
  ), removed AS (
    DELETE FROM natterd.outbox USING json_to_recordset($4) AS settled (id text, outcome text)
    WHERE outbox.id = settled.id RETURNING outbox.id, sender, outcome
  ), receipted AS (
    INSERT INTO natterd.receipts (id, sender, outcome) SELECT * FROM removed WHERE sender <> $1
    ON CONFLICT DO NOTHING RETURNING sender
  )
  SELECT DISTINCT sender FROM receipted`;

const POLL = `WITH read AS (DELETE FROM natterd.receipts WHERE id = ANY ($3::text[]))
  (SELECT id, outcome FROM natterd.receipts WHERE sender = $1 AND id <> ALL ($3) ORDER BY id LIMIT ${ROWS_AT_ONCE})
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
export async function writeRows(
  query: Query,
  node: string,
  lease: string,
  changes: readonly RowChange[],
): Promise<string[]> {
  const saved: object[] = [];
  const settled: object[] = [];
  for (const { message, kind } of changes) {
    const { id, adapter, storage, ids, confirmed, error } = message;
    const outcome: Outcome = { ids, confirmed, error: error && { code: error.code, message: error.message } };
    if (kind === 'remove') settled.push({ id, outcome: JSON.stringify(outcome) });
    else saved.push({ id, adapter, body: JSON.stringify(toRow(message).body), kind, storage });
  }
  const rows = await query<{ sender: string }>(WRITE, [node, lease, JSON.stringify(saved), JSON.stringify(settled)]);
  return rows.map(({ sender }) => sender);
}

/** Deletes the receipts that a node has `read`. Gives its others, and the ids of these adapters' rows that nobody holds. */
export async function pollRows(
  query: Query,
  node: string,
  adapters: readonly string[],
  read: readonly string[],
): Promise<{ receipts: (Outcome & { id: string })[]; free: string[] }> {
  const rows = await query<{ id: string; outcome: string | null }>(POLL, [node, adapters, read]);
  return {
    receipts: rows.flatMap(({ id, outcome }) => (outcome === null ? [] : { id, ...(JSON.parse(outcome) as Outcome) })),
    free: rows.flatMap(({ id, outcome }) => (outcome === null ? id : [])),
  };
}

/** Takes those of the rows that no other node holds. Repeating it gives the same rows. */
export function claimRows(query: Query, lease: string, ids: readonly string[]): Promise<ClaimedRow[]> {
  return query<ClaimedRow>(CLAIM, [lease, ids]);
}
