import type { AdapterServices } from '../../connections/adapter-services.js';
import { type OutboxMessage, refuseIfFull } from '../../delivery/outbox/message.js';
import type { Hold } from '../shards/shard-connection.js';
import type { Mail } from './shared-outbox.js';

/** An adapter's outbox in a cluster: it gives each message to a link on this node, or else to the mail. */
export class Router {
  constructor(
    private readonly label: string,
    private readonly holds: ReadonlyMap<number, Hold>,
    private readonly mail: Mail,
    private readonly services: AdapterServices,
  ) {}

  get size(): number {
    const { holds, mail, label } = this;
    return [...holds.values()].reduce((sum, { link }) => sum + link.outbox.size, mail.awaited.count(label));
  }

  /** Only the holder of the first shard takes free messages, so that those for one place stay in order. */
  get collects(): boolean {
    const first = this.holds.get(0);
    return first?.usable === true && !first.leaving;
  }

  *messages(): Generator<OutboxMessage> {
    for (const { link } of this.holds.values()) yield* link.outbox.messages();
    for (const { label, message } of this.mail.awaited.all()) if (label === this.label) yield message;
  }

  add(message: OutboxMessage): void {
    const { label, mail, services } = this;
    const ahead = mail.awaited.count(label, message.target);
    // A job's messages all pass one node, which can tell when a second run repeats them.
    const mustPost = ahead > 0 || (message.job !== undefined && !this.holds.has(0));
    const hold = mustPost ? undefined : this.#choose(message);
    if (hold?.caughtUp && (hold.usable || hold.link.outbox.holds(message.target))) {
      if (mail.isRepeat(label, message)) services.settled(label, message);
      else hold.link.outbox.add(message);
      return;
    }
    const refusal = refuseIfFull(services.environment.settings.limits, this.size, ahead);
    if (refusal) services.settled(label, message, refusal);
    else mail.post(label, message);
  }

  /** Takes messages from the mail. Tells whether it could. */
  adopt(messages: readonly OutboxMessage[]): boolean {
    if (!this.collects) return false;
    for (const message of messages) this.#choose(message)?.link.outbox.adopt([message]);
    return true;
  }

  close(): Promise<void> {
    return this.mail.abandon(this.label);
  }

  /** Any shard can speak anywhere, but a place's own knows most about it, and only one has the event to answer. */
  #choose({ target, event }: OutboxMessage): Hold | undefined {
    if (this.holds.size <= 1) return this.holds.values().next().value;
    const all = [...this.holds.values()];
    const staying = all.filter(({ leaving }) => !leaving);
    return (
      all.find(({ link }) => link.outbox.holds(target)) ??
      staying.find(({ link }) => link === event?.source && event.place.target === target) ??
      staying.find(({ link }) => link.connection?.locate?.(target)) ??
      staying.find(({ link }) => link.connection) ??
      staying[0]
    );
  }
}
