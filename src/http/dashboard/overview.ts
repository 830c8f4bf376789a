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
export function overviewReader(
  context: HttpContext,
  collector: MetricsCollector,
  sampler: ChartSampler,
): () => Promise<Overview> {
  const { environment, daemon, handlers, outcomes } = context;
  const { secrets } = environment;
  /** Shared, so that queries do not pile up on a store that hangs. */
  let listing: Promise<JobEntry[] | undefined> | undefined;

  async function overview(): Promise<Overview> {
    const jobs = await jobRows();
    const { adapters, store, reloads } = context.status();
    return {
      name: environment.settings.name,
      version: daemon.version,
      startedAt: daemon.startedAt,
      now: environment.clock.now(),
      unready: notReadyCauses(context),
      storeError: store.error,
      adapters: adapters.map(adapterRow),
      handlers: handlers.status().map(handlerRow),
      reloads: reloads.map((reload) => ({
        ...reload,
        faults: reload.faults.slice(0, MOST_ROWS).map((fault) => clip(fault)),
      })),
      problems: context.problems.list(),
      samples: sampler.samples,
      outbox: oldestMessages(),
      jobs,
    };
  }

  function adapterRow(status: AdapterStatus): AdapterRow {
    const { byLabel } = context.adapters;
    const { received = 0, reconnects = 0 } = byLabel.get(status.label)?.counts ?? {};
    const { delivered = 0, stopped: _, ...drops } = outcomes.fates.get(status.label) ?? {};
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

  function handlerRow(status: HandlerStatus): HandlerRow {
    const { timing, failure } = collector.handlers.get(status.name) ?? {};
    const { lastError = '' } = status;
    const hidden = failure?.error === lastError ? failure.confidential && failure.title : safeOpening(lastError);
    const error = hidden ? `${hidden}: ${PRIVATE_ERROR}` : status.lastError;
    return {
      ...status,
      lastError: error && clip(secrets.mask(error)),
      mean: timing?.count ? timing.sum / timing.count : undefined,
      longest: timing?.count ? timing.longest : undefined,
    };
  }

  function oldestMessages(): OutboxRow[] {
    const rows: OutboxRow[] = [];
    for (const [label, { outbox }] of context.adapters.byLabel) {
      for (const { target, handler, created, expires } of outbox.messages()) {
        if (created >= (rows[MOST_ROWS - 1]?.created ?? Number.POSITIVE_INFINITY)) continue;
        const after = rows.findLastIndex((row) => row.created <= created);
        rows.splice(after + 1, 0, { place: `${label}/${target}`, handler, created, expires });
        rows.length = Math.min(rows.length, MOST_ROWS);
      }
    }
    return rows.map((row) => ({ ...row, place: clip(secrets.mask(row.place)) }));
  }

  async function jobRows(): Promise<Overview['jobs']> {
    // The store logs its own failures.
    listing ??= context.jobs
      .list(MOST_ROWS + 1)
      .catch(() => undefined)
      .finally(() => {
        listing = undefined;
      });
    const pending = listing;
    const entries = (await within(STORE_TIMEOUT, pending)) ? await pending : undefined;
    if (entries === undefined) return null;
    const rows = entries
      .slice(0, MOST_ROWS)
      .map(({ owner, name, due, attempt }) => ({ handler: owner, name: secrets.mask(name), due, attempt }));
    return { rows, more: entries.length > MOST_ROWS };
  }

  return overview;
}
