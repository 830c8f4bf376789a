import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../api/basics.js';
import type { Connection } from '../../api/connection.js';
import type { AdapterControl, AdapterStatus } from '../../api/control.js';
import { AdapterError } from '../../api/errors.js';
import type { AdapterSettings } from '../../config/settings.js';
import { createControl } from '../../connections/adapter-control.js';
import type { AdapterServices } from '../../connections/adapter-services.js';
import type { RunningAdapter } from '../../connections/running-adapter.js';
import { createSelf, type Self } from '../../dispatch/address.js';
import { MessageCache } from '../../dispatch/message-cache.js';
import { describeError } from '../../log/describe-error.js';
import { type Place, PlaceResolver } from '../../roles/places.js';
import type { Agreement, LinkReport, SeatId } from '../membership/cluster-state.js';
import { askToReconnect, setAway } from '../membership/queries.js';
import type { Node } from '../node-services.js';
import { Router } from '../outbox/router.js';
import { abilitiesOf } from '../rpc/requests.js';
import { Hold } from '../shards/shard-connection.js';
import { ShardCount } from '../shards/shard-count.js';
import { Reach } from './connection-proxy.js';

const MOVING = 'Moving to another node';
/** How long `quit` waits for the holders' goodbyes. */
const QUIT_TIME = 4000;
/** An adapter is as well as the worst of its shards. */
const WORST_FIRST: readonly AdapterStatus['state'][] = ['failed', 'waiting', 'connecting', 'stopped', 'connected'];

function worstOf(statuses: readonly AdapterStatus[]): AdapterStatus | undefined {
  return statuses.toSorted((one, other) => WORST_FIRST.indexOf(one.state) - WORST_FIRST.indexOf(other.state))[0];
}

/** One configured adapter in a cluster. This node holds none, one or several of its connections. */
export class ClusterAdapter implements RunningAdapter {
  readonly label: string;
  readonly log: Log;
  readonly outbox: Router;
  readonly reach: Reach;
  readonly messages: MessageCache;
  readonly control: AdapterControl;
  readonly counts = { received: 0, reconnects: 0 };
  places: PlaceResolver;
  /** By shard. An adapter without shards has only the first. */
  readonly #holds = new Map<number, Hold>();
  #count: ShardCount | undefined;
  #agreed: Agreement | undefined;
  #self: Self;
  #idle: { state: AdapterStatus['state']; since: number } | undefined;
  #gone = false;

  /** `vacated` is called when a seat is no longer in use here, and its messages have been handed on. */
  constructor(
    public settings: AdapterSettings,
    private readonly services: AdapterServices,
    private readonly node: Node,
    private readonly vacated: (seat: SeatId) => void,
  ) {
    const { name, limits, spaces } = services.environment.settings;
    this.label = settings.label;
    this.log = services.environment.log.child({ adapter: this.label });
    this.places = new PlaceResolver(settings, spaces, services.granted(this.label));
    this.outbox = new Router(this.label, this.#holds, node.mail, services);
    this.reach = new Reach(this.label, node, this.#holds);
    this.messages = new MessageCache(limits.cachedMessages, () => this.connection);
    this.control = createControl(this.label, () => this, services.masking);
    this.#self = createSelf({ id: name, name });
  }

  get latest(): Connection | undefined {
    return this.reach.latest;
  }

  get connection(): Connection | undefined {
    return this.reach.latest;
  }

  get self(): Self {
    return this.#holds.values().next().value?.link.self ?? this.#self;
  }

  /** Whether this node would take the adapter's seats. */
  get serves(): boolean {
    return this.#count?.asked === true && !this.#everywhere && !this.#gone;
  }

  get #everywhere(): boolean {
    return this.settings.definition.everywhere?.(this.settings.config) === true;
  }

  status(): AdapterStatus {
    const own = worstOf(this.#links().map(({ status }) => status));
    if (own) return { ...own, waiting: this.outbox.size };
    const { term, view } = this.node.membership;
    const held = view.seats.some(({ adapter }) => adapter === this.label);
    if (term === undefined) return this.#unheld('waiting', 'this node has lost the database');
    if (!this.#count || typeof this.#agreed?.away === 'string') return this.#unheld('stopped');
    return held ? this.#unheld('standby') : this.#unheld('waiting', this.#count.lastError);
  }

  overallStatus(): AdapterStatus {
    const statuses = [...this.#links(), ...this.#othersLinks()].map(({ status }) => status);
    const worst = this.#everywhere || this.node.membership.term === undefined ? undefined : worstOf(statuses);
    if (worst === undefined) {
      const own = this.status();
      return own.state === 'standby' ? { ...own, state: 'connecting' } : own;
    }
    const whole = statuses.length >= (this.#agreed?.shards ?? 1) || worst.state !== 'connected';
    const waiting = statuses.reduce((sum, status) => sum + status.waiting, 0);
    return { ...worst, state: whole ? worst.state : 'connecting', waiting };
  }

  report(): LinkReport[] {
    return this.#everywhere ? [] : this.#links();
  }

  locate(written: string): Place {
    const target = this.places.normalize(written);
    const known = [...this.#holds.values()].flatMap(({ link }) => link.places.known(target) ?? []);
    const heard = known.find(({ group }) => group !== undefined);
    return heard ?? this.places.at({ ...known[0], ...this.reach.known(target)?.where, target });
  }

  search(written: string): Promise<void> {
    return this.reach.search(this.places.normalize(written));
  }

  async open(): Promise<void> {
    this.#agreed = this.node.membership.view.adapters.find(({ label }) => label === this.label);
    this.follow();
  }

  start(): void {
    this.#count?.close();
    this.#count = new ShardCount(this.settings, this.node.query, this.log, () => void this.node.membership.announce());
    this.follow();
  }

  async connect(): Promise<void> {
    await this.#agree(askToReconnect(this.node.query, this.label));
  }

  async quit(reason: string): Promise<void> {
    await this.#agree(setAway(this.node.query, this.label, reason));
    const held = (): boolean => this.node.membership.view.seats.some(({ adapter }) => adapter === this.label);
    const end = performance.now() + QUIT_TIME;
    while ((this.#holds.size > 0 || held()) && performance.now() < end) await sleep(20);
  }

  async leave(reason: string): Promise<void> {
    this.#gone = true;
    this.#count?.close();
    await Promise.all([...this.#holds.values()].map((hold) => this.#drop(hold, reason, false)));
  }

  updateRoles(): void {
    const { environment, granted } = this.services;
    this.places = new PlaceResolver(this.settings, environment.settings.spaces, granted(this.label));
    for (const { link } of this.#holds.values()) link.updateRoles();
  }

  reconfigure(settings: AdapterSettings): void {
    const sameType = settings.definition.type === this.settings.definition.type;
    this.settings = settings;
    this.updateRoles();
    for (const hold of this.#holds.values()) {
      if (!sameType || this.#everywhere !== (hold.seat === undefined)) void this.#drop(hold, 'Reconnecting');
      else if (!hold.caughtUp) hold.link.settings = settings;
      else if (!hold.leaving) hold.link.reconfigure(settings);
    }
    if (typeof this.#agreed?.away === 'string') {
      this.connect().catch((error: unknown) => this.log.warn(`it stays away: ${describeError(error)}`));
    }
    this.start();
  }

  /** Brings the links on this node in line with the latest view. */
  follow(): void {
    const before = this.#agreed;
    const agreed = this.node.membership.view.adapters.find(({ label }) => label === this.label);
    const away = agreed?.away ?? undefined;
    this.#agreed = agreed;
    if (agreed?.shards !== before?.shards) this.reach.forget();
    for (const { self, can } of this.#othersLinks()) {
      if (can === undefined) continue;
      if (this.#holds.size === 0) this.reach.learn(can);
      this.#self = createSelf(self);
    }
    for (const hold of this.#holds.values()) {
      if (away !== undefined) void this.#drop(hold, away);
      else if (hold.seat && hold.seat.count !== agreed?.shards) void this.#drop(hold, 'Reconnecting');
      else if (before && before.round !== agreed?.round && hold.caughtUp && !hold.leaving) hold.link.connect();
    }
    if (this.#everywhere && this.#count && !this.#gone && away === undefined && this.#holds.size === 0) {
      this.#add(undefined).link.connect();
    }
  }

  /** Whether a seat of this node is in use, or has been taken up now. */
  occupy(seat: SeatId): boolean {
    const hold = this.#holds.get(seat.shard);
    if (hold) return hold.seat !== undefined;
    if (!this.serves || this.#agreed?.away !== null || this.#agreed.shards !== seat.count) return false;
    this.log.info({ shard: seat.shard, shards: seat.count }, 'adapter taken up by this node');
    void this.#add(seat).takeUp();
    return true;
  }

  /** Hands a seat over to a node that has fewer. */
  give({ shard }: SeatId): void {
    const hold = this.#holds.get(shard);
    if (hold) void this.#drop(hold, MOVING);
  }

  /** The lease has run out, so the seats and the stored messages may be another node's by now. */
  async letGo(): Promise<void> {
    const holds = [...this.#holds.values()];
    await Promise.all(holds.map((hold) => (hold.seat ? this.#drop(hold, MOVING) : hold.handOn())));
    // By then the term is over, and a server that runs everywhere may speak again.
    setImmediate(() => this.#holds.get(0)?.link.outbox.wake());
  }

  #add(seat: SeatId | undefined): Hold {
    const { node, services, control, messages, counts } = this;
    const changed = ({ link }: Hold): void => {
      if (link.latest) this.reach.learn(abilitiesOf(link.latest));
      if (link.status().state === 'waiting') this.#count?.review();
      if (seat) void node.membership.announce();
    };
    const hold = new Hold(this.settings, seat, { node, services, control, messages, counts, changed });
    this.#holds.set(seat?.shard ?? 0, hold);
    return hold;
  }

  async #drop(hold: Hold, reason: string, patient = true): Promise<void> {
    const { seat, leaving } = hold;
    await hold.leave(reason, patient);
    if (leaving) return;
    this.#holds.delete(seat?.shard ?? 0);
    hold.handOn();
    if (seat === undefined) return this.follow();
    this.log.info({ shard: seat.shard, reason }, 'adapter given up by this node');
    this.vacated(seat);
  }

  async #agree(change: Promise<void>): Promise<void> {
    await change.catch((cause: unknown) => {
      throw new AdapterError('disconnected', `the other nodes cannot be told: ${describeError(cause)}`, { cause });
    });
    await this.node.membership.announce();
  }

  #links(): LinkReport[] {
    const { mask } = this.services.masking;
    return [...this.#holds.values()].map(({ link, caughtUp }) => {
      const { lastError, state, ...rest } = link.status();
      const status = { ...rest, state: caughtUp ? state : 'connecting', lastError: lastError && mask(lastError) };
      return { status, self: link.self.sender, can: link.latest && abilitiesOf(link.latest) };
    });
  }

  #othersLinks(): LinkReport[] {
    const { view, term } = this.node.membership;
    return view.members.flatMap(({ id, links }) =>
      id === term ? [] : links.filter(({ status }) => status.label === this.label),
    );
  }

  #unheld(state: AdapterStatus['state'], lastError?: string): AdapterStatus {
    const { label, settings, self, outbox } = this;
    if (this.#idle?.state !== state) this.#idle = { state, since: this.services.environment.clock.now() };
    const { type } = settings.definition;
    return {
      label,
      type,
      ...this.#idle,
      lastError,
      nextRetry: undefined,
      name: self.sender.name,
      waiting: outbox.size,
    };
  }
}
