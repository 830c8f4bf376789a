import { COLUMNS, columnsOf, type JobClaim, type JobId, type JobRow } from '../backend/interface.js';
import { jobPath } from '../transactions/change-set.js';
import type { Database } from './connections.js';
import { byColumn, matchIds } from './row-queries.js';

/** In the database's time, so that the nodes' clocks need not agree. */
const LEASE_MILLISECONDS = 6000;
const LEASE = `interval '${LEASE_MILLISECONDS} milliseconds'`;
const RENEW_EVERY = 1500;

// After a restart of the server, holders get one lease's time to renew before their entries are taken.
const CLAIM = `WITH free AS (
    SELECT owner, name, id FROM natterd.jobs
    WHERE owner = $1 AND name = $2 AND due <= $3 AND revision LIKE $4 AND id <> ALL ($5::text[])
      AND (holder IS NULL OR holder = $7 OR now() > greatest(held_until, pg_postmaster_start_time() + ${LEASE}))
    ORDER BY due, revision LIMIT $6 FOR UPDATE SKIP LOCKED
  ), taken AS (
    UPDATE natterd.jobs SET holder = $7, held_until = now() + ${LEASE}
    WHERE (owner, name, id) IN (TABLE free) RETURNING ${columnsOf('jobs').join(', ')}
  )
  SELECT * FROM taken ORDER BY due, revision`;

// A row that is locked is being written, and waiting for it could deadlock. Skipping it once costs only time.
const HELD = `(owner, name, id) IN (
  SELECT owner, name, id FROM natterd.jobs WHERE ${matchIds('jobs')} AND holder = $4 FOR UPDATE SKIP LOCKED)`;
const RENEW = `UPDATE natterd.jobs SET held_until = now() + ${LEASE} WHERE ${HELD}`;
const RELEASE = `UPDATE natterd.jobs SET holder = NULL, held_until = NULL WHERE ${HELD}`;

/** This node's leases on the job entries that it runs. They end by themselves when the node dies or freezes. */
export class JobLeases {
  readonly #held = new Map<string, JobId>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly database: Database,
    private readonly node: string,
  ) {}

  async claim({ owner, name, now, revisionPrefix, skip, limit }: JobClaim): Promise<JobRow[]> {
    const asked = performance.now();
    const parameters = [owner, name, now, `${revisionPrefix}%`, skip, limit, this.node];
    const rows = await this.database.query<JobRow>(CLAIM, parameters);
    // After a freeze the leases may be another node's by now. Those that are not come back with the next claim.
    if (performance.now() - asked > LEASE_MILLISECONDS - RENEW_EVERY) return [];
    for (const row of rows) this.#held.set(jobPath(row), row);
    this.#planRenewal();
    return rows;
  }

  /** Takes note of entries that were deleted, and their leases with them. */
  forget(jobs: readonly JobId[]): void {
    for (const job of jobs) this.#held.delete(jobPath(job));
  }

  async release(job: JobId): Promise<void> {
    if (this.#held.delete(jobPath(job))) await this.#update(RELEASE, [job]);
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    const jobs = [...this.#held.values()];
    this.#held.clear();
    await this.#update(RELEASE, jobs);
  }

  #planRenewal(): void {
    if (this.#timer || this.#held.size === 0) return;
    this.#timer = setTimeout(async () => {
      await this.#update(RENEW, [...this.#held.values()]);
      this.#timer = undefined;
      this.#planRenewal();
    }, RENEW_EVERY).unref();
  }

  async #update(sql: string, jobs: readonly JobId[]): Promise<void> {
    if (jobs.length === 0) return;
    try {
      await this.database.query(sql, [...byColumn(jobs, COLUMNS.jobs.id), this.node]);
    } catch {
      // The lease then runs out, as it must for a node that has lost the database.
    }
  }
}
