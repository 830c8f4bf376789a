import { setTimeout as sleep } from 'node:timers/promises';
import { StoreError } from '../../api/errors.js';
import type { Query } from './connections.js';
import type { DatabaseUrl } from './url.js';

/** "natd": the first half of every advisory lock's number. */
const LOCK_SPACE = 0x6e617464;

/** Rows share this many locks, since the server's lock table is small and a missing row has no lock of its own. */
const ROW_LOCKS = 128;

export const MIGRATION_LOCK = -1;
const DAEMON_LOCK = -2;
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

/** The server then ends the session of a machine that has vanished within about 11 s, which frees its lock. */
const KEEPALIVES = 'SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3';

/** The nodes of a cluster share this lock for as long as their sessions last. A daemon that runs alone takes it whole. */
export async function takeDaemonLock(query: Query, alone: boolean, { name }: DatabaseUrl): Promise<void> {
  await query(KEEPALIVES);
  const sql = `SELECT pg_try_advisory_lock${alone ? '' : '_shared'}(${LOCK_SPACE}, ${DAEMON_LOCK}) AS taken`;
  // The server needs a moment to end the session of a daemon that has just stopped.
  for (let tries = 0; tries < 10; tries++) {
    const [row] = await query<{ taken: boolean }>(sql);
    if (row?.taken) return;
    await sleep(100);
  }
  const mend = 'Stop that one first, or remove "cluster": false from the config of each';
  throw new StoreError('locked', `The store ${name} is in use by another natterd. ${mend}`);
}

/** Looks without taking the lock, which would turn away a daemon that is starting. `pg_locks` shows it unsigned. */
export async function isDaemonLockHeld(query: Query): Promise<boolean> {
  const holders = await query(`SELECT pid FROM pg_locks JOIN pg_database ON pg_database.oid = database
    WHERE datname = current_database() AND locktype = 'advisory' AND classid = ${LOCK_SPACE} AND objid = ${DAEMON_LOCK >>> 0}`);
  return holders.length > 0;
}
