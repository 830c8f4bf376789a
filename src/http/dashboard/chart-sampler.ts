import { type MetricsCollector, PeriodTotals } from '../metrics/collector.js';
import { Histogram } from '../metrics/histogram.js';
import type { Sample } from '../page/api-types.js';

const TICK = 100;
const PERIOD = 2000;
/** Five minutes' worth. */
const KEPT = 150;

/** Times the event loop, by how late a timer fires, and keeps the recent past for the charts. */
export class ChartSampler {
  readonly samples: Sample[] = [];
  readonly lag = new Histogram();
  readonly #timer = setInterval(() => this.#tick(), TICK).unref();
  #ticked = performance.now();
  #sampled = this.#ticked;
  #lagPeak = 0;

  constructor(
    private readonly collector: MetricsCollector,
    private readonly afterSample: () => void,
  ) {}

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const now = performance.now();
    const lag = Math.max(0, now - this.#ticked - TICK);
    this.#ticked = now;
    this.lag.add(lag);
    this.#lagPeak = Math.max(this.#lagPeak, lag);
    if (now - this.#sampled < PERIOD) return;

    const seconds = (now - this.#sampled) / 1000;
    const { received, delivered, calls, handlerTime, handlerPeak, deliveryPeak } = this.collector.period;
    const rounded = (value: number): number => Number(value.toPrecision(3));
    this.samples.push({
      time: Date.now(),
      received: rounded(received / seconds),
      delivered: rounded(delivered / seconds),
      handlerMean: calls > 0 ? rounded(handlerTime / calls) : null,
      handlerPeak: calls > 0 ? rounded(handlerPeak) : null,
      deliveryPeak: delivered > 0 ? deliveryPeak : null,
      lagPeak: rounded(this.#lagPeak),
    });
    if (this.samples.length > KEPT) this.samples.shift();
    this.collector.period = new PeriodTotals();
    this.#sampled = now;
    this.#lagPeak = 0;
    this.afterSample();
  }
}
