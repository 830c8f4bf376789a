import type { Registration } from '../../api/common-types.js';
import type { Sender } from '../../api/messages.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import { addressEnd } from '../../dispatch/address.js';
import { ChatEvent } from '../../dispatch/chat-event.js';
import type { Arrival, MessageRecord } from '../../dispatch/message-cache.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';
import type { SharedDatabase } from '../../store/index.js';

/** A message's current state, as the other nodes get it. `arrival` is set only when the message is new. */
interface SharedRecord
  extends Pick<MessageRecord, 'id' | 'place' | 'time' | 'replyTo' | 'own' | 'deleted' | 'inHistory'> {
  readonly sender: Sender;
  readonly packet: PacketJSON;
  readonly arrival: Arrival | undefined;
}

/** Enters another node's message, or its edit or deletion, in this node's history. */
function applyShared(adapter: RunningAdapter, shared: SharedRecord): void {
  const { messages, environment } = adapter;
  const { id, sender, arrival } = shared;
  const place = environment.locate(shared.place);
  if (place === undefined) return;
  const packet = MessagePacket.fromJSON(shared.packet);
  const record = arrival
    ? messages.addLate({ ...shared, place, packet, role: packet.role ?? 0 })
    : messages.find(place.id, id);
  if (record === undefined) return;
  if (!arrival && record.packet.text !== packet.text) record.edit(packet);
  record.inHistory = shared.inHistory && (arrival !== undefined || record.inHistory);
  record.deleted ||= shared.deleted;
  if (arrival?.kind !== 'message') return;
  const event = new ChatEvent('message', adapter, place, { sender, claims: arrival.claims });
  event.setContent(packet, addressEnd(packet, adapter.self));
  event.record = record;
  environment.dispatcher.overhear(event);
}

/**
 * A server that runs on every node hears only its own clients. So that `history` and `waitFor` know the whole channel,
 * the nodes tell each other what enters a channel's history, and what becomes of it.
 */
export function shareMessages(adapter: RunningAdapter, { bus }: SharedDatabase): Registration {
  const topic = `messages:${adapter.label}`;
  adapter.messages.share = ({ id, place, sender, time, replyTo, own, deleted, inHistory, packet }, given) => {
    if (place.startsWith(`${adapter.label}/@`)) return;
    const arrival = given && { kind: given.kind, claims: given.claims };
    const shared = { id, place, sender, time, replyTo, own, deleted, inHistory, packet, arrival };
    bus.publish(topic, JSON.stringify(shared)).catch((error: unknown) => {
      adapter.log.debug(`other nodes' history misses a message: ${describeError(error)}`);
    });
  };
  const subscription = bus.subscribeToOthers<string>(topic, (text) => applyShared(adapter, JSON.parse(text)));
  return {
    cancel() {
      adapter.messages.share = undefined;
      subscription.cancel();
    },
  };
}
