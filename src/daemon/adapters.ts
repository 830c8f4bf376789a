import type { AdapterControl } from '../api/control.js';
import type { DeliveryError, DeliveryErrorCode } from '../api/errors.js';
import { Receipt } from '../api/messages.js';
import type { AdapterSettings, RoleMap } from '../config/settings.js';
import { createControl } from '../connections/adapter-control.js';
import type { AdapterServices } from '../connections/adapter-services.js';
import type { ClusterCoordinator } from '../connections/cluster-coordinator.js';
import { LocalAdapter } from '../connections/local-adapter.js';
import type { RunningAdapter } from '../connections/running-adapter.js';
import { createMasking } from '../delivery/masking.js';
import type { OutboxMessage } from '../delivery/outbox/message.js';
import { OrphanSweeper } from '../delivery/outbox/orphan-sweeper.js';
import { SendPipeline } from '../delivery/send-pipeline.js';
import { ChatEvent } from '../dispatch/chat-event.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Environment } from '../dispatch/environment.js';
import { outsideHandlers } from '../dispatch/handler-call.js';
import type { Secrets } from '../log/index.js';
import { type Place, splitPlace } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import type { Storage } from '../store/index.js';

/** What became of one message. `filtered` is a filter's drop. */
export type Fate = 'delivered' | 'filtered' | DeliveryErrorCode;

/** Watches outgoing messages, for metrics and the inspector. */
export interface DeliveryProbe {
  /** It has passed the filters and entered an outbox. */
  posted(label: string, message: OutboxMessage): void;
  /** `message` is absent for a message that never reached an outbox. */
  ended(ending: {
    label: string;
    place: string;
    handler: string;
    event: ChatEvent | undefined;
    message?: OutboxMessage;
    fate: Fate;
    reason?: string | undefined;
  }): void;
}

export interface AdaptersParts {
  readonly environment: Environment & { readonly probe: DeliveryProbe | undefined };
  readonly dispatcher: Dispatcher;
  readonly storage: Storage;
  readonly secrets: Secrets;
  granted(label: string): RoleMap;
  announce(line: string): void;
}

const OWN_STANDING = { role: ROLES.owner, claim: undefined };

/** The running adapters by label. It takes each message to its outbox, and reports what became of it. */
export class Adapters {
  readonly byLabel = new Map<string, RunningAdapter>();
  readonly pipeline: SendPipeline;
  readonly orphans: OrphanSweeper;
  /** By adapter label, how many messages met each fate. Places of no adapter count under `''`. */
  readonly fates = new Map<string, Partial<Record<Fate, number>>>();
  readonly services: AdapterServices;
  /** In a cluster, it makes the adapters. */
  coordinator: ClusterCoordinator | undefined;
  readonly #removals = new Map<RunningAdapter, Promise<void>>();
  #stopping = false;
  #notifying: NodeJS.Immediate | undefined;

  constructor(private readonly parts: AdaptersParts) {
    const { environment, dispatcher, storage, secrets, granted, announce } = parts;
    const masking = createMasking(secrets);
    this.orphans = new OrphanSweeper(storage.outbox, environment);
    this.services = {
      environment,
      dispatcher,
      storage,
      masking,
      control: (label) => this.control(label),
      granted,
      announce,
      secret: (value) => secrets.add(value),
      settled: (message, error) => this.#settled(message, error),
      reportOutcome: (message, error) => this.#reportOutcome(message, error),
    };
    this.pipeline = new SendPipeline({
      environment,
      masking,
      has: (label) => this.byLabel.has(label),
      stopping: () => this.#stopping,
      post: (place, message) => {
        environment.probe?.posted(place.label, message);
        this.byLabel.get(place.label)?.outbox.add(message);
      },
      stopped: ({ handler, event }, place, error) => {
        const label = splitPlace(place)?.label ?? '';
        const fate = error?.code ?? 'filtered';
        this.#record(this.byLabel.has(label) ? label : '', place, handler, fate, error);
        environment.probe?.ended({ label, place, handler, event, fate, reason: error?.message });
      },
    });
  }

  locate(place: string): Place | undefined {
    const parts = splitPlace(place);
    return parts && this.byLabel.get(parts.label)?.locate(parts.target);
  }

  /** Like `locate`, and right also for a place that only another node knows. */
  async search(place: string): Promise<Place | undefined> {
    const parts = splitPlace(place);
    if (parts) await this.byLabel.get(parts.label)?.search(parts.target);
    return this.locate(place);
  }

  control(label: string): AdapterControl {
    return createControl(label, () => this.byLabel.get(label), this.services.masking);
  }

  /** Opens the outboxes of the adapters that are new, without connecting, and gives them. */
  async add(adapters: readonly AdapterSettings[]): Promise<RunningAdapter[]> {
    const added = adapters
      .filter(({ label }) => !this.byLabel.has(label))
      .map((adapter) => this.coordinator?.createAdapter(adapter) ?? new LocalAdapter(adapter, this.services));
    await Promise.all(added.map((adapter) => adapter.open()));
    if (this.#stopping) {
      await Promise.all(added.map((adapter) => adapter.closeOutbox()));
      return [];
    }
    for (const adapter of added) this.byLabel.set(adapter.label, adapter);
    void this.orphans.sweep();
    return added;
  }

  /** Brings the adapters in line with a reloaded config. Removed ones go first, as a new one may want the same port. */
  async apply(adapters: readonly AdapterSettings[]): Promise<void> {
    const gone = [...this.byLabel.values()].filter(({ label }) => !adapters.some((adapter) => adapter.label === label));
    await Promise.all(gone.map((adapter) => this.#remove(adapter, 'Goodbye')));
    if (this.#stopping) return;
    for (const adapter of adapters) this.byLabel.get(adapter.label)?.reconfigure(adapter);
    for (const adapter of await this.add(adapters)) adapter.start();
  }

  /** A stop has begun, so a reload that is under way connects nothing more. */
  beginStop(): void {
    this.#stopping = true;
    this.coordinator?.beginStop();
    this.orphans.close();
  }

  /** Tells the adapters, once for all the changes of one tick. */
  commandsChanged(): void {
    const notify = (): void => {
      this.#notifying = undefined;
      for (const { connection, log } of this.byLabel.values()) {
        try {
          connection?.commandsChanged?.();
        } catch (error) {
          log.error({ err: error }, 'the adapter could not take the changed commands');
        }
      }
    };
    this.#notifying ??= outsideHandlers(() => setImmediate(notify));
  }

  /** Removes all adapters, and rejects the messages that have reached no outbox. */
  async close(): Promise<void> {
    for (const adapter of this.byLabel.values()) void this.#remove(adapter, 'Shutting down');
    await Promise.all(this.#removals.values());
    this.pipeline.close();
  }

  /** Says goodbye, and leaves what still waits in the store. */
  #remove(adapter: RunningAdapter, reason: string): Promise<void> {
    const remove = async (): Promise<void> => {
      await adapter.stop(reason);
      this.byLabel.delete(adapter.label);
      await adapter.closeOutbox();
      this.#removals.delete(adapter);
    };
    const removal = this.#removals.get(adapter) ?? remove();
    this.#removals.set(adapter, removal);
    return removal;
  }

  #record(label: string, place: string, handler: string, fate: Fate, error: DeliveryError | undefined): void {
    const counts = this.fates.get(label) ?? {};
    this.fates.set(label, counts);
    counts[fate] = (counts[fate] ?? 0) + 1;
    const { log } = this.parts.environment;
    if (error)
      log.warn({ adapter: label || undefined, place, handler, code: fate }, `message not delivered: ${error.message}`);
    else if (fate === 'filtered')
      log.info({ adapter: label || undefined, place, handler }, 'message dropped by a filter');
  }

  #settled(message: OutboxMessage, error: DeliveryError | undefined): void {
    const label = message.adapter;
    this.#record(label, `${label}/${message.target}`, message.handler, error?.code ?? 'delivered', error);
    this.#reportOutcome(message, error);
    const adapter = this.byLabel.get(label);
    if (adapter && !error && message.confirmed > 0) this.#announce(adapter, message);
    // A message that the outbox had no room for was never accepted, and its sender has heard so.
    if (adapter && error && error.code !== 'outbox-full') this.#announceFailure(adapter, message, error);
  }

  #announceFailure(
    adapter: RunningAdapter,
    { target, packet, options, handler }: OutboxMessage,
    error: DeliveryError,
  ): void {
    const undelivered = new ChatEvent('undelivered', adapter, adapter.locate(target), {}, OWN_STANDING);
    undelivered.content = packet;
    undelivered.text = packet.text;
    undelivered.details = { options, handler, error };
    this.parts.dispatcher.observe(undelivered);
  }

  /** Tells the sender. */
  #reportOutcome(message: OutboxMessage, error: DeliveryError | undefined): void {
    const { adapter: label, handler, event, waiter, ids, confirmed } = message;
    const place = `${label}/${message.target}`;
    const fate = error?.code ?? 'delivered';
    this.parts.environment.probe?.ended({ label, place, handler, event, message, fate, reason: error?.message });
    if (error) {
      waiter?.failed(error);
      return;
    }
    waiter?.delivered(new Receipt(place, ids, confirmed === 0));
    if (event && confirmed > 0) this.parts.dispatcher.replies.delivered(event);
  }

  /** Records one of the bot's own messages, and shows it to observers. */
  #announce(adapter: RunningAdapter, { target, packet, options, handler, ids, event }: OutboxMessage): void {
    const { environment, dispatcher } = this.parts;
    const place =
      event?.place.label === adapter.label && event.place.target === target ? event.place : adapter.locate(target);
    const now = environment.clock.now();
    for (const id of ids) {
      adapter.messages.add({
        place,
        id,
        sender: adapter.self.sender,
        role: ROLES.owner,
        packet,
        time: now,
        replyTo: options.replyTo,
      });
    }
    if (environment.registry.observers.for('sent').length === 0) return;
    const sent = new ChatEvent('sent', adapter, place, {}, OWN_STANDING);
    sent.content = options.action && !packet.action ? packet.with({ action: true }) : packet;
    sent.text = packet.text;
    sent.details = { options, handler, ids };
    dispatcher.observe(sent, event);
  }
}
