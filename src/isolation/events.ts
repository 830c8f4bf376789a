import type { Message, ReplyOptions } from '../api/messages.js';
import type { AskOptions, EventView } from '../dispatch/event.js';
import type { MessagePacket } from '../packet/index.js';
import type { EventFacts, RecordFacts } from './protocol.js';
import type { Context, ServiceTable } from './session.js';
import { isPlainData } from './wire.js';

const keys = new WeakMap<Message, number>();
let lastKey = 0;

function showRecord(context: Context, record: Message): RecordFacts {
  const key = keys.get(record) ?? ++lastKey;
  keys.set(record, key);
  context.records ??= new Map();
  context.records.set(key, record);
  const { id, place, sender, time, replyTo } = record;
  return { key, id, place, sender, time, replyTo };
}

/** All of an event that the worker can read without asking. */
export function showEvent(context: Context, event: EventView): EventFacts {
  const { placeName, person, claims, claim, packet, blocked, handled, handledBy, message, replied } = event;
  const fields = { ...event, match: undefined, placeName, person, claims, claim, packet, blocked, handled, handledBy };
  return {
    fields: { ...fields, blockReason: event.blockReason },
    record: message && showRecord(context, message),
    replied,
  };
}

function eventOf(context: Context | undefined): EventView {
  return context?.event as EventView;
}

function recordOf(context: Context | undefined, key: number): Message {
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
    return parent && showRecord(context as Context, parent);
  },
} satisfies ServiceTable;
