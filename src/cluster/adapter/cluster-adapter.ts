import type { AdapterStatus } from '../../api/adapter-control.js';
import type { Registration } from '../../api/common-types.js';
import type { Connection } from '../../api/connection.js';
import { AdapterError } from '../../api/errors.js';
import type { AdapterSettings } from '../../config/settings.js';
import type { AdapterEnvironment } from '../../connections/adapter-environment.js';
import { capabilitiesOf } from '../../connections/capabilities.js';
import { RunningAdapter } from '../../connections/running-adapter.js';
import { createSelf } from '../../dispatch/address.js';
import { describeError } from '../../log/describe-error.js';
import { waitUntil } from '../../time/deadline.js';
import type { AdapterRecord, ConnectionReport, ShardId } from '../membership/cluster-state.js';
import type { NodeServices } from '../node-services.js';
import { OutboxRouter } from '../outbox/router.js';
import { requestQuit, requestReconnect } from '../shards/queries.js';
import { ShardConnection } from '../shards/shard-connection.js';
import { ShardCount } from '../shards/shard-count.js';
import { ConnectionProxy } from './connection-proxy.js';
import { shareMessages } from './shared-messages.js';

const MOVING = 'Moving to another node';
/** How long `quit` waits for all nodes to disconnect. */
const QUIT_TIMEOUT = 4000;
/** An adapter's state is that of its worst shard. */
const WORST_FIRST: readonly AdapterStatus['state'][] = ['failed', 'waiting', 'connecting', 'stopped', 'connected'];

function worstOf(reports: readonly ConnectionReport[]): AdapterStatus | undefined {
  const rank = ({ status }: ConnectionReport): number => WORST_FIRST.indexOf(status.state);
  return reports.toSorted((one, other) => rank(one) - rank(other))[0]?.status;
}

/** An adapter in a cluster. This node has none, one or several of its connections. */
export class ClusterAdapter extends RunningAdapter {
  readonly outbox: OutboxRouter;
  readonly proxy: ConnectionProxy;
  /** This node's connections, by shard number. An adapter without shards has only number 0. */
  readonly #shards = new Map<number, ShardConnection>();
  #shardCount: ShardCount | undefined;
  #record: AdapterRecord | undefined;
  /** The state that it reports while it has no connection here. */
  #idle: { state: AdapterStatus['state']; since: number } | undefined;
  #sharing: Registration | undefined;
  #stopped = false;

  /** `onClosed` is called when a shard's connection has closed here, and its messages have been released. */
  constructor(
    settings: AdapterSettings,
    environment: AdapterEnvironment,
    private readonly node: NodeServices,
    private readonly onClosed: (shard: ShardId) => void,
  ) {
    super(settings, environment);
    this.outbox = new OutboxRouter(this, this.#shards, node.outbox);
    this.proxy = new ConnectionProxy(this, node, this.#shards);
  }

  get latest(): Connection | undefined {
    return this.proxy.connection;
  }

  get connection(): Connection | undefined {
    return this.proxy.connection;
  }

  /** Whether this node would accept one of the adapter's shards. */
  get wantsShards(): boolean {
    return this.#shardCount?.proposed === true && !this.#everywhere && !this.#stopped;
  }

  get #everywhere(): boolean {
    return this.settings.definition.everywhere?.(this.settings.config) === true;
  }

  status(): AdapterStatus {
    const own = worstOf(this.#ownReports());
    if (own) return { ...own, waiting: this.outbox.size };
    if (this.node.membership.lease === undefined) return this.#idleStatus('waiting', 'this node has lost the database');
    if (!this.#shardCount || typeof this.#record?.quitReason === 'string') return this.#idleStatus('stopped');
    if (this.proxy.assignments().length > 0) return this.#idleStatus('standby');
    return this.#idleStatus('waiting', this.#shardCount.lastError);
  }

  override overallStatus(): AdapterStatus {
    const reports = [...this.#ownReports(), ...this.#othersReports()];
    const worst = this.#everywhere || this.node.membership.lease === undefined ? undefined : worstOf(reports);
    if (worst === undefined) {
      const own = this.status();
      return own.state === 'standby' ? { ...own, state: 'connecting' } : own;
    }
    const shardsMissing = worst.state === 'connected' && reports.length < (this.#record?.shards ?? 1);
    const waiting = reports.reduce((sum, { status }) => sum + status.waiting, 0);
    return { ...worst, state: shardsMissing ? 'connecting' : worst.state, waiting };
  }

  /** What the other nodes are told about the connections here. */
  report(): ConnectionReport[] {
    return this.#everywhere ? [] : this.#ownReports();
  }

  override localConnection(target: string): Connection | undefined {
    const own = this.#shards.get(this.proxy.locateHere(target)?.shard ?? -1);
    return (own ?? [...this.#shards.values()].find(({ connection }) => connection))?.connection;
  }

  override search(written: string): Promise<void> {
    return this.proxy.search(this.places.normalize(written));
  }

  async open(): Promise<void> {
    this.reconcile();
  }

  start(): void {
    const { database, membership } = this.node;
    this.#sharing?.cancel();
    this.#sharing = this.#everywhere ? shareMessages(this, this.node) : undefined;
    this.#shardCount?.close();
    this.#shardCount = new ShardCount(this.settings, database.query, this.log, () => void membership.announce());
    this.reconcile();
  }

  async stop(reason: string): Promise<void> {
    this.#stopped = true;
    this.#sharing?.cancel();
    this.#shardCount?.close();
    await Promise.all([...this.#shards.values()].map((shard) => this.#close(shard, reason, false)));
  }

  closeOutbox(): Promise<void> {
    return this.node.outbox.abandon(this.label);
  }

  reconnect(): Promise<void> {
    return this.#tellAllNodes(requestReconnect(this.node.database.query, this.label));
  }

  async quit(reason: string): Promise<void> {
    await this.#tellAllNodes(requestQuit(this.node.database.query, this.label, reason));
    await waitUntil(QUIT_TIMEOUT, () => this.#shards.size + this.proxy.assignments().length === 0);
  }

  protected settingsChanged(before: AdapterSettings): void {
    const sameType = before.definition.type === this.settings.definition.type;
    for (const each of this.#shards.values()) {
      if (!sameType || this.#everywhere !== (each.shard === undefined)) void this.#close(each, 'Reconnecting');
      else if (each.caughtUp && !each.closing) each.supervisor.settingsChanged(before);
    }
    if (typeof this.#record?.quitReason === 'string') {
      this.reconnect().catch((error: unknown) => this.log.warn(`it stays away: ${describeError(error)}`));
    }
    this.start();
  }

  /** Brings the connections on this node in line with the cluster's latest state. */
  reconcile(): void {
    const before = this.#record;
    const record = this.node.membership.state.adapters.find(({ label }) => label === this.label);
    const quitReason = record?.quitReason ?? undefined;
    const mustReconnect = before !== undefined && before.reconnects !== record?.reconnects;
    this.#record = record;
    if (record?.shards !== before?.shards) this.proxy.forgetPlaces();
    const other = this.#shards.size > 0 ? undefined : this.#othersReports().findLast(({ can }) => can);
    if (other?.can) {
      this.proxy.setCapabilities(other.can);
      this.self = createSelf(other.self);
    }
    for (const each of this.#shards.values()) {
      if (quitReason !== undefined) void this.#close(each, quitReason);
      else if (each.shard && each.shard.count !== record?.shards) void this.#close(each, 'Reconnecting');
      else if (mustReconnect && each.caughtUp && !each.closing) each.supervisor.connect();
    }
    if (this.#everywhere && this.#shardCount && !this.#stopped && quitReason === undefined && this.#shards.size === 0) {
      this.#add(undefined).supervisor.connect();
    }
  }

  /** Opens the connection for a shard that is assigned to this node, unless it is open. Tells whether there is one. */
  openShard(shard: ShardId): boolean {
    const open = this.#shards.get(shard.shard);
    if (open) return open.shard !== undefined;
    if (!this.wantsShards || this.#record?.quitReason !== null || this.#record.shards !== shard.count) return false;
    this.log.info({ shard: shard.shard, shards: shard.count }, 'adapter taken up by this node');
    void this.#add(shard).start();
    return true;
  }

  /** Closes a shard's connection, so that another node can have it. */
  handOver({ shard }: ShardId): void {
    const open = this.#shards.get(shard);
    if (open) void this.#close(open, MOVING);
  }

  /** Gives up the shards and the waiting messages, since another node may have taken them over by now. */
  async leaseExpired(): Promise<void> {
    const all = [...this.#shards.values()];
    await Promise.all(all.map((each) => (each.shard ? this.#close(each, MOVING) : each.releaseMessages())));
    // A server that runs on every node may send again once the old lease is dropped, which follows this call.
    setImmediate(() => this.#shards.get(0)?.outbox.wake());
  }

  #add(shard: ShardId | undefined): ShardConnection {
    const added = new ShardConnection(this, shard, this.node, (supervisor) => {
      if (supervisor.latest) this.proxy.setCapabilities(capabilitiesOf(supervisor.latest));
      if (supervisor.status().state === 'waiting') this.#shardCount?.review();
      if (shard) void this.node.membership.announce();
    });
    this.#shards.set(shard?.shard ?? 0, added);
    return added;
  }

  async #close(open: ShardConnection, reason: string, drain = true): Promise<void> {
    const { shard, closing: alreadyClosing } = open;
    await open.close(reason, drain);
    if (alreadyClosing) return;
    this.#shards.delete(shard?.shard ?? 0);
    open.releaseMessages();
    if (shard === undefined) return this.reconcile();
    this.log.info({ shard: shard.shard, reason }, 'adapter given up by this node');
    this.onClosed(shard);
  }

  async #tellAllNodes(change: Promise<void>): Promise<void> {
    await change.catch((cause: unknown) => {
      throw new AdapterError('disconnected', `the other nodes cannot be told: ${describeError(cause)}`, { cause });
    });
    await this.node.membership.announce();
  }

  #ownReports(): ConnectionReport[] {
    const { secrets } = this.environment;
    return [...this.#shards.values()].map(({ supervisor, caughtUp }) => {
      const { lastError, state, ...rest } = supervisor.status();
      const status = {
        ...rest,
        state: caughtUp ? state : 'connecting',
        lastError: lastError && secrets.maskChat(lastError),
      };
      return { status, self: this.self.sender, can: supervisor.latest && capabilitiesOf(supervisor.latest) };
    });
  }

  #othersReports(): ConnectionReport[] {
    const { state, lease } = this.node.membership;
    const reports = state.members.flatMap(({ id, links }) => (id === lease ? [] : links));
    return reports.filter(({ status }) => status.label === this.label);
  }

  #idleStatus(state: AdapterStatus['state'], lastError?: string): AdapterStatus {
    const { label, settings, self, outbox } = this;
    if (this.#idle?.state !== state) this.#idle = { state, since: this.environment.clock.now() };
    const adapter = { label, type: settings.definition.type, name: self.sender.name };
    return { ...adapter, ...this.#idle, lastError, nextRetry: undefined, waiting: outbox.size };
  }
}
