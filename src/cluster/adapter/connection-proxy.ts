import type { Connection } from '../../api/connection.js';
import { AdapterError } from '../../api/errors.js';
import { ACTIONS, type Action, FLAGS } from '../../connections/capabilities.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import { BoundedCache } from '../../kit/cache.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';
import { within } from '../../time/deadline.js';
import type { Assignment } from '../membership/cluster-state.js';
import type { NodeServices } from '../node-services.js';
import { pack, replayKeyOf, runAction, targetOf } from '../rpc/requests.js';
import { recordAction } from '../shards/queries.js';
import type { ShardConnection } from '../shards/shard-connection.js';

/** A node that has just died must not hold up a search for long. */
const SEARCH_TIMEOUT = 3000;

/** Where a target lies, and the shard that knows it. */
type Location = { readonly shard: number; readonly where: ReturnType<Required<Connection>['locate']> };

/** Makes an adapter's connections on all nodes look like one connection on this node. */
export class ConnectionProxy {
  /** It has the adapter's actions, but sends no messages: those go through the outbox. */
  connection: Connection | undefined;
  #capabilities: readonly string[] = [];
  readonly #locations = new BoundedCache<string, Location>(10_000);

  constructor(
    private readonly adapter: RunningAdapter,
    private readonly node: NodeServices,
    private readonly shards: ReadonlyMap<number, ShardConnection>,
  ) {}

  /** The adapter's shards that any node holds. */
  assignments(): Assignment[] {
    return this.node.membership.state.assignments.filter(({ adapter }) => adapter === this.adapter.label);
  }

  /** Takes note of what a connection, here or elsewhere, can do. */
  setCapabilities(capabilities: readonly string[]): void {
    const actions = ACTIONS.filter((action) => capabilities.includes(action));
    this.#capabilities = capabilities;
    const { shards } = this;
    this.connection = {
      ...Object.fromEntries(actions.map((action) => [action, (...given: unknown[]) => this.#act(action, given)])),
      get client() {
        return [...shards.values()].find(({ connection }) => connection)?.connection?.client;
      },
      ...Object.fromEntries(FLAGS.map((flag) => [flag, capabilities.includes(flag)])),
      maxFileBytes: capabilities.includes('maxFileBytes') ? Number.POSITIVE_INFINITY : undefined,
      locate: (target) => this.#locate(target)?.where,
      send: () => Promise.reject(new AdapterError('invalid', 'a message must go through the outbox')),
      close() {},
      commandsChanged: () => {
        for (const { connection } of this.shards.values()) connection?.commandsChanged?.();
      },
    };
  }

  /** Asks this node's own connections. */
  locateHere(target: string): Location | undefined {
    for (const [shard, { connection }] of this.shards) {
      const where = connection?.locate?.(target);
      if (where) return { shard, where };
    }
    return undefined;
  }

  /** Asks the other nodes about a target that is not known here, and keeps the answer. */
  async search(target: string): Promise<void> {
    const { membership, rpc } = this.node;
    if (!this.#capabilities.includes('locate') || target.startsWith('@') || this.#locate(target)) return;
    const others = new Set(this.assignments().flatMap(({ holder }) => (holder === membership.lease ? [] : holder)));
    const ask = async (holder: string): Promise<void> => {
      const found = await rpc.call<Location | undefined>(holder, { kind: 'locate', label: this.adapter.label, target });
      if (found === undefined) throw new AdapterError('not-found', 'it lies on no shard of that node');
      this.#locations.set(target, found);
    };
    await within(SEARCH_TIMEOUT, Promise.any([...others].map(ask)));
  }

  /** For a change in the number of shards, which moves places between them. */
  forgetPlaces(): void {
    this.#locations.clear();
  }

  /** Runs an action on a connection of this node. */
  async actHere(number: number, action: Action, parameters: unknown[]): Promise<unknown> {
    const { database, membership } = this.node;
    const { shard, connection } = this.shards.get(number) ?? {};
    if (!connection?.[action] || (shard && membership.expired)) throw this.#disconnected(action);
    const result = await runAction(connection, action, parameters);
    const key = replayKeyOf(action, parameters);
    if (key !== undefined && shard?.count === 1) {
      await recordAction(database.query, shard.adapter, key, [action, ...parameters.map(pack)]).catch(
        (error: unknown) =>
          this.adapter.log.warn(`this '${action}' ends with a change of node: ${describeError(error)}`),
      );
    }
    return result;
  }

  #locate(target: string): Location | undefined {
    return this.locateHere(target) ?? this.#locations.get(target);
  }

  async #act(action: Action, given: unknown[]): Promise<unknown> {
    const target = targetOf(action, given);
    if (target !== undefined) await this.search(target);
    // Only its own shard knows a place's roles and permissions, but any shard is better than none.
    const own = target === undefined ? undefined : this.#locate(target)?.shard;
    const connected = [...this.shards].flatMap(([shard, { connection }]) => (connection ? shard : []));
    const held = [...connected, ...this.assignments().map(({ shard }) => shard)];
    // Each shard shows a presence of its own.
    if (action === 'setPresence' && held.length > 0) {
      await Promise.all([...new Set(held)].map((shard) => this.#actOn(shard, action, given)));
      return undefined;
    }
    return this.#actOn(own !== undefined && held.includes(own) ? own : held[0], action, given);
  }

  async #actOn(shard: number | undefined, action: Action, given: unknown[]): Promise<unknown> {
    if (shard !== undefined && this.shards.has(shard)) return this.actHere(shard, action, given);
    const remote = this.assignments().find((each) => each.shard === shard);
    if (remote === undefined) throw this.#disconnected(action);
    const parameters = given.map(pack);
    const request = { kind: 'act', label: remote.adapter, shard: remote.shard, action, parameters } as const;
    const result = await this.node.rpc.call<{ packet: PacketJSON } | undefined>(remote.holder, request);
    return action === 'fetch' && result ? { ...result, packet: MessagePacket.fromJSON(result.packet) } : result;
  }

  #disconnected(action: Action): AdapterError {
    return new AdapterError('disconnected', `${this.adapter.label} is not connected, so it cannot do '${action}'`);
  }
}
