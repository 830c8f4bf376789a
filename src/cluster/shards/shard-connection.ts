import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../../api/connection.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import { ConnectionSupervisor } from '../../connections/supervisor.js';
import type { Outbox } from '../../delivery/outbox/outbox.js';
import type { SourceAdapter } from '../../dispatch/chat-event.js';
import { describeError } from '../../log/describe-error.js';
import { waitUntil } from '../../time/deadline.js';
import { createPeers } from '../adapter/peer-messages.js';
import type { ShardId } from '../membership/cluster-state.js';
import type { NodeServices } from '../node-services.js';
import { type RecordedAction, runAction, unpack } from '../rpc/requests.js';
import { readRecordedActions } from './queries.js';

/** How long pieces in flight get to be confirmed at a hand-over. The next holder repeats those that are not. */
const DRAIN_TIMEOUT = 4000;
const RETRY_AFTER = 250;

/** A connection on this node, from when the node is assigned its shard until its messages are handed over. */
export class ShardConnection {
  readonly supervisor: ConnectionSupervisor;
  readonly outbox: Outbox;
  readonly source: SourceAdapter;
  /** It has claimed the messages that waited for it, so a new message overtakes none. */
  caughtUp: boolean;
  closing: Promise<void> | undefined;
  #toReplay: readonly RecordedAction[] = [];

  /** `shard` is absent for an adapter that runs on every node. */
  constructor(
    private readonly adapter: RunningAdapter,
    readonly shard: ShardId | undefined,
    private readonly node: NodeServices,
    onStateChange: (supervisor: ConnectionSupervisor) => void,
  ) {
    const { label, log, settings, messages, control } = adapter;
    const { membership } = node;
    this.caughtUp = shard === undefined;
    this.source = {
      label,
      messages,
      control,
      download: (target, chunk) => adapter.download(target, chunk),
      get self() {
        return adapter.self;
      },
    };
    this.supervisor = new ConnectionSupervisor(adapter, {
      writer: node.outbox.writer,
      source: this.source,
      shard: shard && settings.definition.shards ? { id: shard.shard, count: shard.count } : undefined,
      peers: (signal) => (shard ? undefined : createPeers(node, label, log, signal)),
      // No other node hears the clients of a server that runs everywhere, so they can always be answered.
      mayReceive: () => shard === undefined || !membership.expired,
      maySend: () => !membership.expired && !this.closing && this.#toReplay.length === 0,
      onStateChange: () => {
        this.#replayActions();
        onStateChange(this.supervisor);
      },
    });
    this.outbox = this.supervisor.outbox;
  }

  get connection(): Connection | undefined {
    return this.supervisor.connection;
  }

  /** A server that runs everywhere leaves its messages to the other nodes while it cannot listen here. */
  get usable(): boolean {
    return this.shard !== undefined || this.connection !== undefined;
  }

  /** Connects, once it has the messages and the actions that the shard's last holder left. */
  async start(): Promise<void> {
    const { database, outbox } = this.node;
    while (!this.closing) {
      const actions = await readRecordedActions(database.query, this.adapter.label).catch(() => undefined);
      if (actions && (await outbox.writer.flush()) && !this.closing) {
        this.#toReplay = actions;
        this.caughtUp = true;
        return this.supervisor.connect();
      }
      await sleep(RETRY_AFTER);
    }
  }

  /** Disconnects, if `drain` after the pieces in flight are confirmed. */
  close(reason: string, drain: boolean): Promise<void> {
    this.closing ??= waitUntil(drain ? DRAIN_TIMEOUT : 0, () => this.outbox.inFlight === 0).then(() =>
      this.supervisor.stop(reason),
    );
    return this.closing;
  }

  /** Leaves the waiting messages to the next holder. */
  releaseMessages(): void {
    for (const message of this.outbox.takeAll()) this.node.outbox.release(message);
  }

  /** Joins, parts and changes its nick as the shard's earlier holders were told to. Messages wait until that has begun. */
  #replayActions(): void {
    const { connection } = this;
    if (connection === undefined || this.#toReplay.length === 0) return;
    for (const [action, ...parameters] of this.#toReplay) {
      runAction(connection, action, parameters.map(unpack)).catch((error: unknown) =>
        this.adapter.log.warn(`cannot repeat an earlier '${action}' on this node: ${describeError(error)}`),
      );
    }
    this.#toReplay = [];
    this.outbox.wake();
  }
}
