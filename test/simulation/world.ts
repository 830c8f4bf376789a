import { setImmediate as nextTick } from 'node:timers/promises';
import { FakeClock } from '../../src/testing/clock.js';
import { Ledger, type Message } from './ledger.js';
import { Platform } from './platform.js';
import { Random } from './random.js';

export interface Violation {
  readonly promise: string;
  readonly detail: string;
}

/** One process, from its start to its stop, as its handlers have seen it. */
export class Process {
  phase: 'starting' | 'running' | 'stopping' | 'stopped' = 'starting';
  /** By handler, the version whose setup has succeeded last. */
  readonly serving = new Map<string, object>();
  /** The dates of the cron occurrences that have run. */
  readonly occurrences = new Set<number>();
  /** How many commands are at work, with less than a second to go. */
  working = 0;
  storeHasFailed = false;
  /** The latest date that its wall clock has shown before being stepped. */
  latestDate = 0;
}

/** A job's entry in the store. */
export interface JobEntry {
  readonly due: number;
  /** The process of its latest run, and whether that run ended before the process began to stop. */
  ranIn?: Process;
  finished?: boolean;
}

/** All that lies outside the bot: time, chance, the platforms and the disk. It also collects the broken promises. */
export class World {
  readonly clock = new FakeClock(Date.parse('2025-01-01T12:00:00.001Z'));
  readonly random: Random;
  readonly ledger = new Ledger(this.clock.monotonic, (...parameters) => this.check(...parameters));
  readonly platforms = { a: new Platform('a', this), b: new Platform('b', this) };
  readonly jobs = new Map<string, JobEntry>();
  readonly violations: Violation[] = [];
  /** What has happened, for reading a failure. */
  readonly history: string[] = [];
  storage;
  storeLocked = false;

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  note(line: string) {
    this.history.push(`${(this.clock.monotonic() / 1000).toFixed(3).padStart(8)} ${line}`);
  }

  check(holds: boolean, promise: string, detail: string) {
    if (holds) return;
    this.violations.push({ promise, detail });
    this.note(`BROKEN ${promise}: ${detail}`);
  }

  /** Each of these that is still owed must be in the store. */
  async checkSafe(messages?: Message[]) {
    const rows = await Promise.all(Object.keys(this.platforms).map((label) => this.storage.outbox.load(label)));
    const stored = JSON.stringify(rows);
    for (const { id, outcome } of this.ledger.owed(messages)) {
      this.check(
        stored.includes(`"${id} `),
        'nothing is lost',
        `${id} is ${outcome}, but neither delivered nor stored`,
      );
    }
  }

  async sleep(milliseconds: number) {
    if (milliseconds > 0) await new Promise<void>((resolve) => this.clock.after(milliseconds, resolve));
  }

  /** Lets time pass, one timer after another, but no longer than until `done` says so. */
  async pass(milliseconds: number, done = () => false) {
    const until = this.clock.now() + milliseconds;
    do await this.#settle();
    while (!done() && this.clock.step(until));
  }

  /** Puts the engine's real-time deadlines and its random waits under the seed too. Gives the way to undo that. */
  replaceGlobals(): () => void {
    const real = { setTimeout, clearTimeout };
    const { random } = Math;
    globalThis.setTimeout = (run, milliseconds = 0, ...parameters) => {
      const timer = { ...this.clock.after(milliseconds, () => run(...parameters)), unref: () => timer };
      return timer;
    };
    globalThis.clearTimeout = (timer) => (timer?.cancel ? timer.cancel() : real.clearTimeout(timer));
    performance.now = this.clock.monotonic;
    Math.random = this.random.next;
    return () => {
      Object.assign(globalThis, real);
      delete performance.now;
      Math.random = random;
    };
  }

  /** Waits for all that needs no time. The engine's longest chain of bare ticks, in a stop, is shorter than this. */
  async #settle() {
    for (let quiet = 0; quiet < 8; quiet = this.storage.jobs.busy ? 0 : quiet + 1) await nextTick();
  }
}
