import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { AdapterError } from '../api/errors.js';
import { ConfigError } from '../config/index.js';
import type { AdapterSettings } from '../config/settings.js';
import type { AdapterServices } from '../connections/adapter-services.js';
import type { ClusterCoordinator } from '../connections/cluster-coordinator.js';
import type { RunningAdapter } from '../connections/running-adapter.js';
import { describeError } from '../log/describe-error.js';
import type { SharedDatabase } from '../store/index.js';
import type { Query } from '../store/postgres/connections.js';
import { ClusterAdapter } from './adapter/cluster-adapter.js';
import type { Report, SeatId, View } from './membership/cluster-state.js';
import { Membership } from './membership/membership.js';
import { freeSeat, sweep, takeOccurrence, takeSeat } from './membership/queries.js';
import type { Node } from './node-services.js';
import { Mail } from './outbox/shared-outbox.js';
import { type Request, unpack } from './rpc/requests.js';
import { Calls } from './rpc/rpc.js';
import { plan } from './shards/balancing.js';

/** Between two handovers, so that the links move one by one. */
const MOVE_EVERY = 2000;
const EXPIRE_EVERY = 500;
const SWEEP_EVERY = 3_600_000;
/** How long a timer waits for the database to say whose turn it is. */
const OCCURRENCE_PATIENCE = 60_000;

export interface ClusterParts {
  readonly cluster: SharedDatabase;
  readonly services: AdapterServices;
  /** Reloads this node alone. */
  reload(handler?: string): Promise<void>;
}

const keyOf = ({ adapter, shard }: SeatId): string => `${adapter}/${shard}`;

/** Makes this process one of the nodes that act as one bot. */
export class ClusterNode implements ClusterCoordinator, Node {
  readonly cluster: SharedDatabase;
  readonly query: Query;
  readonly membership: Membership;
  readonly mail: Mail;
  readonly calls: Calls<Request>;
  readonly #links = new Map<string, ClusterAdapter>();
  /** Seats that are no longer in use. Each is freed once its messages are, so that the next holder finds them. */
  readonly #vacated = new Map<string, { flushed: boolean }>();
  #timers: NodeJS.Timeout[] = [];
  #nextMove = 0;
  #retiring = false;
  #closed = false;

  constructor(private readonly parts: ClusterParts) {
    const { cluster, services } = parts;
    const { environment, settled, reportOutcome } = services;
    this.cluster = cluster;
    this.query = (sql, parameters) => cluster.database.query(sql, parameters);
    this.membership = new Membership(cluster, environment.log, {
      report: () => this.#report(),
      act: (view, term, query) => this.#act(view, term, query),
      letGo: () => this.#letGo(),
    });
    this.calls = new Calls(cluster.bus, cluster.node, this.membership, (request) => this.#serve(request));
    this.mail = new Mail({
      cluster,
      environment,
      settled,
      reportOutcome,
      query: this.query,
      membership: this.membership,
      collected: () => [...this.#links.values()].flatMap(({ label, outbox }) => (outbox.collects ? label : [])),
      adopt: (label, messages) => this.#links.get(label)?.outbox.adopt(messages) ?? false,
    });
  }

  async join(): Promise<void> {
    await this.membership.start();
    const tidy = (): void => void sweep(this.query).catch(() => {});
    this.#timers = [setInterval(() => this.mail.expire(), EXPIRE_EVERY), setInterval(tidy, SWEEP_EVERY)];
    tidy();
  }

  createAdapter(settings: AdapterSettings): RunningAdapter {
    const link = new ClusterAdapter(settings, this.parts.services, this, (seat) => this.#vacate(seat));
    this.#links.set(link.label, link);
    return link;
  }

  async claimOccurrence(timer: string, due: number): Promise<boolean> {
    const name = createHash('sha256').update(timer).digest('base64');
    const end = performance.now() + OCCURRENCE_PATIENCE;
    while (!this.#retiring) {
      try {
        return await takeOccurrence(this.query, this.cluster.node, name, due);
      } catch (error) {
        if (performance.now() > end) throw error;
        await sleep(1000, undefined, { ref: false });
      }
    }
    return false;
  }

  async reload(handler?: string): Promise<void> {
    const { view, term } = this.membership;
    const others = view.members.filter(({ id }) => id !== term);
    const faults = others.map(({ id, name }) =>
      this.calls.ask(id, { kind: 'reload', handler }).then(
        () => [],
        (error: unknown) => `on the node ${name}: ${describeError(error)}`,
      ),
    );
    await this.parts.reload(handler);
    const found = (await Promise.all(faults)).flat();
    if (found.length > 0) throw new ConfigError(found);
  }

  beginStop(): void {
    const { view, term } = this.membership;
    this.#retiring = true;
    // A stopping node takes no events, so it does not keep a seat while it drains if another node can have it.
    for (const seat of view.seats) {
      const hasHeir = view.members.some(({ id, serves }) => id !== term && serves.includes(seat.adapter));
      if (seat.holder === term && hasHeir) this.#links.get(seat.adapter)?.give(seat);
    }
    void this.membership.announce();
  }

  async close(): Promise<void> {
    this.#retiring = true;
    this.#closed = true;
    for (const timer of this.#timers) clearInterval(timer);
    this.calls.failAll('this node has stopped');
    await this.mail.close();
    await this.membership.close();
  }

  #report(): Report {
    const links = [...this.#links.values()];
    return {
      serves: this.#retiring ? [] : links.flatMap(({ label, serves }) => (serves ? label : [])),
      links: links.flatMap((link) => link.report()),
    };
  }

  async #act(view: View, term: string, query: Query): Promise<boolean> {
    this.calls.review();
    void this.mail.sync();
    for (const link of this.#links.values()) link.follow();
    const mine = view.seats.filter(({ holder }) => holder === term);
    const spare = mine.filter(
      (seat) => this.#vacated.get(keyOf(seat))?.flushed ?? !this.#links.get(seat.adapter)?.occupy(seat),
    );
    for (const key of this.#vacated.keys()) if (!mine.some((seat) => keyOf(seat) === key)) this.#vacated.delete(key);
    for (const seat of spare) await freeSeat(query, term, seat);
    if (spare.length > 0) return true;

    const { take, give } = plan(view, term);
    const wanted = this.#retiring ? [] : take.filter(({ adapter }) => this.#links.get(adapter)?.serves);
    for (const seat of wanted) await takeSeat(query, term, seat);
    if (give && this.#vacated.size === 0 && performance.now() >= this.#nextMove) {
      this.#nextMove = performance.now() + MOVE_EVERY;
      this.#links.get(give.adapter)?.give(give);
    }
    return wanted.length > 0;
  }

  async #vacate(seat: SeatId): Promise<void> {
    const state = { flushed: false };
    const key = keyOf(seat);
    this.#vacated.set(key, state);
    while (this.#vacated.get(key) === state && !this.#closed) {
      state.flushed = await this.mail.sync();
      if (state.flushed) return void this.membership.announce();
      await sleep(250, undefined, { ref: false });
    }
  }

  async #letGo(): Promise<void> {
    this.calls.failAll('this node has lost its place in the cluster');
    await Promise.all([...this.#links.values()].map((link) => link.letGo()));
    this.#vacated.clear();
  }

  async #serve(request: Request): Promise<unknown> {
    if (request.kind === 'reload') return this.parts.reload(request.handler);
    const reach = this.#links.get(request.label)?.reach;
    if (reach === undefined) throw new AdapterError('disconnected', `${request.label} has left that node`);
    if (request.kind === 'locate') return reach.locateHere(request.target);
    return reach.actHere(request.shard, request.action, request.parameters.map(unpack));
  }
}
