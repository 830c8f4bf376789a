import { Worker } from 'node:worker_threads';
import type { Log } from '../api/common-types.js';
import type { Engine } from '../daemon/engine.js';
import { exit, FAILED, OK } from './exit.js';

/** The engine stops within 9 s. If it does not, the process exits, or else is killed, before 10 s have passed. */
const EXIT_AFTER = 9000;
const KILL_AFTER = 9600;
/** Ctrl-C reaches both npm and its child, and npm then passes it on: one key press, two signals. */
const REPEATED_SIGNAL = 250;

/** Ends a process whose main thread is stuck in a loop, and so runs no timer. */
function startWatchdog(): void {
  // The thread may be slow to start. Unlike the wall clock, the process's uptime never steps.
  const left = `${process.uptime() * 1000 + KILL_AFTER} - process.uptime() * 1000`;
  const code = `setTimeout(() => process.kill(process.pid, 'SIGKILL'), ${left})`;
  try {
    new Worker(code, { eval: true, execArgv: [] }).on('error', () => {}).unref();
  } catch {
    // With no thread to be had, the stop goes on unwatched.
  }
}

/** Ties an engine to the process: to its signals, and to the errors that nobody catches. */
export class ProcessLifecycle {
  #running: { engine: Engine; log: Log } | undefined;
  /** From the top-level code of plugins, which runs before there is an engine. */
  readonly #earlyErrors: unknown[] = [];
  readonly #ended: Promise<void>;
  #end = (): void => {};
  #signalled: { name: string; at: number } | undefined;
  #stopping = false;

  constructor() {
    this.#ended = new Promise((resolve) => {
      this.#end = resolve;
    });
    for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => this.#onSignal(name));
    process.on('unhandledRejection', (error) => this.#stray(error));
    process.on('uncaughtException', (error) => this.#stray(error));
    // Signal handlers keep no process alive, and a bot may have no socket, as while all its adapters are disabled.
    setInterval(() => {}, 2 ** 30);
  }

  get stopping(): boolean {
    return this.#stopping;
  }

  /** Starts the engine. A signal meanwhile ends the wait, so that a `setup` which hangs cannot delay the stop. */
  async start(engine: Engine, log: Log): Promise<void> {
    this.#running = { engine, log };
    for (const error of this.#earlyErrors.splice(0)) engine.stray(error);
    await Promise.race([engine.start(), this.#ended]);
  }

  /** Waits for a signal or for `done`, then stops the engine. */
  async stopAfter(done?: Promise<unknown>): Promise<void> {
    await (done ? Promise.race([done, this.#ended]) : this.#ended);
    this.#stopping = true;
    setTimeout(() => {
      this.#running?.log.error('the stop did not finish in time');
      void exit(FAILED);
    }, EXIT_AFTER);
    startWatchdog();
    await this.#running?.engine.stop();
  }

  #stray(error: unknown): void {
    if (this.#running) this.#running.engine.stray(error);
    else if (this.#earlyErrors.length < 100) this.#earlyErrors.push(error);
  }

  #onSignal(name: string): void {
    if (!this.#running) process.exit(OK);
    const first = this.#signalled;
    if (!first) {
      this.#signalled = { name, at: performance.now() };
      this.#running.log.info({ signal: name }, 'stopping on a signal');
      this.#end();
    } else if (!(process.env.npm_execpath && first.name === name && performance.now() - first.at < REPEATED_SIGNAL)) {
      this.#running.log.warn({ signal: name }, 'a second signal: stopping at once');
      process.exit(FAILED);
    }
  }
}
