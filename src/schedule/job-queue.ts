import { setTimeout as sleep } from 'node:timers/promises';
import type { Json, Log } from '../api/common-types.js';
import type { ScheduledJob } from '../api/handler.js';
import type { ClaimedJob, JobName, Revisions, StoredJobs } from '../store/job-table.js';
import { backoff } from '../time/backoff.js';
import type { Clock } from '../time/clock.js';
import { EarliestTimer } from '../time/earliest-timer.js';
import type { PendingWork } from '../time/pending-work.js';
import { SerialTask } from '../time/serial-task.js';

/** Runs at once, for each job. It is high because a run may wait hours for a platform, at the cost of one promise. */
export const MOST_RUNS = 1000;
const FIRST_RETRY = 10_000;
const LONGEST_RETRY = 3_600_000;
/** In real time: how soon to ask a failing store again, and a shared one for other nodes' entries. */
const POLL_EVERY = 1000;

export interface JobDefinition {
  readonly attempts: number;
  run(payload: Json, job: ScheduledJob<Json>): unknown;
}

/** What all queues of a runner share. */
export interface JobQueueContext {
  readonly jobs: StoredJobs;
  readonly clock: Clock;
  readonly log: Log;
  /** The queues' work in the store, and the runs of entries. */
  readonly storeWork: PendingWork;
  readonly runs: PendingWork;
  readonly revisions: Revisions;
  /** Only entries whose revision starts with this may run. It is `undefined` while the runner is stopped. */
  revisionPrefix: string | undefined;
}

/** Runs the entries of one job as they fall due. */
export class JobQueue {
  /** During a reload there may be several. The last one runs. */
  readonly definitions: JobDefinition[] = [];
  readonly #running = new Set<string>();
  readonly #dueTimer: EarliestTimer;
  readonly #polls = new SerialTask(() => this.#poll());
  #pollTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly job: JobName,
    private readonly context: JobQueueContext,
  ) {
    this.#dueTimer = new EarliestTimer(context.clock, () => this.wake());
  }

  get #active(): boolean {
    return this.definitions.length > 0 && this.context.revisionPrefix !== undefined && !this.context.jobs.queue.closed;
  }

  /** Starts what is due and sets the timer for the rest; or, if nothing may run, clears the timer. */
  wake(): void {
    this.#dueTimer.clear();
    clearTimeout(this.#pollTimer);
    if (this.#active) void this.context.storeWork.track(this.#polls.run());
  }

  /** Makes sure that a new entry is started when it is due. */
  expect(due: number): void {
    if (due <= this.context.clock.now()) this.wake();
    else if (this.#active) this.#dueTimer.runBy(due);
  }

  async #poll(): Promise<void> {
    let again = this.context.jobs.queue.backend.shared;
    try {
      if (this.#active) await this.#startDue();
    } catch {
      // The store reports its own failures.
      again = true;
    }
    clearTimeout(this.#pollTimer);
    if (again && this.#active) this.#pollTimer = setTimeout(() => this.wake(), POLL_EVERY).unref();
  }

  async #startDue(): Promise<void> {
    const { jobs, clock, revisionPrefix = '', runs } = this.context;
    const now = Math.floor(clock.now());
    const limit = MOST_RUNS - this.#running.size;
    if (limit === 0) return;
    for (const entry of await jobs.claim({ ...this.job, now, limit, skip: [...this.#running], revisionPrefix })) {
      const definition = this.definitions.at(-1);
      if (definition && this.#active) void runs.track(this.#run(entry, definition));
      else await entry.release();
    }
    const next = await jobs.nextDue(this.job, now);
    if (next !== undefined && this.#active) this.#dueTimer.runBy(next);
  }

  async #run(entry: ClaimedJob, definition: JobDefinition): Promise<void> {
    this.#running.add(entry.id);
    try {
      const job = entry.read();
      await definition.run(job.payload, job);
      await this.#settle(entry);
    } catch (error) {
      // A run that fails during a stop was most likely cut short by it, so its entry stays as it is.
      if (this.context.revisionPrefix !== undefined) await this.#fail(entry, definition, error);
    }
    await this.context.storeWork.track(entry.release());
    this.#running.delete(entry.id);
    this.wake();
  }

  #fail(entry: ClaimedJob, { attempts }: JobDefinition, err: unknown): Promise<void> {
    const { clock, log, revisions } = this.context;
    const fields = { err, handler: this.job.owner, job: this.job.name, id: entry.id, attempt: entry.attempt + 1 };
    if (fields.attempt >= attempts) {
      log.error(fields, 'job given up');
      return this.#settle(entry);
    }
    const retryIn = backoff(entry.attempt, FIRST_RETRY, LONGEST_RETRY);
    log.warn({ ...fields, retryIn }, 'job failed');
    return this.#settle(entry, { due: Math.ceil(clock.now() + retryIn), revision: revisions.next() });
  }

  /** Keeps trying while the store fails: letting go of the entry would run it again. */
  async #settle(entry: ClaimedJob, retry?: { due: number; revision: string }): Promise<void> {
    while (!this.context.jobs.queue.closed) {
      try {
        return await this.context.storeWork.track(entry.settle(retry));
      } catch {
        await sleep(POLL_EVERY, undefined, { ref: false });
      }
    }
  }
}
