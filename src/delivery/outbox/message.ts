import { randomInt } from 'node:crypto';
import type { Json, Registration } from '../../api/common-types.js';
import type { Outgoing } from '../../api/connection.js';
import { DeliveryError } from '../../api/errors.js';
import type { Draft, SendOptions } from '../../api/messages.js';
import type { Settings } from '../../config/settings.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Environment, SendRequest, Waiter } from '../../dispatch/environment.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';
import type { OutboxRow } from '../../store/index.js';
import { toMilliseconds } from '../../time/duration.js';
import { maskPacket } from '../mask-packet.js';
import { hasFile, withPrefix } from '../rich-chunks.js';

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

/** Why a message or an edit is too long, if it is. */
export function lengthFault({ length }: MessagePacket, { messageLength }: Settings['limits']): string | undefined {
  return length > messageLength ? `${length} characters are past limits.messageLength (${messageLength})` : undefined;
}

/** Checks and masks what the filters have let through. Throws if it is past a limit. */
export function createMessage(
  { settings, clock, triggers, secrets }: Environment,
  { handler, event, address, job, waiter }: SendRequest,
  { packet, options }: Draft,
  adapter: string,
  target: string,
): OutboxMessage {
  const tooLong = lengthFault(packet, settings.limits);
  if (tooLong) throw new DeliveryError('invalid', tooLong);
  const { chunks } = settings.limits;
  if (packet.length > chunks && packet.chunks.length > chunks)
    throw new DeliveryError('invalid', `${packet.chunks.length} chunks are past limits.chunks (${chunks})`);
  // A tag that is no JSON must fail now, and not on the day that the message has to wait.
  if (options.tag !== undefined) JSON.stringify(options.tag);
  const asked = options.expires ?? (event?.depth === 0 ? settings.outbox.replyExpires : settings.outbox.sendExpires);
  const lifetime = Math.min(toMilliseconds(asked), hasFile(packet, 'id') ? settings.files.expires : Infinity);
  const created = clock.now();
  const answers = event?.depth === 0 && event.place.label === adapter ? event : undefined;
  const id = answers?.record?.id;
  return {
    id: nextId(),
    adapter,
    target,
    packet: maskPacket(withPrefix(packet, settings.prefix), secrets),
    options: packet.action && options.action === undefined ? { ...options, action: true } : options,
    handler,
    ownLines: triggers.ownLines(handler, packet.text, options.verbatim, event?.text),
    address,
    cause: id !== undefined && answers?.place.target ? { id, target: answers.place.target } : undefined,
    job,
    created,
    expires: created + lifetime,
    deadline: clock.monotonic() + lifetime,
    event,
    waiter,
    confirmed: 0,
    ids: [],
    inFlight: 0,
    storage: 'none',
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
    const deadline = clock.monotonic() + body.expires - clock.now();
    const { confirmed = 0, ids = [] } = body;
    return { ...body, id, adapter, origin, packet, pieces, confirmed, ids, deadline, inFlight: 0, storage: 'stored' };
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
