import type { Duration } from '../api/common-types.js';
import { type BotConfig, ConfigError, resolveSettings } from '../config/index.js';
import type { Settings } from '../config/settings.js';
import { Engine } from '../daemon/engine.js';
import { createLog, Secrets } from '../log/index.js';
import { openStorage, type Storage } from '../store/index.js';
import { within } from '../time/deadline.js';
import { toMilliseconds } from '../time/duration.js';
import { FakeClock } from './clock.js';
import { describeEntry, Logs } from './logs.js';
import { MemoryAdapter, type TestAdapterOptions, type TestDriver } from './memory-adapter.js';
import type { Transcript } from './memory-connection.js';

/** Any keys of the config. `handlers` is empty unless given, and `rateLimit`, `triggers` and `watch` are `false`. */
export type TestConfig = Omit<BotConfig, 'adapters' | 'store'> & {
  /** In-memory adapters by label. Default: one, `test`, with the channel `#lab`. */
  adapters?: Readonly<Record<string, TestAdapterOptions>>;
};

export type TestBotOptions = TestConfig & {
  /** Where the fake clock starts. Default `2025-01-01T12:00:00Z`. */
  now?: Date | number | string;
  /** The folder that relative paths start from. Default: the working directory. */
  directory?: string;
  /** By default, an error in the log rejects the step that caused it. This leaves errors to `chat.logs`. */
  allowErrors?: boolean;
  /** How much real time a step may take before it rejects. Default 20 s. */
  patience?: Duration;
};

const DEFAULTS: TestConfig = { rateLimit: false, triggers: false, watch: false, log: { level: 'debug' }, handlers: [] };
/** More timers than this at one instant must be setting each other for ever. */
const MOST_AT_ONCE = 10_000;

/** The real engine on a fake clock, in-memory platforms and a store that outlasts restarts. */
export class TestEngine implements TestDriver {
  readonly clock: FakeClock;
  readonly logs = new Logs();
  readonly platforms = new Map<string, MemoryAdapter>();
  readonly transcript: Transcript;
  #config: TestConfig;
  readonly #directory: string | undefined;
  readonly #allowErrors: boolean;
  readonly #patience: number;
  #engine: Engine | undefined;
  #storage: Storage | undefined;
  #leftRunning = new Set<object>();
  #checked = 0;

  constructor({ now = '2025-01-01T12:00:00Z', directory, allowErrors, patience = '20s', ...config }: TestBotOptions) {
    const start = new Date(now).getTime();
    if (Number.isNaN(start)) throw new RangeError(`now: '${now}' is no date; write it as '2025-01-01T12:00:00Z'`);
    this.clock = new FakeClock(start);
    this.#config = { ...DEFAULTS, adapters: { test: {} }, ...config };
    this.#directory = directory;
    this.#allowErrors = allowErrors ?? false;
    this.#patience = toMilliseconds(patience);
    let ids = 0;
    this.transcript = { sent: [], actions: [], now: this.clock.now, nextId: () => `m${++ids}` };
  }

  get engine(): Engine {
    if (this.#engine) return this.#engine;
    throw new Error('This test bot has stopped: make a new one with createTestBot');
  }

  async start(changes: TestConfig = {}): Promise<void> {
    const { clock } = this;
    this.#config = { ...this.#config, ...changes };
    const settings = await this.#settings();
    const secrets = new Secrets(settings.secrets);
    const log = createLog({ level: settings.log.level, secrets, destination: this.logs });
    this.#storage ??= await openStorage(':memory:', { clock, log, maxValueBytes: settings.limits.storedValueBytes });
    const readSettings = (): Promise<Settings> => this.#settings();
    // A store in memory ends with its `close`, so the engine gets one that stays open for the next start.
    const kept = { ...this.#storage, close: this.#storage.idle };
    this.#engine = new Engine(settings, { log, secrets, clock, readSettings, openStorage: async () => kept });
    await this.#engine.start();
  }

  async reload(what: string | TestConfig | undefined): Promise<void> {
    const before = this.#config;
    if (typeof what === 'object') this.#config = { ...before, ...what };
    try {
      await this.engine.reload(typeof what === 'string' ? what : undefined);
    } catch (error) {
      this.#config = before;
      // The rejection has told of these errors already.
      if (error instanceof ConfigError) this.#checked = this.logs.entries.length;
      throw error;
    }
  }

  /** Stops the engine, and keeps the store. */
  async halt(): Promise<void> {
    const engine = this.#engine;
    await engine?.stop();
    this.#engine = undefined;
    this.#leftRunning = new Set();
  }

  async close(): Promise<void> {
    await this.halt();
    await this.#storage?.close();
  }

  async act(step: () => unknown): Promise<string[]> {
    const { sent } = this.transcript;
    const before = sent.length;
    await this.#withinPatience(step());
    await this.settle();
    return sent.slice(before).map(({ text }) => text);
  }

  /** Runs each timer that is due by `until` at its own time, and waits for the bot before and after it. */
  async settle(until: number = this.clock.now()): Promise<void> {
    const { jobs, environment } = this.engine.running;
    await this.#withinPatience(this.#idle());
    this.check();
    let fired = false;
    for (let atOnce = 0, last = this.clock.now(); this.clock.step(until); last = this.clock.now()) {
      fired = true;
      atOnce = this.clock.now() === last ? atOnce + 1 : 0;
      if (atOnce > MOST_AT_ONCE) throw new Error('A timer keeps setting itself again with no delay');
      // Most timers finish at once and need only this shorter wait, which keeps weeks of them quick.
      await jobs.idle();
      if (environment.activity.busy) await this.#withinPatience(this.#idle());
      this.check();
    }
    if (fired) await this.#withinPatience(this.#idle());
    this.check();
  }

  /** Throws the errors that have been logged since the last call. */
  check(): void {
    const { entries } = this.logs;
    const errors = entries.slice(this.#checked).filter(({ level }) => level === 'error');
    this.#checked = entries.length;
    if (this.#allowErrors || errors.length === 0) return;
    throw new Error(`${errors.map(describeEntry).join('\n')}\n(If the test expects this, pass allowErrors: true.)`);
  }

  leaveRunning(): () => void {
    const mark = {};
    const marks = this.#leftRunning.add(mark);
    return () => void marks.delete(mark);
  }

  async reconnect(label: string): Promise<void> {
    await this.engine.running.adapters.byLabel.get(label)?.control.reconnect();
  }

  async #idle(): Promise<void> {
    const { jobs, threads, environment } = this.engine.running;
    do {
      if (threads.busy) await threads.idle();
      await (this.#leftRunning.size === 0 ? this.engine.idle() : jobs.idle());
    } while (threads.busy || (this.#leftRunning.size === 0 && environment.activity.busy));
  }

  async #withinPatience(work: unknown): Promise<void> {
    if (!(await within(this.#patience, work))) {
      throw new Error(
        `A handler is still at work after ${this.#patience} ms. If it waits for the fake clock or never ends, ` +
          `pass { wait: false } to say or advance. The log ends:\n${this.logs.tail()}`,
      );
    }
    await work;
  }

  #settings(): Promise<Settings> {
    const adapters = Object.entries(this.#config.adapters ?? {}).map(([label, options]) => {
      const { channels: _channels, without: _without, limit: _limit, ...rest } = options;
      const platform = this.platforms.get(label) ?? new MemoryAdapter(label, this);
      platform.configure(options);
      this.platforms.set(label, platform);
      return [label, { ...rest, type: platform.definition }] as const;
    });
    const config = { ...this.#config, store: ':memory:', adapters: Object.fromEntries(adapters) };
    return resolveSettings(config, { directory: this.#directory });
  }
}
