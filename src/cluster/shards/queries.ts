import type { Query } from '../../store/postgres/connections.js';
import type { ShardId } from '../membership/cluster-state.js';
import type { RecordedAction } from '../rpc/requests.js';

// The table `seats` holds the assignments. In `adapters`, `away` is the reason for a quit, `round` counts the requests
// to reconnect, `basis` is a hash of the config, and `wishes` are the recorded actions.

/** The lock on the adapter's row keeps the count from changing until the assignment is visible. */
export async function assignShard(query: Query, lease: string, { adapter, shard, count }: ShardId): Promise<void> {
  await query(
    `INSERT INTO natterd.seats (adapter, shard, count, holder)
     SELECT label, $2, shards, $4 FROM natterd.adapters WHERE label = $1 AND shards = $3 AND away IS NULL
       AND NOT EXISTS (SELECT FROM natterd.seats WHERE adapter = $1 AND count <> $3) FOR SHARE
     ON CONFLICT DO NOTHING`,
    [adapter, shard, count, lease],
  );
}

export async function unassignShard(query: Query, lease: string, { adapter, shard }: ShardId): Promise<void> {
  await query('DELETE FROM natterd.seats WHERE adapter = $1 AND shard = $2 AND holder = $3', [adapter, shard, lease]);
}

/** Offers a number of shards. One that is in use is replaced only for another config. */
export async function proposeShards(query: Query, label: string, shards: number, configHash: string): Promise<void> {
  await query(
    `INSERT INTO natterd.adapters (label, shards, basis) VALUES ($1, $2, $3)
     ON CONFLICT (label) DO UPDATE SET shards = $2, basis = $3
     WHERE adapters.basis <> $3 OR NOT EXISTS (SELECT FROM natterd.seats WHERE adapter = $1)`,
    [label, shards, configHash],
  );
}

/** Changes the number of shards under the same config, because the platform now wants another. */
export async function reviseShards(query: Query, label: string, shards: number, configHash: string): Promise<void> {
  await query('UPDATE natterd.adapters SET shards = $2 WHERE label = $1 AND basis = $3', [label, shards, configHash]);
}

export async function requestQuit(query: Query, label: string, reason: string): Promise<void> {
  await query('UPDATE natterd.adapters SET away = $2 WHERE label = $1', [label, reason.replaceAll('\0', '')]);
}

export async function requestReconnect(query: Query, label: string): Promise<void> {
  await query('UPDATE natterd.adapters SET away = NULL, round = round + 1 WHERE label = $1', [label]);
}

/** Notes an action that the adapter's next holder must repeat. It replaces the one with the same key. */
export async function recordAction(query: Query, label: string, key: string, action: RecordedAction): Promise<void> {
  const sql = 'UPDATE natterd.adapters SET wishes = wishes || jsonb_build_object($2::text, $3::text) WHERE label = $1';
  await query(sql, [label, JSON.stringify(key), JSON.stringify(action)]);
}

export async function readRecordedActions(query: Query, label: string): Promise<RecordedAction[]> {
  const sql = 'SELECT value FROM natterd.adapters, jsonb_each_text(wishes) WHERE label = $1';
  return (await query<{ value: string }>(sql, [label])).map(({ value }) => JSON.parse(value) as RecordedAction);
}
