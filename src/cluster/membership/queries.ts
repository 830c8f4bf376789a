import type { Query } from '../../store/postgres/connections.js';
import type { ClusterMember, ClusterState, NodeReport } from './cluster-state.js';

// Each change is one statement, since a node that froze inside a transaction would keep its locks.

/** In the database's time. Deleting a node's row frees its shards and its messages, by their foreign keys. */
export const LEASE_DURATION = 6000;
const EXPIRED = `SELECT id FROM natterd.nodes WHERE seen < now() - interval '${LEASE_DURATION} milliseconds'`;
const since = (column: string): string => `extract(epoch FROM now() - ${column}) * 1000`;

const STATE = `SELECT
  (SELECT coalesce(json_agg(json_build_object('id', id, 'name', name, 'report', report,
    'age', ${since('joined')}, 'sinceRenewal', ${since('seen')}) ORDER BY joined, id), '[]') FROM natterd.nodes) AS members,
  (SELECT coalesce(json_agg(seats ORDER BY adapter, shard), '[]') FROM natterd.seats) AS assignments,
  (SELECT coalesce(json_agg(json_build_object('label', label, 'shards', shards, 'quitReason', away, 'reconnects', round)
    ORDER BY label), '[]') FROM natterd.adapters) AS adapters`;

export async function readState(query: Query): Promise<ClusterState> {
  type Row = Omit<ClusterState, 'members'> & {
    members: (Omit<ClusterMember, keyof NodeReport> & { report: string })[];
  };
  const [row] = (await query<Row>(STATE)) as [Row];
  return {
    ...row,
    members: row.members.map(({ report, ...rest }) => ({ ...(JSON.parse(report) as NodeReport), ...rest })),
  };
}

type NewMember = { id: string; name: string; report: NodeReport };

/** Begins a lease, and ends the node's earlier ones. */
export async function createLease(query: Query, node: string, { id, name, report }: NewMember): Promise<void> {
  const sql = `WITH earlier AS (DELETE FROM natterd.nodes WHERE starts_with(id, $1))
    INSERT INTO natterd.nodes (id, name, report) VALUES ($2, $3, $4)`;
  await query(sql, [node, id, name, JSON.stringify(report)]);
}

/** Tells whether the lease still exists. If so, nobody has taken anything that it holds. */
export async function renewLease(query: Query, lease: string, report: NodeReport): Promise<boolean> {
  const sql = 'UPDATE natterd.nodes SET seen = now(), report = $2 WHERE id = $1 RETURNING id';
  return (await query(sql, [lease, JSON.stringify(report)])).length > 0;
}

export async function deleteLeases(query: Query, node: string): Promise<void> {
  await query('DELETE FROM natterd.nodes WHERE starts_with(id, $1)', [node]);
}

/** Removes the members whose lease has expired, and gives their names. */
export async function deleteExpiredLeases(query: Query): Promise<string[]> {
  const sql = `DELETE FROM natterd.nodes WHERE id IN (${EXPIRED} FOR UPDATE SKIP LOCKED) RETURNING name`;
  return (await query<{ name: string }>(sql)).map(({ name }) => name);
}

/** A restart of a single process ends a quit and the recorded actions. In a cluster, the first node to start does that. */
export async function resetIfFirstNode(query: Query): Promise<void> {
  await deleteExpiredLeases(query);
  await query(`UPDATE natterd.adapters SET away = NULL, wishes = '{}' WHERE NOT EXISTS (SELECT FROM natterd.nodes)`);
}

/** Deletes receipts that no sender has read for a day, and the records of cron timers that no longer run. */
export async function deleteOldRows(query: Query): Promise<void> {
  await query(`DELETE FROM natterd.receipts WHERE written < now() - interval '1 day';
    DELETE FROM natterd.occurrences WHERE due < extract(epoch FROM now() - interval '40 days') * 1000`);
}
