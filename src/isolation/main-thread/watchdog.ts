const TICK = 100;
const PING_TICKS = 5;
const MB = 1024 * 1024;
/** What the young generation, the compiler and the rest of the process may add to a busy worker's heap. */
const SLACK_MB = 64;

/** In milliseconds of real time. */
export interface WatchdogTimeouts {
  /** How long a message may wait for the worker before it counts as stalled. */
  readonly stall: number;
  /** How long it may stay on one piece of work. */
  readonly stuck: number;
}

export interface WatchedWorker {
  /** How many messages it was sent, and how many it has acted on. */
  readonly sent: number;
  readonly acked: number;
  /** Changes when it begins a piece of work. */
  readonly progress: number;
  /** How long it has had nothing to do, in all. */
  readonly idleTime: number;
  ping(): void;
  stalled(): void;
  end(reason: string): Promise<void>;
  outOfMemory(): void;
}

/** Watches a worker's responsiveness. It counts its own ticks, so a pause of the whole process does not count against the worker. */
export class Watchdog {
  timeouts: WatchdogTimeouts = { stall: 400, stuck: 10_000 };
  readonly #timer = setInterval(() => this.#tick(), TICK).unref();
  /** The message whose acknowledgement is awaited, and for how long so far. */
  #awaited = 0;
  #waitedFor = 0;
  #ticks = 0;
  #progress = 0;
  #stuckFor = 0;
  #idleTime = 0;
  #residentBefore: number | undefined;

  constructor(
    private readonly worker: WatchedWorker,
    private readonly memoryMb: number,
  ) {}

  get stalled(): boolean {
    return this.#waitedFor >= this.timeouts.stall && this.worker.acked < this.#awaited;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const { worker } = this;
    const { progress, idleTime } = worker;
    const inOneTask = progress === this.#progress && idleTime === this.#idleTime;
    this.#stuckFor = progress === this.#progress && worker.acked < worker.sent ? this.#stuckFor + TICK : 0;
    this.#progress = progress;
    this.#idleTime = idleTime;
    if (!inOneTask) this.#residentBefore = undefined;
    if (inOneTask && this.#exceedsMemory()) worker.outOfMemory();
    else if (this.#stuckFor >= this.timeouts.stuck) {
      void worker.end(`did not respond for ${this.#stuckFor / 1000} s; look for an endless loop or a runaway pattern`);
    } else if (worker.acked < this.#awaited) {
      const stalledBefore = this.stalled;
      this.#waitedFor += TICK;
      if (this.stalled && !stalledBefore) worker.stalled();
    } else {
      if (++this.#ticks % PING_TICKS === 0 && worker.acked === worker.sent) worker.ping();
      this.#awaited = worker.sent;
      this.#waitedFor = 0;
    }
  }

  /** A worker in a loop cannot measure its heap, so the process's growth during one of its tasks is attributed to it. */
  #exceedsMemory(): boolean {
    const resident = process.memoryUsage.rss();
    this.#residentBefore ??= resident;
    // Twice the limit, as garbage counts too.
    return resident - this.#residentBefore > (2 * this.memoryMb + SLACK_MB) * MB;
  }
}
