import type { AdapterControl } from '../api/control.js';
import type { DeliveryError, DeliveryErrorCode } from '../api/errors.js';
import { Receipt } from '../api/messages.js';
import type { AdapterSettings, RoleMap } from '../config/settings.js';
import type { Letter } from '../delivery/letter.js';
import { createMasking } from '../delivery/masking.js';
import { OrphanSweeper } from '../delivery/orphan-sweeper.js';
import { SendPipeline } from '../delivery/send-pipeline.js';
import { ChatEvent } from '../dispatch/chat-event.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Environment } from '../dispatch/environment.js';
import { createControl } from '../links/control.js';
import { Link } from '../links/link.js';
import type { Coordinator, Station } from '../links/station.js';
import type { Surroundings } from '../links/surroundings.js';
import type { Secrets } from '../log/index.js';
import { type Place, splitPlace } from '../roles/places.js';
import { ROLES } from '../roles/scale.js';
import type { Storage } from '../store/index.js';

/** What became of one message. `filtered` is a filter's drop. */
export type Fate = 'delivered' | 'filtered' | DeliveryErrorCode;

/** Watches outgoing messages, for metrics and the inspector. */
export interface DeliveryProbe {
  /** It has passed the filters and entered an outbox. */
  posted(label: string, letter: Letter): void;
  /** `letter` is absent for a message that never reached an outbox. */
  ended(ending: {
    label: string;
    place: string;
    handler: string;
    event: ChatEvent | undefined;
    letter?: Letter;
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
  readonly byLabel = new Map<string, Station>();
  readonly pipeline: SendPipeline;
  readonly orphans: OrphanSweeper;
  /** By adapter label, how many messages met each fate. Places of no adapter count under `''`. */
  readonly fates = new Map<string, Partial<Record<Fate, number>>>();
  readonly surroundings: Surroundings;
  /** In a cluster, it makes the links. */
  coordinator: Coordinator | undefined;
  readonly #removals = new Map<Station, Promise<void>>();
  #stopping = false;

  constructor(private readonly parts: AdaptersParts) {
    const { environment, dispatcher, storage, secrets, granted, announce } = parts;
    const masking = createMasking(secrets);
    this.orphans = new OrphanSweeper(storage.outbox, environment);
    this.surroundings = {
      environment,
      dispatcher,
      storage,
      masking,
      granted,
      announce,
      secret: (value) => secrets.add(value),
      settled: (label, letter, error) => this.#settled(label, letter, error),
      concluded: (label, letter, error) => this.#concluded(label, letter, error),
    };
    this.pipeline = new SendPipeline({
      environment,
      masking,
      has: (label) => this.byLabel.has(label),
      stopping: () => this.#stopping,
      post: (place, letter) => {
        environment.probe?.posted(place.label, letter);
        this.byLabel.get(place.label)?.outbox.add(letter);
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
    if (parts) await this.byLabel.get(parts.label)?.search?.(parts.target);
    return this.locate(place);
  }

  control(label: string): AdapterControl {
    return createControl(label, () => this.byLabel.get(label), this.surroundings.masking);
  }

  /** Opens the outboxes of the adapters that are new, without connecting, and gives their links. */
  async add(adapters: readonly AdapterSettings[]): Promise<Station[]> {
    const added = adapters
      .filter(({ label }) => !this.byLabel.has(label))
      .map((adapter) => this.coordinator?.station(adapter) ?? new Link(adapter, this.surroundings));
    await Promise.all(added.map((link) => link.open()));
    if (this.#stopping) {
      await Promise.all(added.map((link) => link.outbox.close()));
      return [];
    }
    for (const link of added) this.byLabel.set(link.label, link);
    void this.orphans.sweep();
    return added;
  }

  /** Brings the links in line with a reloaded config. Removed ones go first, as a new one may want the same port. */
  async apply(adapters: readonly AdapterSettings[]): Promise<void> {
    const gone = [...this.byLabel.values()].filter(({ label }) => !adapters.some((adapter) => adapter.label === label));
    await Promise.all(gone.map((link) => this.#remove(link, 'Goodbye')));
    if (this.#stopping) return;
    for (const adapter of adapters) this.byLabel.get(adapter.label)?.reconfigure(adapter);
    for (const link of await this.add(adapters)) link.start();
  }

  /** A stop has begun, so a reload that is under way connects nothing more. */
  freeze(): void {
    this.#stopping = true;
  }

  /** Removes all adapters, and rejects the messages that have reached no outbox. */
  async close(): Promise<void> {
    for (const link of this.byLabel.values()) void this.#remove(link, 'Shutting down');
    await Promise.all(this.#removals.values());
    this.pipeline.close();
  }

  /** Says goodbye, and leaves what still waits in the store. */
  #remove(link: Station, reason: string): Promise<void> {
    const remove = async (): Promise<void> => {
      await link.leave(reason);
      this.byLabel.delete(link.label);
      await link.outbox.close();
      this.#removals.delete(link);
    };
    const removal = this.#removals.get(link) ?? remove();
    this.#removals.set(link, removal);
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

  #settled(label: string, letter: Letter, error: DeliveryError | undefined): void {
    this.#record(label, `${label}/${letter.target}`, letter.handler, error?.code ?? 'delivered', error);
    this.#concluded(label, letter, error);
    const link = this.byLabel.get(label);
    if (link && !error && letter.confirmed > 0) this.#announce(link, letter);
    // A message that the outbox had no room for was never accepted, and its sender has heard so.
    if (link && error && error.code !== 'outbox-full') this.#announceFailure(link, letter, error);
  }

  #announceFailure(link: Station, { target, packet, options, handler }: Letter, error: DeliveryError): void {
    const undelivered = new ChatEvent('undelivered', link, link.locate(target), {}, OWN_STANDING);
    undelivered.content = packet;
    undelivered.text = packet.text;
    undelivered.details = { options, handler, error };
    this.parts.dispatcher.announce(undelivered, undefined);
  }

  /** Tells the sender. */
  #concluded(label: string, letter: Letter, error: DeliveryError | undefined): void {
    const { handler, event, waiter, ids, confirmed } = letter;
    const place = `${label}/${letter.target}`;
    const fate = error?.code ?? 'delivered';
    this.parts.environment.probe?.ended({ label, place, handler, event, letter, fate, reason: error?.message });
    if (error) {
      waiter?.failed(error);
      return;
    }
    waiter?.delivered(new Receipt(place, ids, confirmed === 0));
    if (event && confirmed > 0) this.parts.dispatcher.delivered(event);
  }

  /** Records one of the bot's own messages, and shows it to observers. */
  #announce(link: Station, { target, packet, options, handler, ids, event }: Letter): void {
    const { environment, dispatcher } = this.parts;
    const place =
      event?.place.label === link.label && event.place.target === target ? event.place : link.locate(target);
    const now = environment.clock.now();
    for (const id of ids) {
      link.messages.add({
        where: place,
        id,
        sender: link.self.sender,
        role: ROLES.owner,
        content: packet,
        time: now,
        replyTo: options.replyTo,
      });
    }
    if (environment.registry.observers.for('sent').length === 0) return;
    const sent = new ChatEvent('sent', link, place, {}, OWN_STANDING);
    sent.content = options.action && !packet.action ? packet.with({ action: true }) : packet;
    sent.text = packet.text;
    sent.details = { options, handler, ids };
    dispatcher.announce(sent, event);
  }
}
