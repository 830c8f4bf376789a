import { isDeepStrictEqual } from 'node:util';
import type { Log, Registration } from '../api/basics.js';
import type { Connection } from '../api/connection.js';
import type { AdapterControl, AdapterStatus } from '../api/control.js';
import { AdapterError } from '../api/errors.js';
import type { AdapterSettings } from '../config/settings.js';
import { Outbox } from '../delivery/outbox/outbox.js';
import { Keeper, type Keeping } from '../delivery/outbox/store-writer.js';
import { TokenBucket } from '../delivery/pacer.js';
import { createSelf, type Self } from '../dispatch/address.js';
import { ChatEvent } from '../dispatch/chat-event.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import { MessageCache } from '../dispatch/message-cache.js';
import { describeError } from '../log/describe-error.js';
import { type Place, PlaceResolver } from '../roles/places.js';
import { backoff } from '../time/backoff.js';
import { within } from '../time/deadline.js';
import { createContext } from './adapter-context.js';
import { createControl } from './adapter-control.js';
import type { AdapterServices } from './adapter-services.js';
import type { Attempt } from './attempt.js';
import type { RunningAdapter } from './running-adapter.js';
import type { Share } from './share.js';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 60_000;
/** A connection that drops sooner than this does not reset the back-off. */
const STABLE_AFTER = 15_000;
const GOODBYE_TIME = 1500;

/** One configured adapter: its outbox and its places, and a connection that is made again for as long as it takes. */
export class ConnectionSupervisor implements RunningAdapter {
  readonly label: string;
  readonly log: Log;
  readonly outbox: Outbox;
  readonly messages: MessageCache;
  readonly control: AdapterControl;
  readonly counts: { received: number; reconnects: number };
  self: Self;
  places: PlaceResolver;
  memory: { value: unknown } | undefined;
  latest: Connection | undefined;

  readonly #keeper: Keeping;
  #attempt: Attempt | undefined;
  #closing: Promise<unknown> | undefined;
  #failures = 0;
  #retry: { at: number; timer: Registration } | undefined;
  #state: AdapterStatus['state'] = 'stopped';
  #since: number;
  /** On the monotonic clock. */
  #connectedAt = 0;
  /** It has been removed, or the bot has stopped, so it never connects again. */
  #left = false;
  #lastError: string | undefined;

  constructor(
    public settings: AdapterSettings,
    private readonly services: AdapterServices,
    readonly share?: Share,
  ) {
    const { environment, storage } = services;
    const { clock, activity } = environment;
    const { name, limits, spaces } = environment.settings;
    this.label = settings.label;
    this.log = environment.log.child({ adapter: this.label });
    this.self = createSelf({ id: name, name });
    this.places = new PlaceResolver(settings, spaces, services.granted(this.label));
    this.messages = share?.messages ?? new MessageCache(limits.cachedMessages, () => this.connection);
    this.counts = share?.counts ?? { received: 0, reconnects: 0 };
    this.control = share?.control ?? createControl(this.label, () => this, services.masking);
    this.#since = clock.now();
    this.#keeper = share?.keeper ?? new Keeper(this.label, storage.outbox, clock, this.log, activity);
    this.outbox = new Outbox({
      clock,
      activity,
      log: this.log,
      keeper: this.#keeper,
      triggers: environment.triggers,
      maySend: share?.maySend,
      limits: () => environment.settings.limits,
      settled: (message, error) => services.settled(this.label, message, error),
    });
  }

  get connection(): Connection | undefined {
    return this.#attempt?.connection;
  }

  status(): AdapterStatus {
    return {
      label: this.label,
      type: this.settings.definition.type,
      state: this.#state,
      since: this.#since,
      lastError: this.#lastError,
      nextRetry: this.#retry?.at,
      name: this.self.sender.name,
      waiting: this.outbox.size,
    };
  }

  locate(written: string): Place {
    const target = this.places.normalize(written);
    const known = this.places.known(target);
    return known?.group !== undefined
      ? known
      : this.places.at({ ...known, ...this.connection?.locate?.(target), target });
  }

  /** Takes up what an earlier run left in the outbox. It must come before the first message is sent. */
  async open(): Promise<void> {
    this.outbox.restore(await this.#keeper.load());
  }

  start(): void {
    this.connect();
  }

  leave(reason: string): Promise<void> {
    this.#left = true;
    return this.quit(reason);
  }

  /** Starts a new attempt now, in place of the present one. */
  connect(): void {
    if (this.#left) return;
    this.#failures = 0;
    this.#end('Reconnecting');
    this.#try();
  }

  /** Says goodbye and stays away. */
  async quit(reason: string): Promise<void> {
    this.#end(reason);
    this.#enter('stopped');
    await this.#closing;
  }

  /** Applies a changed config or grant. Role maps take effect at once, whatever becomes of the connection. */
  updateRoles(): void {
    this.places = new PlaceResolver(
      this.settings,
      this.services.environment.settings.spaces,
      this.services.granted(this.label),
    );
  }

  reconfigure(settings: AdapterSettings): void {
    const before = this.settings;
    // An adapter whose file was edited has a new `connect`, and nothing that the old code made may stay.
    const sameCode = before.definition.connect === settings.definition.connect;
    this.settings = settings;
    this.updateRoles();
    if (!sameCode) this.memory = undefined;
    let applied = sameCode && isDeepStrictEqual(before.config, settings.config);
    try {
      if (sameCode && this.connection?.reconfigure) applied = this.connection.reconfigure(settings.config);
    } catch (error) {
      this.log.error({ err: error }, 'the adapter could not take the new config, so it reconnects');
      applied = false;
    }
    if (!applied || this.#state === 'failed' || this.#state === 'stopped') this.connect();
  }

  lost(attempt: Attempt, error: unknown): void {
    if (attempt.over) return;
    const { clock } = this.services.environment;
    const fatal = error instanceof AdapterError && error.code === 'fatal';
    if (this.#state === 'connected' && clock.monotonic() - this.#connectedAt >= STABLE_AFTER) this.#failures = 0;
    this.#lastError = describeError(error);
    this.#end('Reconnecting', this.#lastError);
    if (fatal) {
      this.#enter('failed');
      this.log.error(`adapter stopped until the next reload: ${this.#lastError}`);
      return;
    }
    const asked = (error instanceof AdapterError && error.retryAfter) || 0;
    const wait = Math.max(asked, backoff(this.#failures++, FIRST_RETRY, LONGEST_RETRY));
    const timer = clock.after(wait, () => {
      this.counts.reconnects++;
      this.#try();
    });
    this.#retry = { at: clock.now() + wait, timer };
    this.#enter('waiting');
    this.log.warn({ retryIn: wait }, `adapter is down: ${this.#lastError}`);
  }

  interrupted(attempt: Attempt, error: Error): void {
    this.#lastError = describeError(error);
    if (attempt.interrupted) return;
    attempt.interrupted = true;
    if (attempt.connection === undefined) return;
    this.log.warn(`adapter is down, and mending its link: ${this.#lastError}`);
    this.outbox.pause(true);
    this.#enter('connecting', this.#lastError);
  }

  resumed(attempt: Attempt): void {
    if (!attempt.interrupted) return;
    attempt.interrupted = false;
    if (attempt.connection === undefined) return;
    this.counts.reconnects++;
    this.#enter('connected');
    this.outbox.pause(false);
  }

  #try(): void {
    const bucket = new TokenBucket(this.services.environment.clock, this.outbox.resume);
    const attempt: Attempt = {
      abort: new AbortController(),
      connection: undefined,
      bucket,
      interrupted: false,
      over: false,
    };
    this.#attempt = attempt;
    this.#retry = undefined;
    this.#enter('connecting');
    outsideHandlers(() => this.#run(attempt).catch((error: unknown) => this.lost(attempt, error)));
  }

  async #run(attempt: Attempt): Promise<void> {
    // The connection before may still hold the port or the nick.
    await this.#closing;
    if (attempt.over) return;
    const connection = await this.settings.definition.connect(createContext(this, attempt, this.services));
    if (typeof connection?.send !== 'function' || typeof connection.close !== 'function') {
      throw new AdapterError('fatal', "the adapter's connect must give an object with the functions send and close");
    }
    if (attempt.over) {
      await connection.close('Reconnecting');
      return;
    }
    attempt.connection = connection;
    this.latest = connection;
    this.outbox.attach(connection, attempt.bucket, attempt.interrupted);
    if (!attempt.interrupted && !attempt.over) this.#enter('connected');
  }

  /** Ends the present attempt, or the wait for the next. */
  #end(goodbye: string, cause: string = goodbye): void {
    this.#retry?.timer.cancel();
    this.#retry = undefined;
    const attempt = this.#attempt;
    if (attempt === undefined) return;
    this.#attempt = undefined;
    attempt.over = true;
    attempt.bucket.close();
    this.outbox.detach();
    const close = async (): Promise<void> => attempt.connection?.close(goodbye);
    const closed = close().catch((error: unknown) =>
      this.log.warn(`closing the connection failed: ${describeError(error)}`),
    );
    this.#closing = Promise.all([this.#closing, within(GOODBYE_TIME, closed)]).then(() => attempt.abort.abort());
    this.#enter('connecting', cause);
  }

  #enter(state: AdapterStatus['state'], cause?: string): void {
    const before = this.#state;
    if (state === before) return;
    const { environment, dispatcher } = this.services;
    this.#state = state;
    this.#since = environment.clock.now();
    this.share?.changed();
    if (state !== 'connected' && before !== 'connected') return;
    if (state === 'connected') {
      this.#connectedAt = environment.clock.monotonic();
      this.log.info('adapter connected');
    }
    const event = new ChatEvent(state === 'connected' ? 'connected' : 'disconnected', this, this.places.at({}), {});
    if (state !== 'connected') event.details = { reason: cause };
    dispatcher.offer(event);
  }
}
