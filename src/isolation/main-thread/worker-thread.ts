import { MessageChannel, type MessagePort, receiveMessageOnPort, type Worker } from 'node:worker_threads';
import { describeError } from '../../log/describe-error.js';
import { pluginFiles } from '../../plugins/watch.js';
import {
  type LoadResult,
  MAX_UNREAD,
  type RpcResponse,
  type SessionMessage,
  SHARED,
  type Swap,
  type ToMain,
  type ToWorker,
  type WorkerSpec,
} from '../protocol.js';
import { encode } from '../serialize.js';
import { spawn } from './spawn.js';
import { Watchdog, type WatchdogTimeouts } from './watchdog.js';

const MAX_BATCH = 200;
/** Answers and changes to mirrors cannot be dropped, so a worker that lets this many pile up is ended. */
const MAX_BACKLOG = 100_000;
/** Lines that top-level code prints before there is a log. */
const MAX_EARLY_MESSAGES = 1000;
/** The longest that the main thread ever blocks for a worker. */
const PLAN_WAIT = 20;

/** Why a worker cannot take or finish a call. */
export class WorkerUnavailableError extends Error {
  override readonly name = 'WorkerUnavailableError';
}

export interface WorkerThreadListener {
  message(message: SessionMessage): void;
  /** `true` when messages are on their way to the worker, and `false` once it has handled them all. */
  busy(busy: boolean): void;
  stalled(): void;
  ended(failure: WorkerUnavailableError): void;
}

/** One worker and its message ports. Messages to it go out together, once a tick. */
export class WorkerThread {
  /** A worker that ends while it loads gives a fault. */
  readonly loaded: Promise<LoadResult>;
  failure: WorkerUnavailableError | undefined;
  sent = 0;
  acked = 0;
  readonly #worker: Worker;
  readonly #port: MessagePort;
  readonly #syncPort: MessagePort;
  readonly #shared = new Int32Array(new SharedArrayBuffer(4 * Object.keys(SHARED).length));
  readonly #earlyMessages: SessionMessage[] = [];
  #resolveLoaded: (report: LoadResult) => void = () => {};
  #listener: WorkerThreadListener | undefined;
  #watchdog: Watchdog | undefined;
  #batch: ToWorker[] = [];
  /** The number of the last unacknowledged message that is more than a ping, or 0. */
  #busyUntil = 0;
  #requestIds = 0;

  constructor(private readonly spec: WorkerSpec) {
    const [channel, syncChannel] = [new MessageChannel(), new MessageChannel()];
    this.#port = channel.port1;
    this.#syncPort = syncChannel.port1;
    this.loaded = new Promise((resolve) => {
      this.#resolveLoaded = resolve;
    });
    const data = { spec: encode(spec), port: channel.port2, syncPort: syncChannel.port2, shared: this.#shared };
    this.#worker = spawn(data, spec.memoryMb);
    this.#port.on('message', (message: ToMain) => this.#receive(message)).unref();
    this.#worker.on('error', (cause: NodeJS.ErrnoException | undefined) => {
      this.#drain();
      if (cause?.code === 'ERR_WORKER_OUT_OF_MEMORY') this.outOfMemory();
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
    return this.failure === undefined && this.#watchdog?.stalled !== true;
  }

  /** Lets the process exit while this worker is not in use yet. */
  unref(): void {
    this.#worker.unref();
  }

  attach(listener: WorkerThreadListener, timeouts: WatchdogTimeouts): void {
    this.#worker.ref();
    this.#listener = listener;
    if (this.#watchdog) this.#watchdog.timeouts = timeouts;
    for (const message of this.#earlyMessages.splice(0)) listener.message(message);
  }

  send(message: ToWorker): void {
    if (this.failure) return;
    if (this.#batch.push(message) === 1) setImmediate(() => this.#flush());
    else if (this.#batch.length === MAX_BATCH) this.#flush();
    this.sent++;
    if (message.type === 'ping') return;
    if (!this.busy) this.#listener?.busy(true);
    this.#busyUntil = this.sent;
    if (this.backlog > MAX_BACKLOG) void this.end(`left ${MAX_BACKLOG} messages unread`);
  }

  /** Wakes a worker from a blocking call. */
  answer(response: RpcResponse): void {
    this.#syncPort.postMessage(response);
    Atomics.store(this.#shared, SHARED.answered, 1);
    Atomics.notify(this.#shared, SHARED.answered);
  }

  /** Blocks while the worker runs a group of updates on a value that a transaction has locked. Gives nothing on a time-out. */
  planSync(group: number, current: string | undefined): readonly Swap[] | undefined {
    if (!this.responsive) return undefined;
    const requestId = ++this.#requestIds;
    Atomics.store(this.#shared, SHARED.planned, 0);
    this.send({ type: 'plan', requestId, group, current });
    this.#flush();
    Atomics.wait(this.#shared, SHARED.planned, 0, PLAN_WAIT);
    for (let got = receiveMessageOnPort(this.#syncPort); got; got = receiveMessageOnPort(this.#syncPort)) {
      if (got.message.requestId === requestId) return got.message.plan;
    }
    return undefined;
  }

  ping(): void {
    this.send({ type: 'ping' });
  }

  stalled(): void {
    this.#listener?.stalled();
  }

  outOfMemory(): void {
    void this.end(`ran out of memory; look for a leak, or raise isolate.memoryMb from ${this.spec.memoryMb}`);
  }

  /** `reason` completes the sentence "its worker …". Resolves when the thread is gone. */
  async end(reason: string, cause?: unknown): Promise<void> {
    if (this.failure === undefined) {
      this.failure = new WorkerUnavailableError(`its worker ${reason}`, cause === undefined ? undefined : { cause });
      this.#watchdog?.stop();
      this.#batch = [];
      this.#port.close();
      this.#syncPort.close();
      this.#resolveLoaded({ fault: `${this.spec.use} could not be loaded: ${this.failure.message}`, files: [] });
      this.#listener?.ended(this.failure);
      this.#markIdle();
    }
    await this.#worker.terminate();
  }

  #flush(): void {
    if (this.#batch.length > 0) this.#port.postMessage(this.#batch.splice(0));
  }

  /** Reads the messages that a worker posted before it died. */
  #drain(): void {
    while (this.failure === undefined) {
      const got = receiveMessageOnPort(this.#port);
      if (got === undefined) return;
      this.#receive(got.message);
    }
  }

  #markIdle(): void {
    if (!this.busy) return;
    this.#busyUntil = 0;
    this.#listener?.busy(false);
  }

  #receive(message: ToMain): void {
    if (this.failure) return;
    if (Atomics.sub(this.#shared, SHARED.unread, 1) === MAX_UNREAD / 2) Atomics.notify(this.#shared, SHARED.unread);
    if (message.type === 'ack') {
      this.acked = message.count;
      if (this.acked >= this.#busyUntil) this.#markIdle();
    } else if (message.type === 'booted') this.#watchdog = new Watchdog(this, this.spec.memoryMb);
    else if (message.type === 'loaded') this.#resolveLoaded(message.report);
    else if (message.type === 'file') pluginFiles.emit('file', message.use, message.file);
    else if (message.type === 'outOfMemory') this.outOfMemory();
    else if (this.#listener) this.#listener.message(message);
    else if (this.#earlyMessages.length < MAX_EARLY_MESSAGES) this.#earlyMessages.push(message);
  }
}
