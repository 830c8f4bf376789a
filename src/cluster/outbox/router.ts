import type { RunningAdapter } from '../../connections/running-adapter.js';
import { type OutboxMessage, overflowError } from '../../delivery/outbox/message.js';
import type { ShardConnection } from '../shards/shard-connection.js';
import type { SharedOutbox } from './shared-outbox.js';

/** An adapter's outbox in a cluster. It gives each message to a connection on this node, or else to the shared outbox. */
export class OutboxRouter {
  constructor(
    private readonly adapter: RunningAdapter,
    private readonly shards: ReadonlyMap<number, ShardConnection>,
    private readonly shared: SharedOutbox,
  ) {}

  get size(): number {
    const elsewhere = this.shared.awaited.count(this.adapter.label);
    return [...this.shards.values()].reduce((sum, { outbox }) => sum + outbox.size, elsewhere);
  }

  /** Only the node with the first shard claims free rows, so that those for one place stay in order. */
  get claimsRows(): boolean {
    const first = this.shards.get(0);
    return first?.usable === true && !first.closing;
  }

  *messages(): Generator<OutboxMessage> {
    for (const { outbox } of this.shards.values()) yield* outbox.messages();
    yield* this.shared.awaited.of(this.adapter.label);
  }

  add(message: OutboxMessage): void {
    const { label, environment } = this.adapter;
    const ahead = this.shared.awaited.count(label, message.target);
    // A job's messages all pass the node with the first shard, which can then tell when a second run repeats them.
    const mustRelease = ahead > 0 || (message.job !== undefined && !this.shards.has(0));
    const shard = mustRelease ? undefined : this.#choose(message);
    if (shard?.caughtUp && (shard.usable || shard.outbox.has(message.target))) {
      shard.outbox.add(message);
      return;
    }
    const overflow = overflowError(environment, this.size, ahead);
    if (overflow) environment.settled(message, overflow);
    else this.shared.release(message);
  }

  /** Takes a message whose row this node has claimed. Tells whether it could. */
  accept(message: OutboxMessage): boolean {
    const shard = this.claimsRows ? this.#choose(message) : undefined;
    shard?.outbox.add(message);
    return shard !== undefined;
  }

  /** Any shard can send anywhere, but a place's own knows most about it, and only one has the event to answer. */
  #choose({ target, event }: OutboxMessage): ShardConnection | undefined {
    const all = [...this.shards.values()];
    if (all.length <= 1) return all[0];
    const staying = all.filter(({ closing }) => !closing);
    return (
      all.find(({ outbox }) => outbox.has(target)) ??
      staying.find(({ source }) => source === event?.source && event.place.target === target) ??
      staying.find(({ connection }) => connection?.locate?.(target)) ??
      staying.find(({ connection }) => connection) ??
      staying[0]
    );
  }
}
