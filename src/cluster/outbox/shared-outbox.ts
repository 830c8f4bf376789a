import { DeliveryError } from '../../api/errors.js';
import type { AdapterServices } from '../../connections/adapter-services.js';
import { expired, fromStored, leaveStored, type OutboxMessage, toStored } from '../../delivery/outbox/message.js';
import { type Keeping, LAST_WRITES, UNCONFIRMED_WINDOW } from '../../delivery/outbox/store-writer.js';
import { describeError } from '../../log/describe-error.js';
import type { SharedDatabase } from '../../store/index.js';
import type { Query } from '../../store/postgres/connections.js';
import { within } from '../../time/deadline.js';
import { SerialTask } from '../../time/serial-task.js';
import type { Membership } from '../membership/membership.js';
import { Repeats } from '../repeats.js';
import { Awaited, type Posted } from './awaited-receipts.js';
import { type Claimed, claim, look, type Outcome, ROWS_AT_ONCE, write } from './queries.js';

const NEWS = 'cluster:mail';
/** A holder allows a piece in flight one minute past its expiry. After two, no receipt is to be expected. */
const GIVE_UP_AFTER = 120_000;

export interface MailParts extends Pick<AdapterServices, 'environment' | 'settled' | 'reportOutcome'> {
  readonly cluster: SharedDatabase;
  readonly query: Query;
  readonly membership: Membership;
  /** The adapters whose free messages this node takes. */
  collected(): string[];
  /** Puts messages into an outbox here. Tells whether there is still one. */
  adopt(label: string, messages: OutboxMessage[]): boolean;
}

/** How a row is to change. */
interface Change extends Posted {
  readonly to: 'kept' | 'free' | Outcome;
  fresh: boolean;
  /** It may have reached the database. */
  tried: boolean;
}

function outcomeOf({ ids, confirmed }: OutboxMessage, error: DeliveryError | undefined): Outcome {
  return { ids, confirmed, error: error && { code: error.code, message: error.message } };
}

/**
 * The stored outbox of a cluster, which also carries messages between nodes. A row is held by one node or is free, and
 * the holder of its adapter takes the free ones. Its sender learns the outcome from a receipt.
 */
export class Mail {
  readonly awaited = new Awaited();
  readonly #changes = new Map<string, Change>();
  /** The ids of other nodes' messages in the outboxes here. */
  readonly #foreign = new Set<string>();
  /** Ids to claim. They stay until an answer comes, as a claim without one may have worked. */
  readonly #wanted = new Set<string>();
  readonly #read = new Set<string>();
  readonly #repeats = new Repeats();
  readonly #loop = new SerialTask(() => this.#pass());
  #failing = false;

  constructor(private readonly parts: MailParts) {
    const { bus, node } = parts.cluster;
    bus.subscribe<string[]>(NEWS, (names, from) => {
      if (from !== node && [node, ...parts.collected()].some((name) => names.includes(name))) void this.sync();
    });
  }

  /** Writes what has changed, and takes in messages and receipts. Tells whether that worked. */
  sync(): Promise<boolean> {
    return this.#loop.run();
  }

  /** Makes a last try at what is not written yet. */
  async close(): Promise<void> {
    const { membership, environment } = this.parts;
    if (membership.term === undefined) await membership.announce();
    await this.sync();
    const lost = [...this.#changes.values()].filter(({ fresh, to }) => fresh && typeof to !== 'object').length;
    if (lost > 0)
      environment.log.error({ lost }, 'messages are lost, as the store could not take them before the stop');
  }

  /** Stores the waiting messages of an outbox on this node. */
  keeper(label: string): Keeping {
    const save = (message: OutboxMessage): void => this.#change({ label, message }, 'kept');
    return {
      load: async () => [],
      save,
      saveIfUnconfirmed: (message) => {
        message.storeTimer = this.parts.environment.clock.after(UNCONFIRMED_WINDOW, () => save(message));
      },
      forget: (message, error) => {
        message.storeTimer?.cancel();
        if (message.stored) this.#change({ label, message }, outcomeOf(message, error));
      },
      async close() {},
    };
  }

  /** Leaves a message to whichever node holds its adapter, now or later. */
  post(label: string, message: OutboxMessage): void {
    if (!this.#foreign.delete(message.id)) this.awaited.add({ label, message });
    this.#change({ label, message }, 'free');
  }

  /** Whether a job has sent this message of ours before, from another node. */
  isRepeat(label: string, message: OutboxMessage): boolean {
    return this.#repeats.isRepeat(label, message, this.parts.cluster.node);
  }

  /** Waits no longer for an adapter's receipts. The messages that the store has taken stay there. */
  async abandon(label: string): Promise<void> {
    if (this.#changes.size > 0) await within(LAST_WRITES, this.sync());
    const posted = this.awaited.all().filter((entry) => entry.label === label);
    for (const { message } of posted) this.awaited.take(message.id);
    leaveStored(
      posted.map(({ message }) => message),
      (message, error) => {
        this.#change({ label, message }, outcomeOf(message, error));
        this.parts.settled(label, message, error);
      },
    );
  }

  /** Takes back the messages that have expired while nobody held their adapter. */
  expire(): void {
    const now = this.parts.environment.clock.now();
    for (const { message } of this.awaited.all()) {
      if (message.expires > now) continue;
      if (this.#unsent(message.id) || now > message.expires + GIVE_UP_AFTER) this.#end(message.id, expired(message));
      else this.#wanted.add(message.id);
    }
  }

  #unsent(id: string): boolean {
    const change = this.#changes.get(id);
    return change?.fresh === true && !change.tried;
  }

  #end(id: string, error: DeliveryError | undefined): void {
    const posted = this.awaited.take(id);
    if (posted === undefined) return;
    this.#change(posted, outcomeOf(posted.message, error));
    this.parts.settled(posted.label, posted.message, error);
  }

  #change({ label, message }: Posted, to: Change['to']): void {
    const { id } = message;
    const { fresh = !message.stored, tried = false } = this.#changes.get(id) ?? {};
    message.storeTimer?.cancel();
    message.stored = true;
    if (typeof to === 'object') this.#foreign.delete(id);
    if (typeof to === 'object' && this.#unsent(id)) this.#changes.delete(id);
    else this.#changes.set(id, { label, message, to, fresh, tried });
    const { activity } = this.parts.environment;
    activity.begin();
    void this.sync().then(() => activity.end());
  }

  async #pass(): Promise<boolean> {
    const { membership, environment } = this.parts;
    const { term } = membership;
    if (term === undefined) return false;
    try {
      while (await this.#write(term));
      while (await this.#collect(term));
      this.#failing = false;
      return membership.term === term;
    } catch (error) {
      if (!this.#failing && this.#changes.size > 0) {
        environment.log.warn(`messages wait in memory until the store takes them: ${describeError(error)}`);
        this.#failing = true;
      }
      return false;
    }
  }

  /** Tells whether there may be more. */
  async #write(term: string): Promise<boolean> {
    const { query, cluster } = this.parts;
    const changes = [...this.#changes.values()].slice(0, ROWS_AT_ONCE);
    const read = [...this.#read];
    if (changes.length + read.length === 0) return false;
    for (const change of changes) change.tried = true;
    const put = changes.flatMap(({ label, message, to, fresh }) =>
      typeof to === 'object'
        ? []
        : { id: message.id, adapter: label, body: JSON.stringify(toStored(message)), kept: to === 'kept', fresh },
    );
    const done = changes.flatMap(({ message, to }) =>
      typeof to === 'object' ? { id: message.id, outcome: JSON.stringify(to) } : [],
    );
    const told = await write(query, cluster.node, term, { put, done, read });
    for (const id of read) this.#read.delete(id);
    for (const change of changes) {
      const latest = this.#changes.get(change.message.id);
      if (latest === change) this.#changes.delete(change.message.id);
      else if (latest) latest.fresh = false;
      if (typeof change.to === 'object') continue;
      change.message.durable = true;
      change.message.waiter?.stored?.();
    }
    const names = new Set([...told, ...put.flatMap(({ kept, adapter }) => (kept ? [] : adapter))]);
    // Every node also looks at each beat, so lost news costs only time.
    if (names.size > 0) cluster.bus.publish(NEWS, [...names]).catch(() => {});
    return changes.length === ROWS_AT_ONCE;
  }

  /** Tells whether there may be more. */
  async #collect(term: string): Promise<boolean> {
    const { query, cluster, membership, collected, reportOutcome } = this.parts;
    const { receipts, free } = await look(query, cluster.node, collected());
    for (const { id, outcome } of receipts) {
      const { error, ids, confirmed } = outcome;
      const posted = this.awaited.take(id);
      this.#read.add(id);
      if (posted === undefined) continue;
      const message = { ...posted.message, ids: [...ids], confirmed };
      reportOutcome(posted.label, message, error && new DeliveryError(error.code, error.message));
    }
    if (receipts.length >= ROWS_AT_ONCE) void this.sync();
    for (const id of free) this.#wanted.add(id);
    if (this.#wanted.size === 0 || membership.term !== term) return false;
    const ids = [...this.#wanted];
    const rows = await claim(query, term, ids);
    for (const id of ids) this.#wanted.delete(id);
    // The rows of a term that has ended are free again.
    if (membership.term !== term) return false;
    this.#receive(rows);
    return free.length >= ROWS_AT_ONCE;
  }

  #receive(rows: readonly Claimed[]): void {
    const byLabel = new Map<string, OutboxMessage[]>();
    for (const row of rows) {
      const message = this.#open(row);
      if (message) byLabel.set(row.adapter, [...(byLabel.get(row.adapter) ?? []), message]);
    }
    for (const [label, messages] of byLabel) {
      if (!this.parts.adopt(label, messages)) for (const message of messages) this.post(label, message);
    }
  }

  /** The message of a row that this node has claimed, if it is still to be sent. */
  #open({ id, adapter: label, body, sender }: Claimed): OutboxMessage | undefined {
    const { environment } = this.parts;
    if (typeof this.#changes.get(id)?.to === 'object') return undefined;
    let message: OutboxMessage;
    try {
      message = fromStored(id, JSON.parse(body));
    } catch (error) {
      environment.log.error({ id }, `an outbox entry cannot be read, and stays in the store: ${describeError(error)}`);
      return undefined;
    }
    const own = this.awaited.get(id)?.message;
    if (own && own.expires <= environment.clock.now()) this.#end(id, expired(own));
    else if (this.#repeats.isRepeat(label, message, sender)) {
      if (own) this.#end(id, undefined);
      else this.#change({ label, message }, outcomeOf(message, undefined));
    } else {
      if (!this.awaited.take(id)) this.#foreign.add(id);
      return { ...message, event: own?.event, waiter: own?.waiter };
    }
    return undefined;
  }
}
