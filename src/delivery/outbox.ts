import type { Log, Registration } from '../api/basics.js';
import type { Connection, Sent } from '../api/connection.js';
import { DeliveryError } from '../api/errors.js';
import type { Limits } from '../config/settings.js';
import { isThenable, outsideHandlers } from '../dispatch/handler-call.js';
import { describeError } from '../log/describe-error.js';
import type { Activity } from '../time/activity.js';
import { backoff } from '../time/backoff.js';
import type { Clock } from '../time/clock.js';
import type { Keeping } from './keeper.js';
import { type Lane, Lanes } from './lanes.js';
import { Leftovers } from './leftovers.js';
import { expired, fit, type Letter, leaveStored, outgoing, refuseIfFull } from './letter.js';
import type { TokenBucket } from './pacer.js';
import type { TriggerGuard } from './triggers.js';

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
  /** A letter has left the outbox: delivered, or with the reason why not. */
  settled(letter: Letter, error?: DeliveryError): void;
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
  readonly #arrivals: Letter[] = [];
  #connection: Connection | undefined;
  #bucket: TokenBucket | undefined;
  #paused = false;
  #pumping = false;
  #busy = false;
  #flying = 0;
  #sweep: { at: number; timer: Registration } | undefined;

  constructor(private readonly parts: OutboxParts) {}

  *letters(): Generator<Letter> {
    for (const lane of this.#lanes.inUse()) yield* lane.letters;
  }

  /** How many pieces await confirmation. */
  get flying(): number {
    return this.#flying;
  }

  holds(target: string): boolean {
    return this.#lanes.depth(target) > 0;
  }

  /** Takes up what an earlier run left in the store. */
  restore(letters: readonly Letter[]): void {
    this.adopt(letters.map((letter) => ({ ...letter, waiter: this.#leftovers.note(letter) })));
  }

  /** Takes letters that are stored already. */
  adopt(letters: readonly Letter[]): void {
    for (const letter of letters) {
      this.#file(letter);
      this.#expireAt(letter.deadline);
    }
    this.#pump();
  }

  add(letter: Letter): void {
    if (this.#leftovers.absorb(letter)) return;
    const refusal = refuseIfFull(this.parts.limits(), this.size, this.#lanes.depth(letter.target));
    if (refusal) {
      this.parts.settled(letter, refusal);
      return;
    }
    this.#file(letter);
    this.#arrivals.push(letter);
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
      for (const letter of lane.letters) letter.fitted = false;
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

  /** Stores all letters and gives them up, unsettled. */
  evict(): Letter[] {
    for (const lane of this.#lanes.inUse()) this.#rewind(lane);
    this.#sweep?.timer.cancel();
    this.#sweep = undefined;
    const letters = [...this.letters()];
    this.#lanes.clear();
    this.size = 0;
    this.#pump();
    return letters;
  }

  /** Leaves all letters to the store, and tells those who wait for them. */
  async close(): Promise<void> {
    this.detach();
    const letters = this.evict();
    await this.parts.keeper.close();
    const waiting = letters.filter(({ durable }) => durable).length;
    if (waiting > 0) this.parts.log.info({ waiting }, 'messages stay in the outbox for the next start');
    leaveStored(letters, this.parts.settled);
  }

  #file(letter: Letter): void {
    const { clock } = this.parts;
    letter.deadline = clock.monotonic() + letter.expires - clock.now();
    this.#lanes.file(letter);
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
      const letter = this.#next(lane, connection);
      if (letter !== undefined && this.#bucket?.take() === false) break;
      this.#lanes.pass();
      if (letter === undefined) continue;
      this.#send(lane, letter, connection);
      this.#lanes.queue(lane);
    }
    for (let letter = this.#arrivals.shift(); letter !== undefined; letter = this.#arrivals.shift()) {
      if (letter.settled) continue;
      this.#expireAt(letter.deadline);
      if (letter.stored) continue;
      if (letter.flying > 0 && letter.flying === letter.pieces?.length) this.parts.keeper.saveIfUnconfirmed(letter);
      else this.parts.keeper.save(letter);
    }
  };

  /** The letter whose piece may go now. */
  #next(lane: Lane, connection: Connection): Letter | undefined {
    while (lane.retry === undefined && lane.flying < (connection.window ?? 1)) {
      const letter = lane.letters.find(({ fitted, flying, pieces }) => !fitted || flying < (pieces?.length ?? 0));
      if (letter === undefined) break;
      try {
        if (connection.ready?.(lane.target) === false) break;
        if (letter.fitted || fit(letter, connection, this.parts.triggers).length > 0) return letter;
        this.#settle(lane, letter);
      } catch (error) {
        const refusal =
          error instanceof DeliveryError
            ? error
            : new DeliveryError('invalid', `the adapter cannot take it: ${describeError(error)}`, { cause: error });
        this.#settle(lane, letter, refusal);
      }
    }
    return undefined;
  }

  #send(lane: Lane, letter: Letter, connection: Connection): void {
    const piece = letter.pieces?.[letter.flying] ?? letter.packet;
    const message = outgoing(letter, piece, letter.confirmed + letter.flying);
    const { round } = lane;
    this.#count(lane, letter, 1);
    try {
      const result = connection.send(message);
      if (!isThenable(result)) this.#confirmed(lane, letter, round, result);
      else {
        result
          .then(
            (sent) => this.#confirmed(lane, letter, round, sent as Sent),
            (error: unknown) => this.#failed(lane, letter, round, error),
          )
          .then(this.resume);
      }
    } catch (error) {
      this.#failed(lane, letter, round, error);
    }
  }

  #count(lane: Lane, letter: Letter, pieces: number): void {
    letter.flying += pieces;
    lane.flying += pieces;
    this.#flying += pieces;
  }

  #confirmed(lane: Lane, letter: Letter, round: number, sent: Sent): void {
    if (round !== lane.round || letter.settled) return;
    this.#count(lane, letter, -1);
    lane.failures = 0;
    letter.confirmed++;
    letter.pieces?.shift();
    if (sent?.id !== undefined) letter.ids.push(sent.id);
    if (!letter.pieces?.length) this.#settle(lane, letter);
    else {
      if (letter.stored) this.parts.keeper.save(letter);
      this.#endGrace(letter);
    }
    this.#lanes.queue(lane);
  }

  #failed(lane: Lane, letter: Letter, round: number, error: unknown): void {
    if (round !== lane.round || letter.settled) return;
    if (error instanceof DeliveryError) {
      this.#settle(lane, letter, error);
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
    for (const letter of lane.letters) {
      this.#count(lane, letter, -letter.flying);
      if (!letter.stored) this.parts.keeper.save(letter);
      this.#endGrace(letter);
    }
  }

  #settle(lane: Lane, letter: Letter, error?: DeliveryError): void {
    letter.settled = true;
    this.#count(lane, letter, -letter.flying);
    if (lane.letters[0] === letter) lane.letters.shift();
    else lane.letters.splice(lane.letters.indexOf(letter), 1);
    this.size--;
    if (lane.letters.length === 0) {
      lane.retry?.cancel();
      lane.retry = undefined;
      lane.failures = 0;
    }
    this.parts.keeper.forget(letter, error);
    this.parts.settled(letter, error);
  }

  /** A sweep that found the letter in flight has put the next one off, which only holds while it stays in flight. */
  #endGrace(letter: Letter): void {
    if (letter.flying === 0) this.#expireAt(letter.deadline);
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
    const due = (letter: Letter): number => letter.deadline + (letter.flying > 0 ? GRACE_IN_FLIGHT : 0);
    this.#sweep?.timer.cancel();
    this.#sweep = undefined;
    let next = Number.POSITIVE_INFINITY;
    for (const lane of this.#lanes.inUse()) {
      for (const letter of [...lane.letters]) {
        if (letter.settled) continue;
        if (due(letter) > now) next = Math.min(next, letter.deadline > now ? letter.deadline : due(letter));
        else this.#settle(lane, letter, expired(letter));
      }
    }
    // A sweep reads the whole outbox, so sweeps are kept a little apart.
    if (next !== Number.POSITIVE_INFINITY) this.#expireAt(Math.max(next, now + 250));
  }
}
