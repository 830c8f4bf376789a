import type { AskOptions } from '../../api/events.js';
import type { Message, ReplyOptions } from '../../api/messages.js';
import type { EventView, WaitOptions } from '../../dispatch/event-view.js';
import type { Chunk, MessagePacket } from '../../packet/index.js';
import type { EventSnapshot, RecordSnapshot } from '../protocol.js';
import { isPlainData } from '../serialize.js';
import type { CallContext, RpcSession, ServiceTable } from './rpc-session.js';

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
  // A spread leaves out getters, so those are named.
  const { placeName, openThread, person, claims, claim, packet, message, replied } = event;
  const { blocked, blockReason, handled, handledBy } = event;
  const getters = { placeName, openThread, person, claims, claim, packet, blocked, blockReason, handled, handledBy };
  const record = message && snapshotRecord(context, message);
  return { fields: { ...event, ...getters, match: undefined }, record, replied };
}

function eventOf(context: CallContext | undefined): EventView {
  return context?.event as EventView;
}

function recordOf(context: CallContext | undefined, key: number): Message {
  return context?.records?.get(key) as Message;
}

/** The members of events and of message records that only the main thread can serve. */
export function eventServices(session: RpcSession) {
  return {
    reply: (context, packet: MessagePacket, options?: ReplyOptions) => eventOf(context).reply(packet, options),
    ask: (context, packet: MessagePacket, options?: AskOptions) => eventOf(context).ask(packet, options),
    run: (context, line: MessagePacket) => eventOf(context).run(line),
    capture: (context, line: MessagePacket) => eventOf(context).capture(line),
    async history(context, count: number | undefined) {
      const records = await eventOf(context).history(count);
      return records.map((record) => snapshotRecord(context as CallContext, record));
    },
    abortReason: (context): unknown => eventOf(context).signal.reason,
    /** Gives the reason, or nothing once the call has ended, so that the worker can let go of its signal. */
    whenAborted: (context) =>
      new Promise<unknown>((resolve) => {
        const call = context?.call;
        if (call === undefined || call.ended || call.signal.aborted) return resolve(call?.signal.reason);
        const { onEnd, signal } = call;
        signal.addEventListener('abort', () => resolve(signal.reason));
        call.onEnd = () => {
          onEnd?.();
          resolve(undefined);
        };
      }),
    download: (context, chunk: Chunk) => eventOf(context).download(chunk),
    react: (context, emoji: string) => eventOf(context).react(emoji),
    block: (context, reason?: string) => eventOf(context).block(reason),
    replied: (context) => eventOf(context).replied,
    raw: (context) => (isPlainData(eventOf(context).raw) ? eventOf(context).raw : undefined),
    record: (context, key: number, field: 'packet' | 'edits' | 'reactions' | 'deleted') =>
      recordOf(context, key)[field],
    async parent(context, key: number) {
      const parent = await recordOf(context, key).parent();
      return parent && snapshotRecord(context as CallContext, parent);
    },
    /** The worker's test gives a number for an event that passes, and gets that number back as the result. */
    waitFor(context, test: number, options: WaitOptions | undefined) {
      const passed = new Map<EventView, number>();
      const remoteTest = async (event: EventView): Promise<boolean> => {
        const own = { call: context?.call, event, records: undefined };
        const verdict = await session.invoke(test, snapshotEvent(own, event), own);
        if (typeof verdict === 'number') passed.set(event, verdict);
        return passed.has(event);
      };
      // An `await` here would pause the handler's time-out, although its own code may not be waiting.
      const found = eventOf(context).waitFor(remoteTest, options);
      return found.then((event) => (event ? passed.get(event) : undefined));
    },
  } satisfies ServiceTable;
}
