import type { Query } from './database.js';

/** "natd": the first half of every advisory lock's number. */
const LOCK_SPACE = 0x6e617464;

/** Rows share this many locks, since the server's lock table is small and a missing row has no lock of its own. */
const ROW_LOCKS = 128;

export const MIGRATION_LOCK = -1;
export const ALL_ROW_LOCKS: readonly number[] = Array.from({ length: ROW_LOCKS }, (_, index) => index);

/** FNV-1a. Nodes of different versions must agree on it, so it never changes. */
export function rowLock(path: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < path.length; index++) hash = Math.imul(hash ^ path.charCodeAt(index), 0x01000193);
  return (hash >>> 16) % ROW_LOCKS;
}

/** Takes locks until the transaction ends, in one order on all nodes so that none waits in a circle. */
export async function takeLocks(query: Query, locks: Iterable<number>): Promise<void> {
  const sorted = [...new Set(locks)].sort((one, other) => one - other);
  if (sorted.length === 0) return;
  await query(`SELECT pg_advisory_xact_lock(${LOCK_SPACE}, id) FROM unnest($1::int[]) AS id`, [sorted]);
}
