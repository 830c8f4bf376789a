import { randomInt } from 'node:crypto';
import type { Json, Registration } from '../../api/basics.js';
import type { Connection, Outgoing } from '../../api/connection.js';
import { DeliveryError } from '../../api/errors.js';
import type { SendOptions } from '../../api/messages.js';
import type { Limits } from '../../config/settings.js';
import type { ChatEvent } from '../../dispatch/chat-event.js';
import type { Waiter } from '../../dispatch/environment.js';
import { MessagePacket, mention, type PacketJSON } from '../../packet/index.js';
import type { TriggerGuard } from '../triggers.js';

/** What the store keeps of a message. */
interface Contents<Packet> {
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
  pieces: Packet[] | undefined;
  /** How many pieces the platform has, and their ids. */
  confirmed: number;
  readonly ids: string[];
}

/** A message in the outbox. */
export interface OutboxMessage extends Contents<MessagePacket> {
  /** Sorts by age. */
  readonly id: string;
  readonly event: ChatEvent | undefined;
  readonly waiter: Waiter | undefined;
  /** `pieces` suits the present connection. */
  fitted: boolean;
  /** How many of `pieces` await confirmation. */
  flying: number;
  /** A write of it has been asked for, and one has succeeded. */
  stored: boolean;
  durable: boolean;
  /** When it expires, on the monotonic clock. The outbox sets it from `expires`. */
  deadline: number;
  storeTimer: Registration | undefined;
  settled: boolean;
}

const digits = (value: number, width: number): string => value.toString(36).padStart(width, '0');
/** Keeps the ids of two processes apart. */
const PROCESS_MARK = digits(randomInt(36 ** 6), 6);
const PER_STAMP = 36 ** 2;
/** The endings of the ids within one millisecond. */
const ENDINGS = Array.from({ length: PER_STAMP }, (_, index) => digits(index, 2) + PROCESS_MARK);
let stamp = 0;
let stampText = '';
let sequence = 0;

/** 17 characters that sort after every id that this process has made or restored, even if the clock steps back. */
export function nextMessageId(): string {
  const now = Date.now();
  if (now > stamp || sequence === PER_STAMP) {
    stamp = Math.max(now, stamp + 1);
    stampText = digits(stamp, 9);
    sequence = 0;
  }
  return stampText + ENDINGS[sequence++];
}

export function toStored(message: OutboxMessage): Json {
  const { target, packet, options, handler, address, cause, job, created, expires, pieces, confirmed, ids } = message;
  const contents = { target, packet, options, handler, address, cause, job, created, expires, pieces, confirmed, ids };
  return JSON.parse(
    JSON.stringify({ ...contents, ownLines: message.ownLines } satisfies Contents<MessagePacket>),
  ) as Json;
}

/** Throws if the body is not a message. */
export function fromStored(id: string, body: Json): OutboxMessage {
  const stored = body as unknown as Contents<PacketJSON>;
  if (typeof stored.target !== 'string' || typeof stored.expires !== 'number')
    throw new TypeError('not an outbox entry');
  const made = Number.parseInt(id.slice(0, 9), 36);
  if (made >= stamp) [stamp, sequence] = [made, PER_STAMP];
  return {
    ...stored,
    packet: MessagePacket.fromJSON(stored.packet),
    pieces: stored.pieces?.map((piece) => MessagePacket.fromJSON(piece)),
    id,
    event: undefined,
    waiter: undefined,
    fitted: false,
    flying: 0,
    stored: true,
    durable: true,
    deadline: 0,
    storeTimer: undefined,
    settled: false,
  };
}

export function expired({ created, expires }: OutboxMessage): DeliveryError {
  return new DeliveryError('expired', `it could not be sent within ${expires - created} ms`);
}

/**
 * Tells those who wait for these messages that this process will not see them delivered. The ones that the store did
 * not take go to `lost`.
 */
export function leaveStored(
  messages: readonly OutboxMessage[],
  lost: (message: OutboxMessage, error: DeliveryError) => void,
): void {
  const stopped = new DeliveryError('stopped', 'the adapter stopped first; the message stays in the stored outbox');
  const aborted = new DeliveryError('aborted', 'the adapter stopped first, and the store did not take the message');
  for (const message of messages) {
    if (!message.durable) lost(message, aborted);
    else if (message.waiter?.stored) message.waiter.stored();
    else message.waiter?.failed(stopped);
  }
}

/** The refusal for one more message, when so many wait in all and for its place. */
export function refuseIfFull(limits: Limits, inAll: number, forPlace: number): DeliveryError | undefined {
  const { outbox, outboxPerPlace } = limits;
  if (inAll < outbox && forPlace < outboxPerPlace) return undefined;
  const limit = inAll >= outbox ? `limits.outbox (${outbox})` : `limits.outboxPerPlace (${outboxPerPlace})`;
  return new DeliveryError('outbox-full', `the outbox has reached ${limit}`);
}

/** One piece as the adapter gets it. */
export function outgoing(message: OutboxMessage, packet: MessagePacket, index: number): Outgoing {
  let { options } = message;
  if (index > 0 && options.replyTo !== undefined) {
    const { replyTo: _, ...rest } = options;
    options = rest;
  }
  // A message whose further pieces have to wait is stored as its first one leaves.
  const stored = message.stored || (message.pieces?.length ?? 0) > 1;
  return { nonce: `${message.id}-${index}`, stored, target: message.target, packet, options, cause: message.cause };
}

/** Puts `<ann> ` before each line, so that no line can pass for the bot's own. Blank lines are left out. */
export function attribute(packet: MessagePacket, name: string): MessagePacket {
  const lead = `<${name.replace(/\s+/g, ' ')}> `;
  return new MessagePacket([lead, packet.replace(/[\r\n](?:\s*[\r\n])?/g, `\n${lead}`)], packet);
}

/** Writes into the text what the platform cannot show by other means: who is addressed, and who is spoken for. */
function spellOut({ packet, options, address }: OutboxMessage, connection: Connection): MessagePacket {
  let result = packet;
  if (address !== undefined && !connection.nativeReplies && !options.action) {
    result = new MessagePacket([mention(address, { text: address }), ': ', result], packet);
  }
  return options.as === undefined || connection.nativePersonas ? result : attribute(result, options.as.name);
}

/** Keeps to `maxPieces`, the last of which then says how much is missing. */
function shorten(pieces: MessagePacket[], message: OutboxMessage, connection: Connection): MessagePacket[] {
  const most = Math.max(2, message.options.maxPieces ?? pieces.length);
  if (!(pieces.length > most)) return pieces;
  const lines = pieces.slice(most - 1).reduce((sum, { text }) => sum + text.split('\n').length, 0);
  const packet = new MessagePacket(`[${lines} more lines not shown]`, message.packet);
  return [...pieces.slice(0, most - 1), spellOut({ ...message, packet, address: undefined }, connection)];
}

/** Cuts a message to the connection's measure. After a reconnect, the remaining pieces are measured again. */
export function fit(message: OutboxMessage, connection: Connection, triggers: TriggerGuard): MessagePacket[] {
  const split = (packet: MessagePacket): readonly MessagePacket[] =>
    connection.split?.(outgoing(message, packet, message.confirmed)) ?? [packet];
  const guarded = (piece: MessagePacket): MessagePacket[] => {
    const safe = triggers.guard(piece, message.ownLines);
    if (safe === piece) return [piece];
    // The guard takes room, so the piece may have to be cut again, and what is cut off opens a line of its own.
    const [first = safe, ...rest] = split(safe);
    return first.length > safe.length - piece.length ? [first, ...rest.flatMap(guarded)] : [safe];
  };
  const pieces = (message.pieces ?? [spellOut(message, connection)]).flatMap(split).flatMap(guarded);
  message.pieces = message.pieces ? pieces : shorten(pieces, message, connection);
  message.fitted = true;
  return message.pieces;
}
