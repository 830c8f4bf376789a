import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SharedDatabase } from '../store/index.js';

/** How long an occurrence waits for a database that is away. */
const TIMEOUT = 60_000;

// Asking again gives the same answer.
const CLAIM = `INSERT INTO natterd.occurrences (name, due, node) VALUES ($1, $2, $3)
  ON CONFLICT (name) DO UPDATE SET due = $2, node = $3
  WHERE occurrences.due < $2 OR (occurrences.due = $2 AND occurrences.node = $3) RETURNING name`;

/** Tells whether this node is the first to ask for an occurrence of a cron timer, and so the one to run it. */
export async function claimOccurrence(
  { database, node }: SharedDatabase,
  timer: string,
  due: number,
  stopping: () => boolean,
): Promise<boolean> {
  const name = createHash('sha256').update(timer).digest('base64');
  for (const end = performance.now() + TIMEOUT; !stopping(); await sleep(1000, undefined, { ref: false })) {
    try {
      return (await database.query(CLAIM, [name, due, node])).length > 0;
    } catch (error) {
      if (performance.now() > end) throw error;
    }
  }
  return false;
}
