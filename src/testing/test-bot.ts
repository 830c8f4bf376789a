import type { CommandInfo } from '../api/commands.js';
import type { Duration } from '../api/common-types.js';
import type { RouteMethod } from '../api/handler.js';
import type { DaemonStatus } from '../api/roles-people-daemon.js';
import type { Store } from '../api/store.js';
import { toMilliseconds } from '../time/duration.js';
import type { LogEntry } from './logs.js';
import type { MemoryAdapter, TestAdapter } from './memory-adapter.js';
import type { RecordedAction, SentMessage } from './memory-connection.js';
import { type TestBotOptions, type TestConfig, TestEngine } from './test-engine.js';
import { TestUser, type UserOptions } from './test-user.js';

/** A running bot under test. Its steps wait until the bot is through, and give the texts that it sent meanwhile. */
export class TestBot {
  readonly #driver: TestEngine;

  /** Use `createTestBot`. */
  constructor(driver: TestEngine) {
    this.#driver = driver;
  }

  /** All that the bot has sent, oldest first. */
  get sent(): readonly SentMessage[] {
    return this.#driver.transcript.sent;
  }

  /** What the bot sent last. */
  get lastMessage(): SentMessage {
    const last = this.sent.at(-1);
    if (last) return last;
    throw new Error('The bot has not sent anything yet');
  }

  /** The kicks, reactions, edits and other actions that the bot has taken, oldest first. */
  get actions(): readonly RecordedAction[] {
    return this.#driver.transcript.actions;
  }

  get logs(): readonly LogEntry[] {
    return this.#driver.logs.entries;
  }

  /** The command prefix in the config. */
  get prefix(): string {
    return this.#driver.engine.running.environment.settings.prefix;
  }

  /** The fake clock's time, in milliseconds since 1970. */
  now(): number {
    return this.#driver.clock.now();
  }

  /** Someone who is already in their channel. Unless they are a `guest`, their identity is proved. */
  user(name: string, options: UserOptions = {}): TestUser {
    const label = options.adapter ?? /^([\w.-]+)\//.exec(options.in ?? '')?.[1];
    return new TestUser(this.#platform(label), name, options);
  }

  /** An adapter, by default the first, for making things go wrong. */
  adapter(label?: string): TestAdapter {
    return this.#platform(label);
  }

  /** The texts of all that the bot has sent to a place, such as `test/#lab`. */
  sentTo(place: string): string[] {
    return this.sent.filter((message) => message.place === place).map(({ text }) => text);
  }

  /** The commands that apply in the first adapter's first channel. */
  commands(): CommandInfo[] {
    const { context, home } = this.#platform(undefined);
    return context.commands(home);
  }

  /** A handler's `bot.store`, or with a space (usually `default`) its `event.store`. */
  store(handler: string, space?: string): Store {
    return this.#driver.engine.running.storage.scope(handler, space);
  }

  status(): DaemonStatus {
    return this.#driver.engine.status();
  }

  /** Waits for work that the test began by other means, such as a call of a handler's `bot`. */
  settle(): Promise<string[]> {
    return this.#driver.act(() => {});
  }

  /**
   * Moves the clock on, or to a date. Timers, jobs and time-outs run in order, each at its own time. With
   * `wait: false` it does not wait for a handler that is itself waiting for the clock.
   */
  async advance(by: Duration | Date, { wait = true }: { wait?: boolean } = {}): Promise<string[]> {
    const until = by instanceof Date ? by.getTime() : this.now() + toMilliseconds(by);
    if (!(until >= this.now())) throw new RangeError(`The clock cannot go back from ${new Date(this.now()).toJSON()}`);
    const before = this.sent.length;
    const done = wait ? undefined : this.#driver.leaveRunning();
    await this.#driver.settle(until).finally(done);
    return this.sent.slice(before).map(({ text }) => text);
  }

  /** Sets the wall clock forward or, with negative milliseconds, back, while no time passes. */
  stepWallClock(milliseconds: number): Promise<string[]> {
    return this.#driver.act(() => this.#driver.clock.stepWall(milliseconds));
  }

  /** Stops the bot and starts a new one on the same store, after `down` has passed, with `config`'s keys replaced. */
  restart({ down = 0, config }: { down?: Duration; config?: TestConfig } = {}): Promise<string[]> {
    return this.#driver.act(async () => {
      const downtime = toMilliseconds(down);
      await this.#driver.halt();
      this.#driver.clock.skip(downtime);
      await this.#driver.start(config);
    });
  }

  /** Reloads the handler of this name, or else the config, with the given keys replaced, and all handlers. */
  reload(what?: string | TestConfig): Promise<string[]> {
    return this.#driver.act(() => this.#driver.reload(what));
  }

  /**
   * Calls a webhook as the `http` listener would for a caller with the token. `json` is sent as the body.
   *
   * @example
   * const response = await chat.request('POST', '/hooks/deploys/done', { json: { version: '1.2' } });
   */
  async request(
    method: RouteMethod,
    path: string,
    { json, ...init }: Pick<RequestInit, 'body' | 'headers'> & { json?: unknown } = {},
  ): Promise<Response> {
    const url = new URL(path, 'http://localhost');
    const [, handler = '', rest] = /^\/hooks\/([^/]+)(.*)$/.exec(url.pathname) ?? [];
    const routes = this.#driver.engine.running.routes.find(handler, rest || '/');
    const match = routes.find(({ route }) => route.method === method);
    if (!match) return new Response(null, { status: routes.length > 0 ? 405 : 404 });
    const headers = new Headers(init.headers);
    if (json !== undefined && !headers.has('content-type')) headers.set('content-type', 'application/json');
    const request = new Request(url, { method, headers, body: json === undefined ? init.body : JSON.stringify(json) });
    const response = match.route
      .call(request, { params: match.params })
      .catch(() => new Response(null, { status: 500 }));
    await this.#driver.act(() => response);
    return response;
  }

  /** Stops the bot cleanly, and drops its store. */
  async stop(): Promise<void> {
    await this.#driver.close();
    this.#driver.check();
  }

  #platform(label: string | undefined): MemoryAdapter {
    const { platforms } = this.#driver;
    const labels = [...platforms.keys()];
    const platform = platforms.get(label ?? labels[0] ?? '');
    if (platform) return platform;
    throw new RangeError(`No adapter is labelled '${label}': this test has ${labels.join(', ') || 'none'}`);
  }
}

/**
 * Starts the real engine with an in-memory platform, an in-memory store and a fake clock. Rejects if the config has
 * faults or a handler's `setup` fails.
 *
 * @example
 * const chat = await createTestBot({ handlers: [hugs] });
 * assert.deepEqual(await chat.user('ann').say('!hug @bob'), ['hugs @bob (1 so far)']);
 */
export async function createTestBot(options: TestBotOptions = {}): Promise<TestBot> {
  const driver = new TestEngine(options);
  try {
    await driver.act(() => driver.start());
  } catch (error) {
    await driver.close();
    throw error;
  }
  return new TestBot(driver);
}
