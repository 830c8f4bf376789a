import { setTimeout as sleep } from 'node:timers/promises';
import type { AdapterSettings } from '../../config/settings.js';
import type { AdapterServices } from '../../connections/adapter-services.js';
import type { Share } from '../../connections/share.js';
import { ConnectionSupervisor } from '../../connections/supervisor.js';
import { describeError } from '../../log/describe-error.js';
import { createPeers } from '../adapter/peer-messages.js';
import type { SeatId } from '../membership/cluster-state.js';
import { readWishes } from '../membership/queries.js';
import type { Node } from '../node-services.js';
import { type Action, type Packed, unpack } from '../rpc/requests.js';

/** How long pieces in flight get to be confirmed, within a stop's time. The next holder repeats those that are not. */
const LANDING = 4000;
const RETRY = 250;

export type Wish = readonly [Action, ...Packed[]];

export interface HoldParts extends Pick<Share, 'control' | 'messages' | 'counts'> {
  readonly node: Node;
  readonly services: AdapterServices;
  /** The link's state has changed. */
  changed(hold: Hold): void;
}

/** A link on this node, from when it is taken up until its messages are handed on. */
export class Hold {
  readonly link: ConnectionSupervisor;
  /** It has taken up what waited for it, so a new message overtakes none. */
  caughtUp: boolean;
  /** It has begun to go. */
  leaving = false;
  #left: Promise<void> | undefined;
  #wishes: readonly Wish[] = [];

  /** `seat` is absent for an adapter that runs on every node. */
  constructor(
    settings: AdapterSettings,
    readonly seat: SeatId | undefined,
    private readonly parts: HoldParts,
  ) {
    const { node, services, control, messages, counts } = parts;
    const { cluster, membership, mail } = node;
    const { label, definition } = settings;
    this.caughtUp = seat === undefined;
    this.link = new ConnectionSupervisor(settings, services, {
      control,
      messages,
      counts,
      keeper: mail.keeper(label),
      shard: seat && definition.shards ? { id: seat.shard, count: seat.count } : undefined,
      peers: (signal) => (seat ? undefined : createPeers(cluster, label, this.link.log, signal)),
      // No other node hears the clients of a server that runs everywhere, so they can always be answered.
      mayHear: () => seat === undefined || !membership.lapsed,
      maySend: () => !membership.lapsed && !this.leaving && this.#wishes.length === 0,
      changed: () => {
        if (this.link.connection) this.#repeatWishes();
        parts.changed(this);
      },
    });
  }

  /** A server that runs everywhere leaves its messages to the other nodes while it cannot listen here. */
  get usable(): boolean {
    return this.seat !== undefined || this.link.connection !== undefined;
  }

  /** Connects a link that has a seat, once it has what its last holder left. */
  async takeUp(): Promise<void> {
    const { mail, query } = this.parts.node;
    while (!this.leaving) {
      const wishes = await readWishes<Wish>(query, this.link.label).catch(() => undefined);
      if (wishes && (await mail.sync()) && !this.leaving) {
        this.#wishes = wishes;
        this.caughtUp = true;
        this.link.connect();
        return;
      }
      await sleep(RETRY);
    }
  }

  /** Says goodbye, and leaves the waiting messages to the next holder. */
  leave(reason: string, patient = true): Promise<void> {
    this.leaving = true;
    this.#left ??= (async () => {
      const { link } = this;
      const end = performance.now() + (patient ? LANDING : 0);
      while (link.outbox.flying > 0 && performance.now() < end) await sleep(10);
      await link.quit(reason);
      this.handOn();
    })();
    return this.#left;
  }

  handOn(): void {
    for (const message of this.link.outbox.evict()) this.parts.node.mail.post(this.link.label, message);
  }

  /** Joins, parts and renames as the link's earlier holders were told to. Messages wait until that has begun. */
  #repeatWishes(): void {
    const { connection, log, outbox } = this.link;
    const wishes = this.#wishes;
    if (wishes.length === 0) return;
    this.#wishes = [];
    for (const [action, ...parameters] of wishes) {
      const act = connection?.[action] as ((...given: unknown[]) => unknown) | undefined;
      (async () => act?.apply(connection, parameters.map(unpack)))().catch((error: unknown) =>
        log.warn(`cannot repeat an earlier '${action}' on this node: ${describeError(error)}`),
      );
    }
    outbox.wake();
  }
}
