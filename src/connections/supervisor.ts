import { isDeepStrictEqual } from 'node:util';
import type { AdapterContext, Incoming } from '../api/adapter.js';
import type { AdapterStatus } from '../api/adapter-control.js';
import type { Registration } from '../api/common-types.js';
import type { Connection } from '../api/connection.js';
import { AdapterError } from '../api/errors.js';
import type { AdapterSettings } from '../config/settings.js';
import { Outbox, type OutboxDependencies } from '../delivery/outbox/outbox.js';
import { TokenBucket } from '../delivery/pacer.js';
import { createSelf } from '../dispatch/address.js';
import { ChatEvent, type SourceAdapter } from '../dispatch/chat-event.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import { backoff } from '../time/backoff.js';
import { within } from '../time/deadline.js';
import { toMilliseconds } from '../time/duration.js';
import { createContext } from './adapter-context.js';
import type { RunningAdapter } from './running-adapter.js';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 60_000;
/** A connection that drops sooner than this does not reset the back-off. */
const STABLE_AFTER = 15_000;
const CLOSE_TIMEOUT = 1500;

/** All but `writer` are for a cluster. */
export interface SupervisorOptions extends Pick<OutboxDependencies, 'writer' | 'maySend'> {
  readonly shard?: AdapterContext['shard'];
  /** Stands for the adapter in this connection's events, so that a reply can take the same way back. */
  readonly source?: SourceAdapter;
  peers?(signal: AbortSignal): AdapterContext['peers'];
  /** Asked for each event, since another node may have taken over at any moment. */
  mayReceive?(): boolean;
  onStateChange?(): void;
}

/** One try at connecting, and the life of its connection. */
interface Attempt {
  readonly abort: AbortController;
  readonly bucket: TokenBucket;
  connection?: Connection;
  /** The adapter's library is reconnecting by itself. */
  interrupted?: boolean;
}

/** Keeps one connection up: it connects again with back-off for as long as it takes. It also has that connection's outbox. */
export class ConnectionSupervisor {
  readonly outbox: Outbox;
  /** The latest connection, live or not. */
  latest: Connection | undefined;
  #attempt: Attempt | undefined;
  /** What the adapter keeps from one attempt to the next. */
  #remembered: { value: unknown } | undefined;
  #closing: Promise<unknown> | undefined;
  #failures = 0;
  #retry: { at: number; timer: Registration } | undefined;
  #state: AdapterStatus['state'] = 'stopped';
  #since: { date: number; monotonic: number };
  #lastError: string | undefined;
  #stopped = false;

  constructor(
    private readonly adapter: RunningAdapter,
    private readonly options: SupervisorOptions,
  ) {
    const { environment, log, duplicates } = adapter;
    this.#since = { date: environment.clock.now(), monotonic: 0 };
    this.outbox = new Outbox({ environment, log, duplicates, writer: options.writer, maySend: options.maySend });
  }

  get connection(): Connection | undefined {
    return this.#attempt?.connection;
  }

  status(): AdapterStatus {
    const { label, settings, self } = this.adapter;
    return {
      label,
      type: settings.definition.type,
      state: this.#state,
      since: this.#since.date,
      lastError: this.#lastError,
      nextRetry: this.#retry?.at,
      name: self.sender.name,
      waiting: this.outbox.size,
    };
  }

  /** Starts a new attempt now, in place of the present one. */
  connect(): void {
    if (this.#stopped) return;
    this.#failures = 0;
    this.#endAttempt('Reconnecting');
    this.#startAttempt();
  }

  /** Disconnects until the next `connect`. */
  async quit(reason: string): Promise<void> {
    this.#endAttempt(reason);
    this.#enter('stopped');
    await this.#closing;
  }

  /** Disconnects for good. */
  stop(reason: string): Promise<void> {
    this.#stopped = true;
    return this.quit(reason);
  }

  /** Gives the connection the adapter's new config, or reconnects if it cannot take that. */
  settingsChanged(before: AdapterSettings): void {
    const { settings, log } = this.adapter;
    // An adapter whose file was edited has a new `connect`, and nothing that the old code made may stay.
    const sameCode = before.definition.connect === settings.definition.connect;
    if (!sameCode) this.#remembered = undefined;
    let applied = sameCode && isDeepStrictEqual(before.config, settings.config);
    try {
      if (sameCode && this.connection?.reconfigure) applied = this.connection.reconfigure(settings.config);
    } catch (error) {
      log.error({ err: error }, 'the adapter could not take the new config, so it reconnects');
      applied = false;
    }
    if (!applied || this.#state === 'failed' || this.#state === 'stopped') this.connect();
  }

  #startAttempt(): void {
    const bucket = new TokenBucket(this.adapter.environment.clock, this.outbox.pump);
    const attempt: Attempt = { abort: new AbortController(), bucket };
    this.#attempt = attempt;
    this.#retry = undefined;
    this.#enter('connecting');
    outsideHandlers(() =>
      this.#open(attempt).catch((error: unknown) => attempt === this.#attempt && this.#lost(error)),
    );
  }

  async #open(attempt: Attempt): Promise<void> {
    // The connection before may still hold the port or the nick.
    await this.#closing;
    if (attempt !== this.#attempt) return;
    const connection = await this.adapter.settings.definition.connect(this.#contextFor(attempt));
    if (typeof connection?.send !== 'function' || typeof connection.close !== 'function') {
      throw new AdapterError('fatal', "the adapter's connect must give an object with the functions send and close");
    }
    if (attempt !== this.#attempt) return void (await connection.close('Reconnecting'));
    attempt.connection = connection;
    this.latest = connection;
    this.outbox.attach(connection, attempt.bucket, attempt.interrupted === true);
    if (!attempt.interrupted && attempt === this.#attempt) this.#enter('connected');
  }

  #contextFor(attempt: Attempt): AdapterContext {
    // An attempt that has been replaced may still be closing, and must change nothing.
    const whileCurrent =
      <Arguments extends unknown[]>(act: (...parameters: Arguments) => void) =>
      (...parameters: Arguments): void => {
        if (attempt === this.#attempt) outsideHandlers(() => act(...parameters));
      };
    return createContext(this.adapter, {
      signal: attempt.abort.signal,
      shard: this.options.shard,
      peers: this.options.peers?.(attempt.abort.signal),
      emit: (event) => this.#receive(attempt, event),
      identify: whileCurrent((self) => {
        this.adapter.self = createSelf(self);
      }),
      lost: whileCurrent((error) => this.#lost(error)),
      interrupted: whileCurrent((error) => this.#interrupted(attempt, error)),
      resumed: whileCurrent(() => this.#resumed(attempt)),
      wake: whileCurrent(() => this.outbox.wake()),
      pace(rate) {
        attempt.bucket.setRate(rate ? rate.burst : 1, rate ? toMilliseconds(rate.every) : 0);
        return attempt.bucket;
      },
      remember: <T>(create: () => T): T => {
        this.#remembered ??= { value: create() };
        return this.#remembered.value as T;
      },
    });
  }

  #receive(attempt: Attempt, event: Incoming): void {
    const { adapter, options } = this;
    if (attempt !== this.#attempt || options.mayReceive?.() === false) {
      event.done?.({ handled: false, replied: false });
      return;
    }
    adapter.counts.received++;
    try {
      adapter.environment.dispatcher.receive(event, options.source ?? adapter, adapter.places.at(event));
    } catch (error) {
      adapter.log.error({ err: error }, 'an event could not be dispatched');
    }
  }

  #lost(error: unknown): void {
    const { environment, log, counts } = this.adapter;
    const { clock } = environment;
    if (this.#state === 'connected' && clock.monotonic() - this.#since.monotonic >= STABLE_AFTER) this.#failures = 0;
    this.#lastError = describeError(error);
    this.#endAttempt('Reconnecting', this.#lastError);
    if (error instanceof AdapterError && error.code === 'fatal') {
      this.#enter('failed');
      log.error(`adapter stopped until the next reload: ${this.#lastError}`);
      return;
    }
    const asked = (error instanceof AdapterError && error.retryAfter) || 0;
    const retryIn = Math.max(asked, backoff(this.#failures++, FIRST_RETRY, LONGEST_RETRY));
    const timer = clock.after(retryIn, () => {
      counts.reconnects++;
      this.#startAttempt();
    });
    this.#retry = { at: clock.now() + retryIn, timer };
    this.#enter('waiting');
    log.warn({ retryIn }, `adapter is down: ${this.#lastError}`);
  }

  #interrupted(attempt: Attempt, error: Error): void {
    this.#lastError = describeError(error);
    if (attempt.interrupted) return;
    attempt.interrupted = true;
    if (attempt.connection === undefined) return;
    this.adapter.log.warn(`adapter is down, and mending its link: ${this.#lastError}`);
    this.outbox.pause(true);
    this.#enter('connecting', this.#lastError);
  }

  #resumed(attempt: Attempt): void {
    if (!attempt.interrupted) return;
    attempt.interrupted = false;
    if (attempt.connection === undefined) return;
    this.adapter.counts.reconnects++;
    this.#enter('connected');
    this.outbox.pause(false);
  }

  /** Ends the present attempt, or the wait for the next. The platform is told `goodbye`, and handlers `cause`. */
  #endAttempt(goodbye: string, cause: string = goodbye): void {
    this.#retry?.timer.cancel();
    this.#retry = undefined;
    const attempt = this.#attempt;
    if (attempt === undefined) return;
    this.#attempt = undefined;
    attempt.bucket.close();
    this.outbox.detach();
    const close = async (): Promise<void> => attempt.connection?.close(goodbye);
    const closed = close().catch((error: unknown) =>
      this.adapter.log.warn(`closing the connection failed: ${describeError(error)}`),
    );
    this.#closing = Promise.all([this.#closing, within(CLOSE_TIMEOUT, closed)]).then(() => attempt.abort.abort());
    this.#enter('connecting', cause);
  }

  #enter(state: AdapterStatus['state'], cause?: string): void {
    const before = this.#state;
    if (state === before) return;
    const { adapter } = this;
    const { clock, dispatcher } = adapter.environment;
    this.#state = state;
    this.#since = { date: clock.now(), monotonic: clock.monotonic() };
    this.options.onStateChange?.();
    if (state !== 'connected' && before !== 'connected') return;
    if (state === 'connected') adapter.log.info('adapter connected');
    const kind = state === 'connected' ? 'connected' : 'disconnected';
    const event = new ChatEvent(kind, adapter, adapter.places.at({}), {});
    if (state !== 'connected') event.details = { reason: cause };
    dispatcher.offer(event);
  }
}
