import { randomInt } from 'node:crypto';
import type { Json, Registration } from '../../api/common-types.js';
import type { Outgoing } from '../../api/connection.js';
import { DeliveryError } from '../../api/errors.js';
import type { SendOptions } from '../../api/messages.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Environment, Waiter } from '../../dispatch/environment.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';
import type { OutboxRow } from '../../store/index.js';
import type { Clock } from '../../time/clock.js';

/** The fields of a message that the store keeps as a row's body. */
interface Body<Packet> {
  readonly target: string;
  readonly packet: Packet;
  readonly options: SendOptions;
  readonly handler: string;
  /** The lines that may open with a trigger. */
  readonly ownLines: readonly string[] | undefined;
  readonly address: string | undefined;
  readonly cause: Outgoing['cause'];
  /** Names the run of the job that sent it. */
  readonly job: string | undefined;
  readonly created: number;
  readonly expires: number;
  /** Once it has been split: the pieces that the platform does not have yet. */
  pieces?: Packet[] | undefined;
  /** How many pieces the platform has, and their ids. */
  confirmed: number;
  ids: readonly string[];
}

/** A message in an outbox. */
export interface OutboxMessage extends Body<MessagePacket> {
  /** Sorts by age. */
  readonly id: string;
  /** The adapter's label. */
  readonly adapter: string;
  /** Names the node or the earlier run that sent it. It is absent for a message that this process waits for. */
  readonly origin?: string | undefined;
  readonly event?: ChatEvent | undefined;
  waiter?: Waiter | undefined;
  /** It is the start of a message that grows by edits, which observers hear of when it is complete. */
  partial?: boolean;
  /** `expires` on the monotonic clock. */
  readonly deadline: number;
  /** Whether `pieces` was made for the present connection. */
  split?: boolean;
  /** How many of `pieces` await confirmation. */
  inFlight: number;
  /** How far the writing of its row has got. A write that was attempted may have succeeded even if it failed here. */
  storage: 'none' | 'queued' | 'attempted' | 'stored';
  saveTimer?: Registration;
  /** It has been delivered, or has failed for good with `error`. */
  settled?: boolean;
  error?: DeliveryError | undefined;
}

const digits = (value: number, width: number): string => value.toString(36).padStart(width, '0');
/** Keeps the ids of two processes apart. */
const PROCESS_MARK = digits(randomInt(36 ** 6), 6);
const IDS_PER_MILLISECOND = 36 ** 2;
const SERIAL_DIGITS = 11;
let serial = 0;

/** 17 characters that sort after every id that this process has made or read, even if the clock steps back. */
function nextId(): string {
  serial = Math.max(serial + 1, Date.now() * IDS_PER_MILLISECOND);
  return digits(serial, SERIAL_DIGITS) + PROCESS_MARK;
}

type NewMessage = Omit<Body<MessagePacket>, 'pieces' | 'confirmed' | 'ids'> &
  Pick<OutboxMessage, 'adapter' | 'event' | 'waiter'>;

export function createMessage(fields: NewMessage, clock: Clock): OutboxMessage {
  const { adapter, target, packet, options, handler, ownLines, address, cause, job, created, expires } = fields;
  const { event, waiter } = fields;
  // Every field is named, as a spread costs several times as much and gives messages different shapes.
  return {
    id: nextId(),
    adapter,
    target,
    packet,
    options,
    handler,
    ownLines,
    address,
    cause,
    job,
    created,
    expires,
    event,
    waiter,
    deadline: clock.monotonic() + expires - clock.now(),
    pieces: undefined,
    split: false,
    confirmed: 0,
    ids: [],
    inFlight: 0,
    storage: 'none',
    settled: false,
    error: undefined,
  };
}

export function toRow(message: OutboxMessage): OutboxRow {
  const { target, packet, options, handler, ownLines, address, cause, job, created, expires } = message;
  const fixed = { target, packet, options, handler, ownLines, address, cause, job, created, expires };
  const { pieces, confirmed, ids } = message;
  const body: Body<MessagePacket> = { ...fixed, pieces, confirmed, ids };
  return { id: message.id, adapter: message.adapter, body: JSON.parse(JSON.stringify(body)) as Json };
}

/** Reads a stored message. A row that holds none is logged, and stays in the store. */
export function fromRow(row: OutboxRow, origin: string, { clock, log }: Environment): OutboxMessage | undefined {
  const { id, adapter } = row;
  try {
    const body = row.body as unknown as Body<PacketJSON>;
    if (typeof body.target !== 'string' || typeof body.expires !== 'number') throw new TypeError('not an outbox entry');
    const packet = MessagePacket.fromJSON(body.packet);
    const pieces = body.pieces?.map((piece) => MessagePacket.fromJSON(piece));
    const itsSerial = Number.parseInt(id.slice(0, SERIAL_DIGITS), 36);
    if (Number.isSafeInteger(itsSerial)) serial = Math.max(serial, itsSerial);
    const message = createMessage({ ...body, packet, adapter }, clock);
    const { confirmed = 0, ids = [] } = body;
    return { ...message, id, origin, pieces, confirmed, ids, storage: 'stored' };
  } catch (error) {
    log.error({ id }, `an outbox entry cannot be read, and stays in the store: ${describeError(error)}`);
    return undefined;
  }
}

export function expiredError({ created, expires }: OutboxMessage): DeliveryError {
  return new DeliveryError('expired', `it could not be sent within ${expires - created} ms`);
}

/** The error for one more message, if too many wait in the whole outbox or for its place. */
export function overflowError({ settings }: Environment, inAll: number, forPlace: number): DeliveryError | undefined {
  const { outbox, outboxPerPlace } = settings.limits;
  if (inAll < outbox && forPlace < outboxPerPlace) return undefined;
  const limit = inAll >= outbox ? `limits.outbox (${outbox})` : `limits.outboxPerPlace (${outboxPerPlace})`;
  return new DeliveryError('outbox-full', `the outbox has reached ${limit}`);
}
