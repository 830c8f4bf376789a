import type { Log } from '../../api/common-types.js';
import type { Connection, Sent } from '../../api/connection.js';
import { DeliveryError } from '../../api/errors.js';
import type { AdapterEnvironment } from '../../connections/adapter-environment.js';
import { isThenable, outsideHandlers } from '../../dispatch/handler-call.js';
import { describeError } from '../../log/describe-error.js';
import { backoff } from '../../time/backoff.js';
import { EarliestTimer } from '../../time/earliest-timer.js';
import type { TokenBucket } from '../pacer.js';
import type { JobDuplicates } from './job-duplicates.js';
import { expiredError, type OutboxMessage, overflowError } from './message.js';
import { splitMessage, toOutgoing } from './pieces.js';
import { PlaceQueue } from './place-queue.js';
import type { StoreWriter } from './store-writer.js';

export interface OutboxDependencies {
  readonly environment: AdapterEnvironment;
  readonly log: Log;
  readonly writer: StoreWriter;
  readonly duplicates: JobDuplicates;
  /** After a `false`, nothing goes out until `wake`. */
  readonly maySend?: (() => boolean) | undefined;
}

/** After this many pieces in one go, incoming traffic gets a turn. */
const PIECES_PER_TICK = 1000;
/** A piece in flight may well have arrived, so it gets this long past its expiry to be confirmed. */
const GRACE_IN_FLIGHT = 60_000;

/** One connection's outgoing messages. Each stays here until the platform has it, refuses it for good, or it expires. */
export class Outbox {
  size = 0;
  /** How many pieces await confirmation. */
  inFlight = 0;
  /** By target. A queue that has emptied is removed. */
  readonly #queues = new Map<string, PlaceQueue>();
  /** The queues that may have a piece to send, in the order of their turns. */
  readonly #ready = new Set<PlaceQueue>();
  /** New messages. Those that are still here after their first chance to go out need a row and an expiry. */
  readonly #arrivals: OutboxMessage[] = [];
  readonly #expiry: EarliestTimer;
  #output: { connection: Connection; bucket: TokenBucket } | undefined;
  #paused = false;
  #pumping = false;
  #busy = false;

  constructor(private readonly parts: OutboxDependencies) {
    const { clock } = parts.environment;
    this.#expiry = new EarliestTimer({ at: (due, run) => clock.after(due - clock.monotonic(), run) }, () => {
      this.#expire();
      this.wake();
    });
  }

  *messages(): Generator<OutboxMessage> {
    for (const { messages } of this.#queues.values()) yield* messages;
  }

  has(target: string): boolean {
    return this.#queues.has(target);
  }

  /** Takes a message. One that is stored already was accepted earlier, so the limits do not apply to it. */
  add(message: OutboxMessage): void {
    const { environment, writer, duplicates } = this.parts;
    const queue = this.#queues.get(message.target) ?? new PlaceQueue(message.target);
    const original = duplicates.check(message);
    const overflow =
      message.storage === 'none' ? overflowError(environment, this.size, queue.messages.length) : undefined;
    if (original?.message) this.#shareOutcome(original.message, message);
    else if (original) writer.settle(message);
    else if (overflow) writer.settle(message, overflow);
    else {
      queue.add(message);
      this.size++;
      this.#queues.set(queue.target, queue);
      this.#ready.add(queue);
      this.#arrivals.push(message);
      this.pump();
    }
  }

  attach(connection: Connection, bucket: TokenBucket, paused: boolean): void {
    this.#output = { connection, bucket };
    this.#paused = paused;
    this.#expire();
    this.wake();
  }

  /** The connection is gone, so whatever it has not confirmed will be sent again. */
  detach(): void {
    this.#output = undefined;
    for (const queue of this.#queues.values()) this.#rewind(queue);
    for (const message of this.messages()) message.split = false;
    this.pump();
  }

  pause(paused: boolean): void {
    this.#paused = paused;
    this.wake();
  }

  /** Gives every place a turn again, including those that the adapter was not ready for. */
  wake(): void {
    for (const queue of this.#queues.values()) this.#ready.add(queue);
    this.pump();
  }

  /** Saves all messages and takes them out, unsettled. */
  takeAll(): OutboxMessage[] {
    for (const queue of this.#queues.values()) this.#rewind(queue);
    const messages = [...this.messages()];
    this.#expiry.clear();
    this.#queues.clear();
    this.#ready.clear();
    this.size = 0;
    this.pump();
    return messages;
  }

  /** Sends all that can go now. A call from within a send returns at once, and the running loop does its work. */
  readonly pump = (): void => {
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      outsideHandlers(() => this.#sendReady());
    } finally {
      this.#pumping = false;
    }
    // A stop waits for the pieces that await confirmation, or their turn on a live connection.
    const busy = this.inFlight > 0 || (this.#output !== undefined && !this.#paused && this.#ready.size > 0);
    if (busy !== this.#busy) this.parts.environment.activity[busy ? 'begin' : 'end']();
    this.#busy = busy;
  };

  /** The sender of a duplicate learns what becomes of the original. */
  #shareOutcome(original: OutboxMessage, { waiter }: OutboxMessage): void {
    original.waiter = waiter;
    if (original.settled) this.parts.environment.reportOutcome(original, original.error);
    else waiter?.stored?.();
  }

  #sendReady(): void {
    const { writer, maySend } = this.parts;
    let budget = PIECES_PER_TICK;
    // The loop also meets the queues that are added while it runs, so places take turns, a piece each.
    for (const queue of this.#ready) {
      const output = this.#output;
      if (output === undefined || this.#paused || maySend?.() === false) break;
      if (budget-- === 0) {
        setImmediate(this.pump);
        break;
      }
      const message = this.#next(queue, output.connection);
      if (message !== undefined && !output.bucket.take()) break;
      this.#ready.delete(queue);
      if (message === undefined) continue;
      this.#send(queue, message, output.connection);
      this.#giveTurn(queue);
    }
    for (const message of this.#arrivals.splice(0)) {
      if (message.settled) continue;
      this.#expiry.runBy(message.deadline);
      if (message.storage !== 'none') continue;
      if (message.inFlight > 0 && message.inFlight === message.pieces?.length) writer.saveIfUnconfirmed(message);
      else writer.save(message);
    }
  }

  #giveTurn(queue: PlaceQueue): void {
    if (queue.messages.length > 0) this.#ready.add(queue);
  }

  /** The message whose next piece may go now. */
  #next(queue: PlaceQueue, connection: Connection): OutboxMessage | undefined {
    const { environment } = this.parts;
    while (queue.retry === undefined && queue.inFlight < (connection.window ?? 1)) {
      const message = queue.messages.find(({ split, inFlight, pieces }) => !split || inFlight < (pieces?.length ?? 0));
      if (message === undefined) break;
      try {
        if (connection.ready?.(queue.target) === false) break;
        if (message.split || splitMessage(message, connection, environment).length > 0) return message;
        this.#settle(queue, message);
      } catch (cause) {
        const invalid = new DeliveryError('invalid', `the adapter cannot take it: ${describeError(cause)}`, { cause });
        this.#settle(queue, message, cause instanceof DeliveryError ? cause : invalid);
      }
    }
    return undefined;
  }

  #send(queue: PlaceQueue, message: OutboxMessage, connection: Connection): void {
    const piece = message.pieces?.[message.inFlight] ?? message.packet;
    const outgoing = toOutgoing(message, piece, message.confirmed + message.inFlight);
    const { generation } = queue;
    const current = (): boolean => generation === queue.generation && !message.settled;
    const confirmed = (sent: unknown): unknown => current() && this.#confirmed(queue, message, sent as Sent);
    const failed = (error: unknown): unknown => current() && this.#failed(queue, message, error);
    this.#countInFlight(queue, message, 1);
    try {
      const result = connection.send(outgoing);
      if (isThenable(result)) result.then(confirmed, failed).then(this.pump);
      else confirmed(result);
    } catch (error) {
      failed(error);
    }
  }

  #countInFlight(queue: PlaceQueue, message: OutboxMessage, pieces: number): void {
    message.inFlight += pieces;
    queue.inFlight += pieces;
    this.inFlight += pieces;
  }

  #confirmed(queue: PlaceQueue, message: OutboxMessage, sent: Sent): void {
    this.#countInFlight(queue, message, -1);
    queue.failures = 0;
    message.confirmed++;
    message.pieces?.shift();
    if (sent?.id !== undefined) message.ids = [...message.ids, sent.id];
    if (!message.pieces?.length) this.#settle(queue, message);
    else {
      if (message.storage !== 'none') this.parts.writer.save(message);
      // Its grace period, if it had one, ends with its last piece in flight.
      if (message.inFlight === 0) this.#expiry.runBy(message.deadline);
    }
    this.#giveTurn(queue);
  }

  #failed(queue: PlaceQueue, message: OutboxMessage, error: unknown): void {
    if (error instanceof DeliveryError) {
      this.#settle(queue, message, error);
      this.#giveTurn(queue);
      return;
    }
    this.#rewind(queue);
    const asked = Number((error as { retryAfter?: unknown } | undefined)?.retryAfter) || 0;
    const retryIn = Math.max(asked, backoff(queue.failures++, 500, 30_000));
    const { log, environment } = this.parts;
    log.warn({ target: queue.target, retryIn }, `a send failed and will be tried again: ${describeError(error)}`);
    queue.retry = environment.clock.after(retryIn, () => {
      queue.retry = undefined;
      this.#giveTurn(queue);
      this.pump();
    });
  }

  /** Counts a place's pieces in flight as unsent. Its messages now have to wait, so they are saved. */
  #rewind(queue: PlaceQueue): void {
    queue.generation++;
    queue.retry?.cancel();
    queue.retry = undefined;
    for (const message of queue.messages) {
      this.#countInFlight(queue, message, -message.inFlight);
      if (message.storage === 'none') this.parts.writer.save(message);
      this.#expiry.runBy(message.deadline);
    }
  }

  #settle(queue: PlaceQueue, message: OutboxMessage, error?: DeliveryError): void {
    this.#countInFlight(queue, message, -message.inFlight);
    queue.remove(message);
    this.size--;
    if (queue.messages.length === 0) {
      queue.retry?.cancel();
      this.#queues.delete(queue.target);
      this.#ready.delete(queue);
    }
    this.parts.writer.settle(message, error);
  }

  #expire(): void {
    const now = this.parts.environment.clock.monotonic();
    this.#expiry.clear();
    for (const queue of [...this.#queues.values()]) {
      for (const message of [...queue.messages]) {
        if (message.settled) continue;
        const due = message.deadline + (message.deadline <= now && message.inFlight > 0 ? GRACE_IN_FLIGHT : 0);
        // This reads the whole outbox, so its runs are kept a little apart.
        if (due > now) this.#expiry.runBy(Math.max(due, now + 250));
        else this.#settle(queue, message, expiredError(message));
      }
    }
  }
}
