import type { Connection } from '../../api/connection.js';
import { AdapterError } from '../../api/errors.js';
import { describeError } from '../../log/describe-error.js';
import { MessagePacket, type PacketJSON } from '../../packet/index.js';
import type { PlaceRef } from '../../roles/places.js';
import { within } from '../../time/deadline.js';
import type { View } from '../membership/cluster-state.js';
import { addWish } from '../membership/queries.js';
import type { Node } from '../node-services.js';
import { ACTIONS, type Action, pack, subjectOf, targetOf } from '../rpc/requests.js';
import type { Hold, Wish } from '../shards/shard-connection.js';

const MOST_REMEMBERED = 10_000;
/** A node that has just died must not hold up the question for long. */
const SEARCH_TIME = 3000;

/** Where a target lies, and the shard that knows it. */
export interface Located {
  readonly shard: number;
  readonly where: PlaceRef;
}

/** An adapter's connections on all nodes, as if they were one on this node. */
export class Reach {
  /** What the adapter can do. It sends nothing: messages go by the outbox. */
  latest: Connection | undefined;
  #abilities = '';
  readonly #located = new Map<string, Located>();

  constructor(
    private readonly label: string,
    private readonly node: Node,
    private readonly holds: ReadonlyMap<number, Hold>,
  ) {}

  /** Takes note of what a connection, here or elsewhere, can do. */
  learn(abilities: readonly string[]): void {
    if (this.latest !== undefined && abilities.join() === this.#abilities) return;
    this.#abilities = abilities.join();
    const actions = ACTIONS.filter((action) => abilities.includes(action));
    this.latest = {
      ...Object.fromEntries(actions.map((action) => [action, (...given: unknown[]) => this.#act(action, given)])),
      nativeReplies: abilities.includes('nativeReplies'),
      nativePersonas: abilities.includes('nativePersonas'),
      send: () => Promise.reject(new AdapterError('invalid', 'a message must go through the outbox')),
      close() {},
      commandsChanged: () => {
        for (const { link } of this.holds.values()) link.connection?.commandsChanged?.();
      },
    };
  }

  /** As far as this node's own connections know. */
  locateHere(target: string): Located | undefined {
    for (const [shard, { link }] of this.holds) {
      const where = link.connection?.locate?.(target);
      if (where) return { shard, where: { ...where, target } };
    }
    return undefined;
  }

  /** As far as any node has told. */
  known(target: string): Located | undefined {
    return this.locateHere(target) ?? this.#located.get(target);
  }

  /** Asks the other nodes about a target that is not known here. */
  async search(target: string): Promise<void> {
    const { membership, calls } = this.node;
    if (!this.#abilities.includes('locate') || target.startsWith('@') || this.known(target)) return;
    const others = new Set(this.#seats().map(({ holder }) => holder));
    others.delete(membership.term ?? '');
    const ask = async (holder: string): Promise<void> => {
      const found = await calls.ask<Located | undefined>(holder, { kind: 'locate', label: this.label, target });
      if (found === undefined) throw new AdapterError('not-found', 'it lies on no shard of that node');
      if (this.#located.size >= MOST_REMEMBERED) this.#located.clear();
      this.#located.set(target, found);
    };
    await within(SEARCH_TIME, Promise.any([...others].map(ask)));
  }

  /** The shards have been cut anew. */
  forget(): void {
    this.#located.clear();
  }

  /** Runs an action on a connection of this node. */
  async actHere(shard: number, action: Action, parameters: unknown[]): Promise<unknown> {
    const hold = this.holds.get(shard);
    const fenced = hold?.seat !== undefined && this.node.membership.lapsed;
    const connection = fenced ? undefined : hold?.link.connection;
    const act = connection?.[action] as ((...given: unknown[]) => unknown) | undefined;
    if (hold === undefined || act === undefined) throw this.#disconnected(action);
    const result = await act.apply(connection, parameters);
    const subject = subjectOf(action, parameters);
    if (subject !== undefined && hold.seat?.count === 1) {
      await addWish(this.node.query, this.label, subject, [action, ...parameters.map(pack)] satisfies Wish).catch(
        (error: unknown) => hold.link.log.warn(`this '${action}' ends with a change of node: ${describeError(error)}`),
      );
    }
    return result;
  }

  async #act(action: Action, parameters: unknown[]): Promise<unknown> {
    const target = targetOf(action, parameters);
    if (target !== undefined) await this.search(target);
    const seats = this.#seats();
    // Only its own shard knows a place's roles and permissions, but any shard is better than none.
    const own = target === undefined ? undefined : this.known(target)?.shard;
    const connected = [...this.holds].flatMap(([shard, { link }]) => (link.connection ? shard : []));
    const held = [...connected, ...seats.map(({ shard }) => shard)];
    const shard = own !== undefined && held.includes(own) ? own : held[0];
    if (shard !== undefined && this.holds.has(shard)) return this.actHere(shard, action, parameters);
    const seat = seats.find((candidate) => candidate.shard === shard);
    if (seat === undefined) throw this.#disconnected(action);
    const result = await this.node.calls.ask<{ packet: PacketJSON } | undefined>(seat.holder, {
      kind: 'act',
      label: this.label,
      shard: seat.shard,
      action,
      parameters: parameters.map(pack),
    });
    return action === 'fetch' && result ? { ...result, packet: MessagePacket.fromJSON(result.packet) } : result;
  }

  #seats(): View['seats'] {
    return this.node.membership.view.seats.filter(({ adapter }) => adapter === this.label);
  }

  #disconnected(action: Action): AdapterError {
    return new AdapterError('disconnected', `${this.label} is not connected, so it cannot do '${action}'`);
  }
}
