import { randomUUID } from 'node:crypto';
import { setImmediate as nextTick } from 'node:timers/promises';
import type { Duration, Json, Log } from '../api/common-types.js';
import { StoreError } from '../api/errors.js';
import type { Job, JobOptions, ScheduledJob } from '../api/handler.js';
import { storableName } from '../store/encoding/names.js';
import { timeAfter } from '../store/encoding/values.js';
import type { JobEntry, Storage } from '../store/index.js';
import { Revisions } from '../store/job-table.js';
import type { Clock } from '../time/clock.js';
import { within } from '../time/deadline.js';
import { PendingWork } from '../time/pending-work.js';
import { type JobDefinition, JobQueue, type JobQueueContext } from './job-queue.js';

const DEFAULT_ATTEMPTS = 10;
const MOST_LISTED = 1000;

function dueTime(when: Date | Duration, now: number): number {
  if (!(when instanceof Date)) return timeAfter(now, when, 'A job is scheduled for a Date or after a duration');
  if (Number.isNaN(when.getTime())) throw new StoreError('invalid', 'A job cannot be scheduled for an invalid Date');
  return when.getTime();
}

/** Runs durable jobs. An entry leaves the store only after its run, so it runs at least once. */
export class JobRunner {
  readonly #queues = new Map<string, JobQueue>();
  readonly #context: JobQueueContext;

  constructor(
    private readonly storage: Storage,
    clock: Clock,
    log: Log,
  ) {
    const revisions = new Revisions();
    const [storeWork, runs] = [new PendingWork(), new PendingWork()];
    this.#context = { jobs: storage.jobs, clock, log, storeWork, runs, revisions, revisionPrefix: undefined };
  }

  /** Of several definitions with one owner and name, the latest that is not cancelled runs. */
  define<Payload = Json>(
    owner: string,
    name: string,
    { attempts = DEFAULT_ATTEMPTS }: JobOptions,
    run: (payload: Payload, job: ScheduledJob<Payload>) => unknown,
  ): Job<Payload> {
    if (!(attempts >= 1) || Math.floor(attempts) !== attempts) {
      throw new RangeError(`attempts of the job '${name}' must be a whole number from 1, not ${attempts}`);
    }
    const { jobs, clock, revisions } = this.#context;
    const job = { owner, name };
    const path = `${storableName(owner, 'owner')}\0${storableName(name, 'job name')}`;
    const queue = this.#queues.get(path) ?? new JobQueue(job, this.#context);
    const definition = { attempts, run } as JobDefinition;
    this.#queues.set(path, queue);
    queue.definitions.push(definition);
    queue.wake();
    return {
      schedule: async (when, payload, { id = randomUUID() } = {}) => {
        const due = dueTime(when, Math.floor(clock.now()));
        await jobs.put(job, { id, due, payload: payload ?? null, revision: revisions.next() });
        queue.expect(due);
        return id;
      },
      unschedule: (id) => jobs.remove(job, id),
      list: (prefix = '') => jobs.list<Payload>(job, prefix),
      cancel: () => {
        const index = queue.definitions.indexOf(definition);
        if (index < 0) return;
        queue.definitions.splice(index, 1);
        queue.wake();
      },
    };
  }

  /** With `only: 'own'`, entries that were not scheduled through this runner stay in the store. */
  start({ only }: { only?: 'own' | undefined } = {}): void {
    this.#context.revisionPrefix = only === 'own' ? this.#context.revisions.prefix : '';
    for (const queue of this.#queues.values()) queue.wake();
  }

  /**
   * Starts no more runs, and waits up to `grace` milliseconds of real time for those under way. One that succeeds
   * later is still recorded while the store is open. One that fails or never ends runs again after the next start.
   */
  async stop(grace: number): Promise<void> {
    this.#context.revisionPrefix = undefined;
    for (const queue of this.#queues.values()) queue.wake();
    await within(grace, Promise.all([this.#context.storeWork.idle(), this.#context.runs.idle()]));
  }

  /** How many runs are under way. */
  get running(): number {
    return this.#context.runs.count;
  }

  /**
   * Resolves when all that is due has started, and every run has either been recorded or waits for something other
   * than the store. It does not wait for such a run, which may be waiting for the clock or for a platform.
   */
  async idle(): Promise<void> {
    do {
      await Promise.all([this.#context.storeWork.idle(), this.storage.idle()]);
      await nextTick();
    } while (this.#context.storeWork.busy || this.#context.jobs.queue.busy);
  }

  /** The entries of all owners, loaded or not, soonest first. */
  list(limit: number = MOST_LISTED): Promise<JobEntry[]> {
    return this.#context.jobs.all(limit);
  }
}
