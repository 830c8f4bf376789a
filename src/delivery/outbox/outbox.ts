import type { Log, Registration } from '../../api/basics.js';
import type { Connection, Sent } from '../../api/connection.js';
import { DeliveryError } from '../../api/errors.js';
import type { Limits } from '../../config/settings.js';
import { isThenable, outsideHandlers } from '../../dispatch/handler-call.js';
import { describeError } from '../../log/describe-error.js';
import type { Activity } from '../../time/activity.js';
import { backoff } from '../../time/backoff.js';
import type { Clock } from '../../time/clock.js';
import type { TokenBucket } from '../pacer.js';
import type { TriggerGuard } from '../triggers.js';
import { Leftovers } from './job-duplicates.js';
import { expired, fit, leaveStored, type OutboxMessage, outgoing, refuseIfFull } from './message.js';
import { type Lane, Lanes } from './place-queue.js';
import type { Keeping } from './store-writer.js';

export interface OutboxParts {
  readonly clock: Clock;
  readonly log: Log;
  /** Busy while pieces await confirmation or their turn on a live link. */
  readonly activity: Activity;
  readonly keeper: Keeping;
  readonly triggers: TriggerGuard;
  /** After a `false`, nothing goes out until `wake`. */
  readonly maySend?: (() => boolean) | undefined;
  limits(): Limits;
  /** A message has left the outbox: delivered, or with the reason why not. */
  settled(message: OutboxMessage, error?: DeliveryError): void;
}

/** After this many pieces in one go, incoming traffic gets a turn. */
const PIECES_PER_TICK = 1000;
/** A piece in flight may well have arrived, so it gets this long past its expiry to be confirmed. */
const GRACE_IN_FLIGHT = 60_000;

/** One adapter's outgoing messages. Each stays here until the platform has it, refuses it for good, or it expires. */
export class Outbox {
  size = 0;
  readonly #lanes = new Lanes();
  readonly #leftovers = new Leftovers();
  readonly #arrivals: OutboxMessage[] = [];
  #connection: Connection | undefined;
  #bucket: TokenBucket | undefined;
  #paused = false;
  #pumping = false;
  #busy = false;
  #flying = 0;
  #sweep: { at: number; timer: Registration } | undefined;

  constructor(private readonly parts: OutboxParts) {}

  *messages(): Generator<OutboxMessage> {
    for (const lane of this.#lanes.inUse()) yield* lane.messages;
  }

  /** How many pieces await confirmation. */
  get flying(): number {
    return this.#flying;
  }

  holds(target: string): boolean {
    return this.#lanes.depth(target) > 0;
  }

  /** Takes up what an earlier run left in the store. */
  restore(messages: readonly OutboxMessage[]): void {
    this.adopt(messages.map((message) => ({ ...message, waiter: this.#leftovers.note(message) })));
  }

  /** Takes messages that are stored already. */
  adopt(messages: readonly OutboxMessage[]): void {
    for (const message of messages) {
      this.#file(message);
      this.#expireAt(message.deadline);
    }
    this.#pump();
  }

  add(message: OutboxMessage): void {
    if (this.#leftovers.absorb(message)) return;
    const refusal = refuseIfFull(this.parts.limits(), this.size, this.#lanes.depth(message.target));
    if (refusal) {
      this.parts.settled(message, refusal);
      return;
    }
    this.#file(message);
    this.#arrivals.push(message);
    this.#pump();
  }

  attach(connection: Connection, bucket: TokenBucket, paused: boolean): void {
    this.#connection = connection;
    this.#bucket = bucket;
    this.#paused = paused;
    this.#expire();
    this.wake();
  }

  /** The link is gone: whatever it has not confirmed will be sent again. */
  detach(): void {
    this.#connection = undefined;
    for (const lane of this.#lanes.inUse()) {
      this.#rewind(lane);
      for (const message of lane.messages) message.fitted = false;
    }
    this.#pump();
  }

  pause(paused: boolean): void {
    this.#paused = paused;
    this.wake();
  }

  /** Looks at every lane again. */
  wake(): void {
    for (const lane of this.#lanes.inUse()) this.#lanes.queue(lane);
    this.#pump();
  }

  /** Goes on after the pacer has said no. */
  readonly resume = (): void => this.#pump();

  /** Stores all messages and gives them up, unsettled. */
  evict(): OutboxMessage[] {
    for (const lane of this.#lanes.inUse()) this.#rewind(lane);
    this.#sweep?.timer.cancel();
    this.#sweep = undefined;
    const messages = [...this.messages()];
    this.#lanes.clear();
    this.size = 0;
    this.#pump();
    return messages;
  }

  /** Leaves all messages to the store, and tells those who wait for them. */
  async close(): Promise<void> {
    this.detach();
    const messages = this.evict();
    await this.parts.keeper.close();
    const waiting = messages.filter(({ durable }) => durable).length;
    if (waiting > 0) this.parts.log.info({ waiting }, 'messages stay in the outbox for the next start');
    leaveStored(messages, this.parts.settled);
  }

  #file(message: OutboxMessage): void {
    const { clock } = this.parts;
    message.deadline = clock.monotonic() + message.expires - clock.now();
    this.#lanes.file(message);
    this.size++;
  }

  #pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      outsideHandlers(this.#drain);
    } finally {
      this.#pumping = false;
    }
    const busy =
      this.#flying > 0 || (this.#connection !== undefined && !this.#paused && this.#lanes.first !== undefined);
    if (busy !== this.#busy) {
      this.#busy = busy;
      this.parts.activity[busy ? 'begin' : 'end']();
    }
  }

  readonly #drain = (): void => {
    let budget = PIECES_PER_TICK;
    for (let lane = this.#lanes.first; lane !== undefined; lane = this.#lanes.first) {
      const connection = this.#connection;
      if (connection === undefined || this.#paused || this.parts.maySend?.() === false) break;
      if (budget-- === 0) {
        setImmediate(this.resume);
        break;
      }
      const message = this.#next(lane, connection);
      if (message !== undefined && this.#bucket?.take() === false) break;
      this.#lanes.pass();
      if (message === undefined) continue;
      this.#send(lane, message, connection);
      this.#lanes.queue(lane);
    }
    for (let message = this.#arrivals.shift(); message !== undefined; message = this.#arrivals.shift()) {
      if (message.settled) continue;
      this.#expireAt(message.deadline);
      if (message.stored) continue;
      if (message.flying > 0 && message.flying === message.pieces?.length) this.parts.keeper.saveIfUnconfirmed(message);
      else this.parts.keeper.save(message);
    }
  };

  /** The message whose piece may go now. */
  #next(lane: Lane, connection: Connection): OutboxMessage | undefined {
    while (lane.retry === undefined && lane.flying < (connection.window ?? 1)) {
      const message = lane.messages.find(({ fitted, flying, pieces }) => !fitted || flying < (pieces?.length ?? 0));
      if (message === undefined) break;
      try {
        if (connection.ready?.(lane.target) === false) break;
        if (message.fitted || fit(message, connection, this.parts.triggers).length > 0) return message;
        this.#settle(lane, message);
      } catch (error) {
        const refusal =
          error instanceof DeliveryError
            ? error
            : new DeliveryError('invalid', `the adapter cannot take it: ${describeError(error)}`, { cause: error });
        this.#settle(lane, message, refusal);
      }
    }
    return undefined;
  }

  #send(lane: Lane, message: OutboxMessage, connection: Connection): void {
    const piece = message.pieces?.[message.flying] ?? message.packet;
    const toSend = outgoing(message, piece, message.confirmed + message.flying);
    const { round } = lane;
    this.#count(lane, message, 1);
    try {
      const result = connection.send(toSend);
      if (!isThenable(result)) this.#confirmed(lane, message, round, result);
      else {
        result
          .then(
            (sent) => this.#confirmed(lane, message, round, sent as Sent),
            (error: unknown) => this.#failed(lane, message, round, error),
          )
          .then(this.resume);
      }
    } catch (error) {
      this.#failed(lane, message, round, error);
    }
  }

  #count(lane: Lane, message: OutboxMessage, pieces: number): void {
    message.flying += pieces;
    lane.flying += pieces;
    this.#flying += pieces;
  }

  #confirmed(lane: Lane, message: OutboxMessage, round: number, sent: Sent): void {
    if (round !== lane.round || message.settled) return;
    this.#count(lane, message, -1);
    lane.failures = 0;
    message.confirmed++;
    message.pieces?.shift();
    if (sent?.id !== undefined) message.ids.push(sent.id);
    if (!message.pieces?.length) this.#settle(lane, message);
    else {
      if (message.stored) this.parts.keeper.save(message);
      this.#endGrace(message);
    }
    this.#lanes.queue(lane);
  }

  #failed(lane: Lane, message: OutboxMessage, round: number, error: unknown): void {
    if (round !== lane.round || message.settled) return;
    if (error instanceof DeliveryError) {
      this.#settle(lane, message, error);
      this.#lanes.queue(lane);
      return;
    }
    this.#rewind(lane);
    const wait = backoff(lane.failures++, 500, 30_000);
    this.parts.log.warn(
      { target: lane.target, retryIn: wait },
      `a send failed and will be tried again: ${describeError(error)}`,
    );
    lane.retry = this.parts.clock.after(wait, () => {
      lane.retry = undefined;
      this.#lanes.queue(lane);
      this.#pump();
    });
  }

  #rewind(lane: Lane): void {
    lane.round++;
    lane.retry?.cancel();
    lane.retry = undefined;
    for (const message of lane.messages) {
      this.#count(lane, message, -message.flying);
      if (!message.stored) this.parts.keeper.save(message);
      this.#endGrace(message);
    }
  }

  #settle(lane: Lane, message: OutboxMessage, error?: DeliveryError): void {
    message.settled = true;
    this.#count(lane, message, -message.flying);
    if (lane.messages[0] === message) lane.messages.shift();
    else lane.messages.splice(lane.messages.indexOf(message), 1);
    this.size--;
    if (lane.messages.length === 0) {
      lane.retry?.cancel();
      lane.retry = undefined;
      lane.failures = 0;
    }
    this.parts.keeper.forget(message, error);
    this.parts.settled(message, error);
  }

  /** A sweep that found the message in flight has put the next one off, which only holds while it stays in flight. */
  #endGrace(message: OutboxMessage): void {
    if (message.flying === 0) this.#expireAt(message.deadline);
  }

  #expireAt(time: number): void {
    if (this.#sweep !== undefined && this.#sweep.at <= time) return;
    this.#sweep?.timer.cancel();
    const timer = this.parts.clock.after(time - this.parts.clock.monotonic(), () => {
      this.#expire();
      this.wake();
    });
    this.#sweep = { at: time, timer };
  }

  #expire(): void {
    const now = this.parts.clock.monotonic();
    const due = (message: OutboxMessage): number => message.deadline + (message.flying > 0 ? GRACE_IN_FLIGHT : 0);
    this.#sweep?.timer.cancel();
    this.#sweep = undefined;
    let next = Number.POSITIVE_INFINITY;
    for (const lane of this.#lanes.inUse()) {
      for (const message of [...lane.messages]) {
        if (message.settled) continue;
        if (due(message) > now) next = Math.min(next, message.deadline > now ? message.deadline : due(message));
        else this.#settle(lane, message, expired(message));
      }
    }
    // A sweep reads the whole outbox, so sweeps are kept a little apart.
    if (next !== Number.POSITIVE_INFINITY) this.#expireAt(Math.max(next, now + 250));
  }
}
