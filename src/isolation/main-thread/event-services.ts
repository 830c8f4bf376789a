import type { Message, ReplyOptions } from '../../api/messages.js';
import type { AskOptions, EventView } from '../../dispatch/event-view.js';
import type { MessagePacket } from '../../packet/index.js';
import type { EventSnapshot, RecordSnapshot } from '../protocol.js';
import { isPlainData } from '../serialize.js';
import type { CallContext, ServiceTable } from './rpc-session.js';

const keys = new WeakMap<Message, number>();
let lastKey = 0;

function snapshotRecord(context: CallContext, record: Message): RecordSnapshot {
  const key = keys.get(record) ?? ++lastKey;
  keys.set(record, key);
  context.records ??= new Map();
  context.records.set(key, record);
  const { id, place, sender, time, replyTo, own } = record;
  return { key, id, place, sender, time, replyTo, own };
}

/** The fields of an event that are sent along with it, so that the worker reads them without a call. */
export function snapshotEvent(context: CallContext, event: EventView): EventSnapshot {
  const { placeName, person, claims, claim, packet, blocked, handled, handledBy, message, replied } = event;
  const fields = { ...event, match: undefined, placeName, person, claims, claim, packet, blocked, handled, handledBy };
  return {
    fields: { ...fields, blockReason: event.blockReason },
    record: message && snapshotRecord(context, message),
    replied,
  };
}

function eventOf(context: CallContext | undefined): EventView {
  return context?.event as EventView;
}

function recordOf(context: CallContext | undefined, key: number): Message {
  return context?.records?.get(key) as Message;
}

/** The members of events and of message records that only the main thread can serve. */
export const EVENT_SERVICES = {
  reply: (context, packet: MessagePacket, options?: ReplyOptions) => eventOf(context).reply(packet, options),
  ask: (context, packet: MessagePacket, options?: AskOptions) => eventOf(context).ask(packet, options),
  runAs: (context, line: MessagePacket) => eventOf(context).run(line),
  react: (context, emoji: string) => eventOf(context).react(emoji),
  block: (context, reason?: string) => eventOf(context).block(reason),
  replied: (context) => eventOf(context).replied,
  raw: (context) => (isPlainData(eventOf(context).raw) ? eventOf(context).raw : undefined),
  record: (context, key: number, field: 'packet' | 'edits' | 'reactions' | 'deleted') => recordOf(context, key)[field],
  async parent(context, key: number) {
    const parent = await recordOf(context, key).parent();
    return parent && snapshotRecord(context as CallContext, parent);
  },
} satisfies ServiceTable;
