import { MessageChannel, type MessagePort, receiveMessageOnPort, type Worker } from 'node:worker_threads';
import { describeError } from '../dispatch/owner.js';
import {
  type Assignment,
  MOST_UNREAD,
  type Report,
  type Settlement,
  SHARED,
  type Swap,
  type ToMain,
  type ToWorker,
  type Traffic,
} from './protocol.js';
import { spawn } from './spawn.js';
import { type Patience, Watchdog } from './watchdog.js';
import { encode } from './wire.js';

const LARGEST_BATCH = 200;
/** Answers and changes to mirrors cannot be dropped, so a worker that lets this many pile up is ended. */
const MOST_BACKLOG = 100_000;
/** Lines that top-level code prints before there is a log. */
const MOST_EARLY = 1000;
/** The longest that the main thread ever blocks for a worker. */
const PLAN_WAIT = 20;

/** Why a worker cannot take or finish a call. */
export class Outage extends Error {
  override readonly name = 'Outage';
}

export interface ThreadListener {
  message(message: Traffic): void;
  /** Messages are on their way, or all have been acted on. */
  busy(busy: boolean): void;
  stalled(): void;
  ended(outage: Outage): void;
}

/** One worker and the line to it. Messages to it go out together, once a tick. */
export class Thread {
  /** A worker that ends while it loads gives a fault. */
  readonly loaded: Promise<Report>;
  outage: Outage | undefined;
  sent = 0;
  acked = 0;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #side: MessagePort;
  readonly #shared = new Int32Array(new SharedArrayBuffer(4 * Object.keys(SHARED).length));
  readonly #early: Traffic[] = [];
  #report: (report: Report) => void = () => {};
  #listener: ThreadListener | undefined;
  #watchdog: Watchdog | undefined;
  #batch: ToWorker[] = [];
  /** The number of the last unacknowledged message that is more than a ping, or 0. */
  #busyUntil = 0;
  #tickets = 0;

  constructor(private readonly assignment: Assignment) {
    const [line, side] = [new MessageChannel(), new MessageChannel()];
    this.#port = line.port1;
    this.#side = side.port1;
    this.loaded = new Promise((resolve) => {
      this.#report = resolve;
    });
    const data = { assignment: encode(assignment), port: line.port2, side: side.port2, shared: this.#shared };
    this.#worker = spawn(data, assignment.memoryMb);
    this.#port.on('message', (message: ToMain) => this.#receive(message)).unref();
    this.#worker.on('error', (cause: NodeJS.ErrnoException | undefined) => {
      this.#drain();
      if (cause?.code === 'ERR_WORKER_OUT_OF_MEMORY') this.overweight();
      else void this.end(`had an uncaught exception: ${describeError(cause)}`, cause);
    });
    this.#worker.on('exit', (code) => {
      this.#drain();
      void this.end(`called process.exit(${code})`);
    });
  }

  get progress(): number {
    return Atomics.load(this.#shared, SHARED.progress);
  }

  get idleTime(): number {
    return this.#worker.performance.eventLoopUtilization().idle;
  }

  get backlog(): number {
    return this.sent - this.acked;
  }

  get busy(): boolean {
    return this.#busyUntil > 0;
  }

  get responsive(): boolean {
    return this.outage === undefined && this.#watchdog?.stalled !== true;
  }

  /** Lets the process end while nobody has a use for this worker yet. */
  park(): void {
    this.#worker.unref();
  }

  attach(listener: ThreadListener, patience: Patience): void {
    this.#worker.ref();
    this.#listener = listener;
    if (this.#watchdog) this.#watchdog.patience = patience;
    for (const message of this.#early.splice(0)) listener.message(message);
  }

  send(message: ToWorker): void {
    if (this.outage) return;
    if (this.#batch.push(message) === 1) setImmediate(() => this.#flush());
    else if (this.#batch.length === LARGEST_BATCH) this.#flush();
    this.sent++;
    if (message.type === 'ping') return;
    if (!this.busy) this.#listener?.busy(true);
    this.#busyUntil = this.sent;
    if (this.backlog > MOST_BACKLOG) void this.end(`left ${MOST_BACKLOG} messages unread`);
  }

  /** Wakes a worker from a blocking call. */
  answer(settlement: Settlement): void {
    this.#side.postMessage(settlement);
    Atomics.store(this.#shared, SHARED.answered, 1);
    Atomics.notify(this.#shared, SHARED.answered);
  }

  /** Has a group of updates applied to a value that a transaction holds. Gives nothing if the worker is not quick. */
  planNow(group: number, current: string | undefined): readonly Swap[] | undefined {
    if (!this.responsive) return undefined;
    const ticket = ++this.#tickets;
    Atomics.store(this.#shared, SHARED.planned, 0);
    this.send({ type: 'plan', ticket, group, current });
    this.#flush();
    Atomics.wait(this.#shared, SHARED.planned, 0, PLAN_WAIT);
    for (let got = receiveMessageOnPort(this.#side); got; got = receiveMessageOnPort(this.#side)) {
      if (got.message.ticket === ticket) return got.message.plan;
    }
    return undefined;
  }

  ping(): void {
    this.send({ type: 'ping' });
  }

  stalled(): void {
    this.#listener?.stalled();
  }

  stuck(milliseconds: number): void {
    void this.end(`did not respond for ${milliseconds / 1000} s; look for an endless loop or a runaway pattern`);
  }

  overweight(): void {
    void this.end(`ran out of memory; look for a leak, or raise isolate.memoryMb from ${this.assignment.memoryMb}`);
  }

  /** `reason` goes on from "its worker". Resolves when the thread is gone. */
  async end(reason: string, cause?: unknown): Promise<void> {
    if (this.outage === undefined) {
      this.outage = new Outage(`its worker ${reason}`, cause === undefined ? undefined : { cause });
      this.#watchdog?.stop();
      this.#batch = [];
      this.#port.close();
      this.#side.close();
      this.#report({ fault: `${this.assignment.use} could not be loaded: ${this.outage.message}`, files: [] });
      this.#listener?.ended(this.outage);
      this.#rest();
    }
    await this.#worker.terminate();
  }

  #flush(): void {
    if (this.#batch.length > 0) this.#port.postMessage(this.#batch.splice(0));
  }

  /** What a worker said before it died still counts. */
  #drain(): void {
    while (this.outage === undefined) {
      const got = receiveMessageOnPort(this.#port);
      if (got === undefined) return;
      this.#receive(got.message);
    }
  }

  #rest(): void {
    if (!this.busy) return;
    this.#busyUntil = 0;
    this.#listener?.busy(false);
  }

  #receive(message: ToMain): void {
    if (this.outage) return;
    if (Atomics.sub(this.#shared, SHARED.unread, 1) === MOST_UNREAD / 2) Atomics.notify(this.#shared, SHARED.unread);
    if (message.type === 'ack') {
      this.acked = message.count;
      if (this.acked >= this.#busyUntil) this.#rest();
    } else if (message.type === 'booted') this.#watchdog = new Watchdog(this, this.assignment.memoryMb);
    else if (message.type === 'loaded') this.#report(message.report);
    else if (message.type === 'overweight') this.overweight();
    else if (this.#listener) this.#listener.message(message);
    else if (this.#early.length < MOST_EARLY) this.#early.push(message);
  }
}
