import { randomBytes } from 'node:crypto';
import type { Json } from '../api/common-types.js';
import type { ScheduledJob } from '../api/handler.js';
import type { JobClaim, JobId, JobRow } from './backend/interface.js';
import { escapeName, rangeEnd, storableName, unescapeName } from './encoding/names.js';
import { decodeValue, encodeValue } from './encoding/values.js';
import type { StoreQueue } from './transactions/queue.js';

/** A job's full name. */
export interface JobName {
  readonly owner: string;
  readonly name: string;
}

export interface JobEntry<Payload = Json> extends JobName, ScheduledJob<Payload> {}

/** An entry that this process holds until it calls `release`. */
export interface ClaimedJob {
  readonly id: string;
  readonly attempt: number;
  read(): ScheduledJob<Json>;
  /** Removes the entry, or moves it to another try. An entry that was replaced or removed meanwhile is left alone. */
  settle(retry?: { due: number; revision: string }): Promise<void>;
  release(): Promise<void>;
}

/** Makes revisions that sort in the order in which they were made. Their prefix tells who made them. */
export class Revisions {
  readonly prefix = randomBytes(8).toString('hex');
  #count = 0;

  next(): string {
    return this.prefix + (this.#count++).toString(36).padStart(10, '0');
  }
}

const ROWS = 'SELECT owner, name, id, due, attempt, payload FROM natterd.jobs';
const ALL = `${ROWS} ORDER BY due, revision LIMIT $1`;
const OF_JOB = `${ROWS} WHERE owner = $1 AND name = $2 AND id >= $3 AND id < $4 ORDER BY due, revision`;
const NEXT = 'SELECT min(due) AS due FROM natterd.jobs WHERE owner = $1 AND name = $2 AND due > $3';

function stored({ owner, name }: JobName): JobName {
  return { owner: storableName(owner, 'owner'), name: storableName(name, 'job name') };
}

function scheduled<Payload>({ id, due, attempt, payload }: JobRow): ScheduledJob<Payload> {
  return { id: unescapeName(id), due, attempt, payload: decodeValue<Payload>(payload, id) };
}

/** The entries of durable jobs. Those that are due at one instant are in the order of their revisions. */
export class StoredJobs {
  constructor(
    readonly queue: StoreQueue,
    private readonly maxValueBytes: number,
  ) {}

  async put(job: JobName, entry: { id: string; due: number; payload: unknown; revision: string }): Promise<void> {
    const id = storableName(entry.id, 'id');
    const payload = encodeValue(entry.payload, job.name, this.maxValueBytes);
    const row: JobRow = { ...entry, ...stored(job), id, payload, attempt: 0 };
    await this.queue.write({ jobs: [row] }, ({ jobs }) => jobs.set(row));
  }

  async remove(job: JobName, id: string): Promise<boolean> {
    const target: JobId = { ...stored(job), id: escapeName(id, 'id') };
    return this.queue.write({ jobs: [target] }, ({ jobs }) => {
      const existed = jobs.get(target) !== undefined;
      if (existed) jobs.delete(target);
      return existed;
    });
  }

  async list<Payload>(job: JobName, prefix: string): Promise<ScheduledJob<Payload>[]> {
    const { owner, name } = stored(job);
    const start = escapeName(prefix, 'id');
    return (await this.queue.select<JobRow>(OF_JOB, owner, name, start, rangeEnd(start))).map(scheduled<Payload>);
  }

  /** The soonest entries of all owners. */
  async all(limit: number): Promise<JobEntry[]> {
    const rows = await this.queue.select<JobRow>(ALL, limit);
    return rows.map((row) => ({ owner: unescapeName(row.owner), name: unescapeName(row.name), ...scheduled(row) }));
  }

  /** When the first entry after `now` is due. */
  async nextDue(job: JobName, now: number): Promise<number | undefined> {
    const { owner, name } = stored(job);
    const [next] = await this.queue.select<{ due: number | null }>(NEXT, owner, name, now);
    return next?.due ?? undefined;
  }

  async claim(query: JobClaim): Promise<ClaimedJob[]> {
    const escaped = { ...query, ...stored(query), skip: query.skip.map((id) => escapeName(id, 'id')) };
    const rows = await this.queue.read(() => this.queue.backend.claim(escaped));
    return rows.map((row) => ({
      id: unescapeName(row.id),
      attempt: row.attempt,
      read: () => scheduled(row),
      settle: (retry) =>
        this.queue.write({ jobs: [row] }, ({ jobs }) => {
          if (jobs.get(row)?.revision !== row.revision) return;
          if (retry) jobs.set({ ...row, ...retry, attempt: row.attempt + 1 });
          else jobs.delete(row);
        }),
      release: () => this.queue.backend.release(row),
    }));
  }
}
