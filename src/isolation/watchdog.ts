const TICK = 100;
const PING_TICKS = 5;
const MB = 1024 * 1024;
/** What the young generation, the compiler and the rest of the process may add to a busy worker's heap. */
const SLACK_MB = 64;

/** In milliseconds of real time. */
export interface Patience {
  /** How long a message may wait for the worker before it counts as stalled. */
  readonly stall: number;
  /** How long it may stay on one piece of work. */
  readonly stuck: number;
}

export interface Watched {
  /** How many messages it was sent, and how many it has acted on. */
  readonly sent: number;
  readonly acked: number;
  /** Changes when it begins a piece of work. */
  readonly progress: number;
  /** How long it has had nothing to do, in all. */
  readonly idleTime: number;
  ping(): void;
  stalled(): void;
  stuck(milliseconds: number): void;
  overweight(): void;
}

/** Watches a worker's responsiveness. It counts its own ticks, so a pause of the whole process is nobody's fault. */
export class Watchdog {
  patience: Patience = { stall: 400, stuck: 10_000 };
  readonly #timer = setInterval(() => this.#tick(), TICK).unref();
  /** The message whose acknowledgement is awaited, and for how long so far. */
  #mark = 0;
  #late = 0;
  #ticks = 0;
  #progress = 0;
  #still = 0;
  #idleTime = 0;
  #residentBefore: number | undefined;

  constructor(
    private readonly worker: Watched,
    private readonly memoryMb: number,
  ) {}

  get stalled(): boolean {
    return this.#late >= this.patience.stall && this.worker.acked < this.#mark;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const { worker } = this;
    const { progress, idleTime } = worker;
    const absorbed = progress === this.#progress && idleTime === this.#idleTime;
    this.#still = progress === this.#progress && worker.acked < worker.sent ? this.#still + TICK : 0;
    this.#progress = progress;
    this.#idleTime = idleTime;
    if (!absorbed) this.#residentBefore = undefined;
    if (absorbed && this.#swelling()) worker.overweight();
    else if (this.#still >= this.patience.stuck) worker.stuck(this.#still);
    else if (worker.acked < this.#mark) {
      const stalledBefore = this.stalled;
      this.#late += TICK;
      if (this.stalled && !stalledBefore) worker.stalled();
    } else {
      if (++this.#ticks % PING_TICKS === 0 && worker.acked === worker.sent) worker.ping();
      this.#mark = worker.sent;
      this.#late = 0;
    }
  }

  /** A worker in a loop cannot weigh itself, so what the process gains during one piece of its work is put down to it. */
  #swelling(): boolean {
    const resident = process.memoryUsage.rss();
    this.#residentBefore ??= resident;
    // Twice the limit, as garbage counts too.
    return resident - this.#residentBefore > (2 * this.memoryMb + SLACK_MB) * MB;
  }
}
