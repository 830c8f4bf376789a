import type { DeliveryError, DeliveryErrorCode } from '../api/errors.js';
import { Receipt } from '../api/messages.js';
import type { RunningAdapter } from '../connections/running-adapter.js';
import { ChatEvent } from '../dispatch/chat-event.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Environment, SendRequest } from '../dispatch/environment.js';
import { splitPlace } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import type { OutboxMessage } from './outbox/message.js';

/** What became of one message. `filtered` is a filter's drop. */
export type DeliveryStatus = 'delivered' | 'filtered' | DeliveryErrorCode;

export interface DeliveryResult extends Pick<SendRequest, 'handler' | 'place' | 'event'> {
  readonly label: string;
  /** Absent if it never reached an outbox. */
  readonly message?: OutboxMessage;
  readonly fate: DeliveryStatus;
  readonly reason: string | undefined;
}

/** Watches outgoing messages, for metrics and the inspector. */
export interface DeliveryProbe {
  /** It has passed the filters and entered an outbox. */
  posted(message: OutboxMessage): void;
  ended(ending: DeliveryResult): void;
}

/** Counts and logs what has become of each outgoing message, and tells its sender and the observers. */
export class DeliveryOutcomes {
  /** By adapter label, how many messages met each fate. Places of no adapter count under `''`. */
  readonly fates = new Map<string, Partial<Record<DeliveryStatus, number>>>();

  constructor(
    private readonly environment: Environment & { readonly probe: DeliveryProbe | undefined },
    private readonly dispatcher: Dispatcher,
    private readonly adapters: ReadonlyMap<string, RunningAdapter>,
  ) {}

  /** A message ends before it reaches an outbox: refused, or without an error dropped by a filter. */
  dropped({ handler, event, waiter }: SendRequest, place: string, error?: DeliveryError): void {
    const label = splitPlace(place)?.label ?? '';
    const fate = error?.code ?? 'filtered';
    this.#count(this.adapters.has(label) ? label : '', place, handler, fate, error);
    this.environment.probe?.ended({ label, place, handler, event, fate, reason: error?.message });
    if (error) waiter?.failed(error);
    else waiter?.delivered(new Receipt(place, [], true));
  }

  /** A message has left an outbox on this node. */
  settled(message: OutboxMessage, error?: DeliveryError): void {
    const { adapter: label, target, handler } = message;
    this.#count(label, `${label}/${target}`, handler, error?.code ?? 'delivered', error);
    this.tellSender(message, error);
    if (error || !message.partial) this.announce(message, error);
  }

  /** Records a message that has been delivered or given up, and shows it to the observers. */
  announce(message: OutboxMessage, error?: DeliveryError): void {
    const { adapter: label, target, handler, packet, options, ids, event } = message;
    const adapter = this.adapters.get(label);
    // Observers hear neither of a blank message, nor of one that the outbox had no room for and so never accepted.
    if (adapter === undefined || (error ? error.code === 'outbox-full' : message.confirmed === 0)) return;
    const place = event?.place.label === label && event.place.target === target ? event.place : adapter.locate(target);
    const { clock, registry } = this.environment;
    const [kind, role] = [error ? 'undelivered' : 'sent', ROLES.owner];
    if (!error) {
      const fields = { place, sender: adapter.self.sender, role, packet, time: clock.now() };
      adapter.messages.addSent(fields, ids, options, !event?.hidesAnswer(options));
    }
    if (registry.observers.for(kind).length === 0) return;
    const shown = new ChatEvent(kind, adapter, place, {}, { role, claim: undefined });
    shown.setContent(options.action && !packet.action ? packet.with({ action: true }) : packet);
    shown.details = error ? { options, handler, error } : { options, handler, ids };
    // Only the presser may have seen the refusal of a press.
    shown.blocked = options.refusal === true && event?.pressed === true;
    this.dispatcher.observe(shown, error ? undefined : event);
  }

  tellSender(message: OutboxMessage, error?: DeliveryError): void {
    const { adapter: label, handler, event, waiter, ids, confirmed } = message;
    const place = `${label}/${message.target}`;
    const fate = error?.code ?? 'delivered';
    this.environment.probe?.ended({ label, place, handler, event, message, fate, reason: error?.message });
    if (error) waiter?.failed(error);
    else waiter?.delivered(new Receipt(place, ids, confirmed === 0));
    if (!error && event && confirmed > 0) this.dispatcher.replies.delivered(event);
  }

  #count(label: string, place: string, handler: string, fate: DeliveryStatus, error: DeliveryError | undefined): void {
    const counts = this.fates.get(label) ?? {};
    this.fates.set(label, counts);
    counts[fate] = (counts[fate] ?? 0) + 1;
    const fields = { adapter: label || undefined, place, handler };
    if (error) this.environment.log.warn({ ...fields, code: fate }, `message not delivered: ${error.message}`);
    else if (fate === 'filtered') this.environment.log.info(fields, 'message dropped by a filter');
  }
}
