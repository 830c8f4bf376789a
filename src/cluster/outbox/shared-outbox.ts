import type { Json } from '../../api/common-types.js';
import { DeliveryError } from '../../api/errors.js';
import type { AdapterEnvironment } from '../../connections/adapter-environment.js';
import { expiredError, fromRow, type OutboxMessage } from '../../delivery/outbox/message.js';
import { ROWS_AT_ONCE, type RowChange, StoreWriter } from '../../delivery/outbox/store-writer.js';
import type { SharedDatabase } from '../../store/index.js';
import type { Membership } from '../membership/membership.js';
import { AwaitedReceipts } from './awaited-receipts.js';
import { type ClaimedRow, claimRows, pollRows, writeRows } from './queries.js';

/** Its payload names the nodes that have new receipts, and the adapters that have new rows. */
const CHANGED = 'cluster:mail';
/** The node that sends a message waits up to a minute past its expiry for the platform. After two, no receipt comes. */
const GIVE_UP_AFTER = 120_000;

export interface SharedOutboxDependencies {
  readonly environment: AdapterEnvironment;
  readonly shared: SharedDatabase;
  readonly membership: Membership;
  /** The labels of the adapters whose free rows this node claims. */
  claiming(): string[];
  /** Puts a claimed message into an outbox on this node. Tells whether there still is one. */
  accept(message: OutboxMessage): boolean;
}

function parseOrNull(text: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return null;
  }
}

/**
 * The stored outbox of a cluster, which also carries messages between nodes. A row is held by one node or is free, and
 * the node that has its adapter's connection claims the free ones. Its sender learns the outcome from a receipt.
 */
export class SharedOutbox {
  readonly awaited = new AwaitedReceipts();
  /** After writing, its `flush` also reads this node's receipts and claims free rows. */
  readonly writer: StoreWriter;
  /** An id stays here until the database answers, because a claim whose answer was lost may have worked. */
  readonly #toClaim = new Set<string>();
  #readReceipts: string[] = [];

  constructor(private readonly parts: SharedOutboxDependencies) {
    const { bus, node } = parts.shared;
    this.writer = new StoreWriter(parts.environment, {
      available: () => parts.membership.lease !== undefined,
      write: (changes, written) => this.#write(changes, written),
      afterWrites: () => this.#poll().catch(() => false),
    });
    bus.subscribeToOthers<string[]>(CHANGED, (names) => {
      if ([node, ...parts.claiming()].some((name) => names.includes(name))) void this.writer.flush();
    });
  }

  /** Leaves a message to whichever node has its adapter's connection, now or later. */
  release(message: OutboxMessage): void {
    if (message.origin === undefined) this.awaited.add(message);
    this.writer.save(message, 'release');
  }

  /** Waits no longer for an adapter's receipts. The messages that the store has taken stay there. */
  abandon(label: string): Promise<void> {
    return this.writer.abandon(() => this.awaited.of(label).filter(({ id }) => this.awaited.take(id)));
  }

  /** Fails this node's messages that have expired. One that has a row is claimed first, so that no other node sends it. */
  expire(): void {
    const now = this.parts.environment.clock.monotonic();
    for (const message of this.awaited.byId.values()) {
      if (message.deadline > now) continue;
      if (message.storage !== 'queued' && now <= message.deadline + GIVE_UP_AFTER) this.#toClaim.add(message.id);
      else if (this.awaited.take(message.id)) this.writer.settle(message, expiredError(message));
    }
  }

  /** Makes a last try at what is not written yet. */
  async close(): Promise<void> {
    this.writer.close();
    if (this.parts.membership.lease === undefined) await this.parts.membership.announce();
    await this.writer.flush();
  }

  async #write(changes: readonly RowChange[], written: (change: RowChange) => void): Promise<void> {
    const { database, bus, node } = this.parts.shared;
    const receivers = await writeRows(database.query, node, this.parts.membership.lease ?? '', changes);
    changes.forEach(written);
    const released = changes.flatMap(({ message, kind }) => (kind === 'release' ? message.adapter : []));
    const names = [...new Set([...receivers, ...released])];
    // Every node also polls at each heartbeat, so a lost notification costs only time.
    if (names.length > 0) bus.publish(CHANGED, names).catch(() => {});
  }

  /** Takes in receipts and free rows. Tells whether the lease has held throughout. */
  async #poll(): Promise<boolean> {
    const { environment, shared, membership, claiming } = this.parts;
    const { lease } = membership;
    const { receipts, free } = await pollRows(shared.database.query, shared.node, claiming(), this.#readReceipts);
    this.#readReceipts = receipts.map(({ id }) => id);
    for (const { id, ids, confirmed, error } of receipts) {
      const message = this.awaited.take(id);
      const failure = error && new DeliveryError(error.code, error.message);
      if (message) environment.reportOutcome(Object.assign(message, { ids, confirmed }), failure);
    }
    if (receipts.length >= ROWS_AT_ONCE) void this.writer.flush();
    for (const id of free) this.#toClaim.add(id);
    if (lease === undefined || membership.lease !== lease) return false;
    const ids = [...this.#toClaim];
    const rows = ids.length > 0 ? await claimRows(shared.database.query, lease, ids) : [];
    for (const id of ids) this.#toClaim.delete(id);
    // The rows of a lease that has ended are free again.
    if (membership.lease !== lease) return false;
    for (const row of rows) if (!this.writer.isRemoving(row.id)) this.#receive(row);
    return free.length < ROWS_AT_ONCE || this.#poll();
  }

  #receive({ id, adapter, body, sender }: ClaimedRow): void {
    const { environment } = this.parts;
    const stored = fromRow({ id, adapter, body: parseOrNull(body) }, sender ?? 'unknown', environment);
    if (stored === undefined) return;
    const own = this.awaited.take(id);
    const message = own ? { ...stored, origin: undefined, event: own.event, waiter: own.waiter } : stored;
    if (own && own.deadline <= environment.clock.monotonic()) this.writer.settle(own, expiredError(own));
    else if (!this.parts.accept(message)) this.release(message);
  }
}
