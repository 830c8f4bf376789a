import { Counter, Gauge, type Metric, Registry } from 'prom-client';
import type { DeliveryStatus } from '../../delivery/outcomes.js';
import type { HttpContext } from '../context.js';
import { isUp, notReadyCauses } from '../readiness.js';
import { ageOf, type MetricsCollector } from './collector.js';
import { BOUNDS, Histogram } from './histogram.js';

type Labels = Record<string, string>;
type Series<Value> = readonly (readonly [Labels, Value])[];

const DROPS = Object.keys({
  filtered: 0,
  expired: 0,
  'outbox-full': 0,
  forbidden: 0,
  'closed-dms': 0,
  'unknown-place': 0,
  invalid: 0,
  aborted: 0,
} satisfies Record<Exclude<DeliveryStatus, 'delivered' | 'stopped'>, 0>) as DeliveryStatus[];

/** One scrape. It is filled from the daemon as it is now, so what has been removed leaves no series behind. */
class Scrape {
  readonly registry = new Registry();

  counter(name: string, help: string, series: Series<number> | number): void {
    this.#add(Counter, name, help, series);
  }

  gauge(name: string, help: string, series: Series<number> | number): void {
    this.#add(Gauge, name, help, series);
  }

  /** prom-client's own histogram takes only single observations, so the registry gets the finished buckets. */
  histogram(suffix: string, help: string, series: Series<Histogram>): void {
    const name = `natterd_${suffix}`;
    const values = series.flatMap(([labels, { buckets, count, sum }]) => {
      let total = 0;
      const cumulative = Array.from(buckets, (inBucket, index) => {
        const bound = BOUNDS[index];
        total += inBucket;
        const le = bound === undefined ? '+Inf' : bound / 1000;
        return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: total };
      });
      return [
        ...cumulative,
        { metricName: `${name}_sum`, labels, value: sum / 1000 },
        { metricName: `${name}_count`, labels, value: count },
      ];
    });
    const collector = { name, get: async () => ({ name, help, type: 'histogram', values }) };
    this.registry.registerMetric(collector as unknown as Metric);
  }

  #add(Kind: typeof Counter | typeof Gauge, name: string, help: string, given: Series<number> | number): void {
    const series: Series<number> = typeof given === 'number' ? [[{}, given]] : given;
    if (series.length === 0) return;
    const labelNames = [...new Set(series.flatMap(([labels]) => Object.keys(labels)))];
    const metric = new Kind({ name: `natterd_${name}`, help, labelNames, registers: [this.registry] });
    for (const [labels, value] of series) metric.inc(labels, value);
  }
}

function addAdapters(
  scrape: Scrape,
  { adapters, outcomes, environment }: HttpContext,
  collector: MetricsCollector,
): void {
  const byLabel = [...adapters.byLabel];
  const each = <Value>(read: (running: (typeof byLabel)[number][1], label: string) => Value): Series<Value> =>
    byLabel.map(([adapter, running]) => [{ adapter }, read(running, adapter)]);
  const countOf = (label: string, fate: DeliveryStatus): number => outcomes.fates.get(label)?.[fate] ?? 0;

  const up = each((running) => Number(isUp(running.status())));
  scrape.gauge('adapter_up', 'Whether the adapter is connected, or on standby in a cluster.', up);
  const reconnects = each(({ counts }) => counts.reconnects);
  scrape.counter('adapter_reconnects_total', 'Attempts to connect again, and resumed links.', reconnects);
  const received = each(({ counts }) => counts.received);
  scrape.counter('events_received_total', 'Events from the platform, messages included.', received);
  const delivered = each((_, label) => countOf(label, 'delivered'));
  scrape.counter('messages_delivered_total', 'Messages that the platform has confirmed.', delivered);
  scrape.counter('messages_dropped_total', 'Messages that will never be delivered.', [
    ...byLabel.flatMap(([adapter]) => DROPS.map((reason) => [{ adapter, reason }, countOf(adapter, reason)] as const)),
    ...DROPS.filter((reason) => countOf('', reason) > 0).map((reason) => [{ reason }, countOf('', reason)] as const),
  ]);
  const deliveries = each((_, label) => collector.deliveries.get(label) ?? new Histogram());
  scrape.histogram('delivery_duration_seconds', "From the outbox to the platform's confirmation.", deliveries);
  const depth = each(({ outbox }) => outbox.size);
  scrape.gauge('outbox_messages', 'Messages in the outbox.', depth);
  const age = each(({ outbox }) => {
    let oldest = 0;
    for (const message of outbox.messages()) oldest = Math.max(oldest, ageOf(message, environment.clock));
    return oldest / 1000;
  });
  scrape.gauge('outbox_oldest_age_seconds', 'The age of the oldest message in the outbox, or 0.', age);
}

function addHandlers(scrape: Scrape, { handlers }: HttpContext, collector: MetricsCollector): void {
  const all = handlers.status();
  const each = <Value>(read: (handler: (typeof all)[number]) => Value): Series<Value> =>
    all.map((handler) => [{ handler: handler.name }, read(handler)]);

  const up = each(({ enabled }) => Number(enabled));
  scrape.gauge('handler_up', 'Whether the handler is loaded.', up);
  const calls = each((handler) => handler.calls);
  scrape.counter('handler_calls_total', 'Calls of listeners and commands.', calls);
  const errors = each((handler) => handler.errors);
  scrape.counter('handler_errors_total', "Errors and time-outs in any of the handler's code.", errors);
  const refused = each(({ name }) => collector.handlers.get(name)?.refused ?? 0);
  scrape.counter('commands_refused_total', 'Refusals for role, rate limit, cooldown or usage.', refused);
  const timings = each(({ name }) => collector.handlers.get(name)?.timing ?? new Histogram());
  scrape.histogram('handler_duration_seconds', 'From the call of a listener or command to its result.', timings);
}

/** The daemon's figures in Prometheus's text format. */
export async function renderMetrics(
  context: HttpContext,
  collector: MetricsCollector,
  lag: Histogram,
): Promise<{ type: string; body: string }> {
  const { daemon, dispatcher, jobs, storage } = context;
  const scrape = new Scrape();
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  scrape.gauge('build_info', 'Always 1.', [[{ version: daemon.version, node: process.versions.node }, 1]]);
  scrape.gauge('start_time_seconds', 'When the bot started, since 1970.', daemon.startedAt / 1000);
  scrape.gauge('ready', 'Whether /readyz answers 200.', Number(notReadyCauses(context).length === 0));
  scrape.gauge('store_up', 'Whether the store works.', Number(storage.health().ok));
  const { reloads } = context.status();
  const reloaded = Number(reloads.every(({ faults }) => faults.length === 0));
  scrape.gauge('reload_ok', '0 from a failed reload until what failed has been reloaded.', reloaded);
  scrape.gauge('reload_time_seconds', 'When the last reload ended, since 1970, or 0.', (reloads[0]?.time ?? 0) / 1000);
  addAdapters(scrape, context, collector);
  addHandlers(scrape, context, collector);
  scrape.gauge('events_waiting', "Events that wait behind their sender's earlier ones.", dispatcher.queues.waiting);
  scrape.counter('events_refused_total', 'Events past a limit on length or waiting.', dispatcher.refused);
  scrape.gauge('jobs_running', 'Runs of jobs that are under way.', jobs.running);
  scrape.histogram('event_loop_lag_seconds', 'How late a timer of 100 ms fires.', [[{}, lag]]);
  scrape.counter('process_cpu_seconds_total', 'User and system CPU time.', (user + system) / 1e6);
  scrape.gauge('process_resident_memory_bytes', 'Resident memory.', rss);
  scrape.gauge('process_heap_used_bytes', "The main thread's heap in use.", heapUsed);
  return { type: scrape.registry.contentType, body: await scrape.registry.metrics() };
}
