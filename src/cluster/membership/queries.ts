import type { Query } from '../../store/postgres/connections.js';
import type { Member, Report, SeatId, View } from './cluster-state.js';

// Each change is one statement, since a node that froze inside a transaction would keep its locks.

/** In the database's time. Deleting a node's row frees its seats and its messages, by their foreign keys. */
export const LEASE = 6000;
const EXPIRED = `SELECT id FROM natterd.nodes WHERE seen < now() - interval '${LEASE} milliseconds'`;
const since = (column: string): string => `extract(epoch FROM now() - ${column}) * 1000`;

const VIEW = `SELECT
  (SELECT coalesce(json_agg(json_build_object('id', id, 'name', name, 'report', report,
    'age', ${since('joined')}, 'silence', ${since('seen')}) ORDER BY joined, id), '[]') FROM natterd.nodes) AS members,
  (SELECT coalesce(json_agg(seats ORDER BY adapter, shard), '[]') FROM natterd.seats) AS seats,
  (SELECT coalesce(json_agg(json_build_object('label', label, 'shards', shards, 'away', away, 'round', round)
    ORDER BY label), '[]') FROM natterd.adapters) AS adapters`;

export async function readView(query: Query): Promise<View> {
  type Row = Omit<View, 'members'> & { members: (Omit<Member, keyof Report> & { report: string })[] };
  const [row] = (await query<Row>(VIEW)) as [Row];
  return {
    ...row,
    members: row.members.map(({ report, ...rest }) => ({ ...(JSON.parse(report) as Report), ...rest })),
  };
}

/** Begins a term, and ends the node's earlier ones. */
export async function enrol(query: Query, node: string, term: string, name: string, report: Report): Promise<void> {
  await query(
    `WITH earlier AS (DELETE FROM natterd.nodes WHERE starts_with(id, $1))
     INSERT INTO natterd.nodes (id, name, report) VALUES ($2, $3, $4)`,
    [node, term, name, JSON.stringify(report)],
  );
}

/** Tells whether the term still stands. If so, nobody has taken anything that it holds. */
export async function renew(query: Query, term: string, report: Report): Promise<boolean> {
  const sql = 'UPDATE natterd.nodes SET seen = now(), report = $2 WHERE id = $1 RETURNING id';
  return (await query(sql, [term, JSON.stringify(report)])).length > 0;
}

export async function resign(query: Query, node: string): Promise<void> {
  await query('DELETE FROM natterd.nodes WHERE starts_with(id, $1)', [node]);
}

/** Ends the terms whose lease has run out, and gives their names. */
export async function reap(query: Query): Promise<string[]> {
  const sql = `DELETE FROM natterd.nodes WHERE id IN (${EXPIRED} FOR UPDATE SKIP LOCKED) RETURNING name`;
  return (await query<{ name: string }>(sql)).map(({ name }) => name);
}

/** What a restart clears in a single process is cleared by the first node to start. */
export async function startAfresh(query: Query): Promise<void> {
  await reap(query);
  await query(`UPDATE natterd.adapters SET away = NULL, wishes = '{}' WHERE NOT EXISTS (SELECT FROM natterd.nodes)`);
}

/** The lock on the adapter's row keeps the count from changing until the seat shows. */
export async function takeSeat(query: Query, term: string, { adapter, shard, count }: SeatId): Promise<void> {
  await query(
    `INSERT INTO natterd.seats (adapter, shard, count, holder)
     SELECT label, $2, shards, $4 FROM natterd.adapters WHERE label = $1 AND shards = $3 AND away IS NULL
       AND NOT EXISTS (SELECT FROM natterd.seats WHERE adapter = $1 AND count <> $3) FOR SHARE
     ON CONFLICT DO NOTHING`,
    [adapter, shard, count, term],
  );
}

export async function freeSeat(query: Query, term: string, { adapter, shard }: SeatId): Promise<void> {
  await query('DELETE FROM natterd.seats WHERE adapter = $1 AND shard = $2 AND holder = $3', [adapter, shard, term]);
}

/** Offers a number of shards. One that is in use gives way only to that of another config, which `basis` names. */
export async function proposeShards(query: Query, label: string, shards: number, basis: string): Promise<void> {
  await query(
    `INSERT INTO natterd.adapters (label, shards, basis) VALUES ($1, $2, $3)
     ON CONFLICT (label) DO UPDATE SET shards = $2, basis = $3
     WHERE adapters.basis <> $3 OR NOT EXISTS (SELECT FROM natterd.seats WHERE adapter = $1)`,
    [label, shards, basis],
  );
}

/** Changes the number of shards under the same config, because the platform now wants another. */
export async function reviseShards(query: Query, label: string, shards: number, basis: string): Promise<void> {
  await query('UPDATE natterd.adapters SET shards = $2 WHERE label = $1 AND basis = $3', [label, shards, basis]);
}

export async function setAway(query: Query, label: string, reason: string | null): Promise<void> {
  await query('UPDATE natterd.adapters SET away = $2 WHERE label = $1', [label, reason?.replaceAll('\0', '') ?? null]);
}

export async function askToReconnect(query: Query, label: string): Promise<void> {
  await query('UPDATE natterd.adapters SET away = NULL, round = round + 1 WHERE label = $1', [label]);
}

/** Notes an action that the adapter's next holder must repeat. It replaces the one with the same subject. */
export async function addWish(query: Query, label: string, subject: string, wish: unknown): Promise<void> {
  const sql = 'UPDATE natterd.adapters SET wishes = wishes || jsonb_build_object($2::text, $3::text) WHERE label = $1';
  await query(sql, [label, JSON.stringify(subject), JSON.stringify(wish)]);
}

export async function readWishes<T>(query: Query, label: string): Promise<T[]> {
  const sql = 'SELECT value FROM natterd.adapters, jsonb_each_text(wishes) WHERE label = $1';
  return (await query<{ value: string }>(sql, [label])).map(({ value }) => JSON.parse(value) as T);
}

/** Tells whether this node is the first to ask for an occurrence of a timer. Asking again gives the same answer. */
export async function takeOccurrence(query: Query, node: string, name: string, due: number): Promise<boolean> {
  const rows = await query(
    `INSERT INTO natterd.occurrences (name, due, node) VALUES ($1, $2, $3)
     ON CONFLICT (name) DO UPDATE SET due = $2, node = $3
     WHERE occurrences.due < $2 OR (occurrences.due = $2 AND occurrences.node = $3) RETURNING name`,
    [name, due, node],
  );
  return rows.length > 0;
}

/** Deletes what only nodes that are long gone could still want. */
export async function sweep(query: Query): Promise<void> {
  await query(`DELETE FROM natterd.receipts WHERE written < now() - interval '1 day';
    DELETE FROM natterd.occurrences WHERE due < extract(epoch FROM now() - interval '40 days') * 1000`);
}
