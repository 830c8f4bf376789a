import type { AdapterStatus } from '../../api/adapter-control.js';
import type { HandlerStatus } from '../../api/roles-people-daemon.js';
import { clip } from '../../log/recent-problems.js';
import type { JobEntry } from '../../store/index.js';
import { within } from '../../time/deadline.js';
import type { HttpContext } from '../context.js';
import type { MetricsCollector } from '../metrics/collector.js';
import type { AdapterRow, HandlerRow, OutboxRow, Overview } from '../page/api-types.js';
import { notReadyCauses } from '../readiness.js';
import type { ChartSampler } from './chart-sampler.js';
import { PRIVATE_ERROR, safeOpening } from './private-errors.js';

const MOST_ROWS = 50;
/** The dashboard matters most while the store is failing, so it does not wait long for it. */
const STORE_TIMEOUT = 1000;

/** Gathers what the dashboard shows. It holds no text of a message, and neither a job's id nor its payload. */
export class OverviewBuilder {
  /** Shared, so that queries do not pile up on a store that hangs. */
  #listing: Promise<JobEntry[] | undefined> | undefined;

  constructor(
    private readonly context: HttpContext,
    private readonly collector: MetricsCollector,
    private readonly sampler: ChartSampler,
  ) {}

  async overview(): Promise<Overview> {
    const jobs = await this.#jobs();
    const { context } = this;
    const { environment, daemon, handlers } = context;
    const { adapters, store, reloads } = context.status();
    return {
      name: environment.settings.name,
      version: daemon.version,
      startedAt: daemon.startedAt,
      now: environment.clock.now(),
      unready: notReadyCauses(context),
      storeError: store.error,
      adapters: adapters.map((adapter) => this.#adapter(adapter)),
      handlers: handlers.status().map((handler) => this.#handler(handler)),
      reloads: reloads.map((reload) => ({
        ...reload,
        faults: reload.faults.slice(0, MOST_ROWS).map((fault) => clip(fault)),
      })),
      problems: context.problems.list(),
      samples: this.sampler.samples,
      outbox: this.#oldestMessages(),
      jobs,
    };
  }

  #adapter(status: AdapterStatus): AdapterRow {
    const { byLabel } = this.context.adapters;
    const { received = 0, reconnects = 0 } = byLabel.get(status.label)?.counts ?? {};
    const { delivered = 0, stopped: _, ...drops } = this.context.outcomes.fates.get(status.label) ?? {};
    const dropped = Object.values(drops).reduce((sum, count) => sum + count, 0);
    return {
      ...status,
      lastError: status.lastError && clip(status.lastError),
      received,
      reconnects,
      delivered,
      dropped,
    };
  }

  #handler(status: HandlerStatus): HandlerRow {
    const { timing, failure } = this.collector.handlers.get(status.name) ?? {};
    const { lastError = '' } = status;
    const hidden = failure?.error === lastError ? failure.confidential && failure.title : safeOpening(lastError);
    const error = hidden ? `${hidden}: ${PRIVATE_ERROR}` : status.lastError;
    return {
      ...status,
      lastError: error && clip(this.context.secrets.mask(error)),
      mean: timing?.count ? timing.sum / timing.count : undefined,
      longest: timing?.count ? timing.longest : undefined,
    };
  }

  #oldestMessages(): OutboxRow[] {
    const rows: OutboxRow[] = [];
    for (const [label, { outbox }] of this.context.adapters.byLabel) {
      for (const { target, handler, created, expires } of outbox.messages()) {
        if (created >= (rows[MOST_ROWS - 1]?.created ?? Number.POSITIVE_INFINITY)) continue;
        const after = rows.findLastIndex((row) => row.created <= created);
        rows.splice(after + 1, 0, { place: `${label}/${target}`, handler, created, expires });
        rows.length = Math.min(rows.length, MOST_ROWS);
      }
    }
    return rows.map((row) => ({ ...row, place: clip(this.context.secrets.mask(row.place)) }));
  }

  async #jobs(): Promise<Overview['jobs']> {
    const { jobs, secrets } = this.context;
    // The store logs its own failures.
    this.#listing ??= jobs
      .list(MOST_ROWS + 1)
      .catch(() => undefined)
      .finally(() => {
        this.#listing = undefined;
      });
    const listing = this.#listing;
    const entries = (await within(STORE_TIMEOUT, listing)) ? await listing : undefined;
    if (entries === undefined) return null;
    const rows = entries
      .slice(0, MOST_ROWS)
      .map(({ owner, name, due, attempt }) => ({ handler: owner, name: secrets.mask(name), due, attempt }));
    return { rows, more: entries.length > MOST_ROWS };
  }
}
